//! A lookup structure bound to a host.

use super::algorithm::Algorithm;
use super::change::{Marker, Stats};
use super::config::Config;
use super::layout::{Probes, SoleWriter};
use super::packet::LookupFn;
use super::worker::{State, Worker};
use crate::basics::sync::{Ordering, TryLock};
use crate::basics::{
    Address, Host, InEpoch, Isa, OutOfMemory, Prefix, Target, Tree, WriteLocked, try_box,
};
use alloc::boxed::Box;

/// A lookup structure that always agrees with its host's tree.
#[repr(C)]
pub struct Table<A: 'static> {
    marker: Marker<A>,
    /// Whoever claims it is the worker.
    state: Box<TryLock<State<A>>>,
}

// A `LookupFn` takes a table's address for its front's.
static_assertions::const_assert_eq!(core::mem::offset_of!(Table<u32>, marker.front), 0);
static_assertions::assert_impl_all!(Table<u128>: Send, Sync);

impl<A: Address> Table<A> {
    /// A table with every chunk dirty. If the host has a default route, report
    /// it with [`Table::route_changed`].
    #[inline(never)] // Its frame is large, and so is its caller's.
    pub fn new(config: Config<A>, host: Box<dyn Host<A>>) -> Result<Box<Self>, OutOfMemory> {
        let state = State::new(&config, size_of::<Self>())?;
        // SAFETY: `start` shows the state's block before anybody else has the table.
        let marker = unsafe { Marker::new(config, host) };
        let table = try_box(Self { marker, state })?;
        table.worker().ok_or(OutOfMemory)?.start();
        Ok(table)
    }

    /// The right to rebuild, unless another thread has it.
    pub fn worker(&self) -> Option<Worker<'_, A>> {
        Some(Worker::new(&self.marker, self.state.claim()?))
    }

    /// The structure in use.
    pub fn algorithm(&self) -> &'static Algorithm<A> {
        self.marker.config.algorithm
    }

    /// The instructions that [`Table::lookup_fn`] uses.
    pub fn isa(&self) -> Isa {
        self.marker.config.isa
    }

    /// The instructions, up to [`Table::isa`], with which this table's batches
    /// were fastest in a short trial after it was built.
    pub fn batch_isa(&self) -> Isa {
        let level = self.marker.batch_level.load(Ordering::Relaxed);
        let found = self.isa().and_below().find(|isa| isa.0 as u8 == level);
        found.unwrap_or(Isa::PORTABLE)
    }

    /// Takes note that the tree's route for `prefix` now leads to `target`, or
    /// is gone. It allocates nothing. True if there is work for the worker.
    ///
    /// Until the rebuild, lookups in dirty chunks ask the tree; see [`Table::tree_changed`].
    pub fn route_changed(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) -> bool {
        self.marker.counters.changes.add(1);
        self.route_touched(prefix, target, lock)
    }

    /// [`Table::route_changed`] with the changed tree at hand, so that no lookup has to ask it.
    /// After a withdrawal it looks up the covering route. It may allocate.
    pub fn tree_changed(
        &self,
        tree: &dyn Tree<A>,
        prefix: Prefix<A>,
        target: Target,
        lock: &WriteLocked,
    ) {
        self.tree_changed_within(usize::MAX, tree, prefix, target, lock);
    }

    /// [`Table::tree_changed`] that allocates at most `room` bytes, and returns how many it did.
    pub fn tree_changed_within(
        &self,
        room: usize,
        tree: &dyn Tree<A>,
        prefix: Prefix<A>,
        target: Target,
        lock: &WriteLocked,
    ) -> usize {
        self.marker.counters.changes.add(1);
        (self.marker).route_changed(
            (prefix, target),
            Some(tree),
            room,
            &SoleWriter::marker(lock),
        )
    }

    /// [`Table::route_changed`] for a change that is not to be counted.
    pub fn route_touched(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) -> bool {
        (self.marker).route_changed((prefix, target), None, 0, &SoleWriter::marker(lock));
        true
    }

    /// Takes note of a change to a route that is no prefix, because its netmask
    /// has holes, and of whether the tree now has any such route. While it has,
    /// it answers for every address. There is work for the worker after this.
    pub fn set_irregular(&self, irregular: bool, lock: &WriteLocked) {
        self.marker
            .set_irregular(irregular, &SoleWriter::marker(lock));
    }

    /// Has another table of the same routes answer, in place of the tree, for the
    /// chunks that this one has not built.
    ///
    /// # Safety
    ///
    /// Both have one epoch. `other` lives until an epoch after it is replaced here,
    /// or until this table has no more lookups, and it does not lead back here.
    pub unsafe fn set_stand_in(&self, other: Option<&Self>) {
        match other {
            // SAFETY: the caller keeps `other` alive, and route changes do not read this link.
            Some(other) => unsafe { self.marker.front.stand_in.set(&other.marker.front) },
            None => self.marker.front.stand_in.clear(),
        }
    }

    /// The target of the longest route that matches.
    #[inline]
    pub fn lookup(&self, address: A, epoch: &InEpoch) -> Target {
        let mut target = [Target::NONE];
        self.lookup_batch(&[address], &mut target, Isa::PORTABLE, epoch);
        let [target] = target;
        target
    }

    /// Looks up as many addresses as both slices have, with the instructions of `isa`.
    #[inline]
    pub fn lookup_batch(&self, addresses: &[A], targets: &mut [Target], isa: Isa, epoch: &InEpoch) {
        self.marker.lookup_batch(addresses, targets, isa, epoch);
    }

    /// The function for a data path to call, with this table's address.
    pub fn lookup_fn(&self) -> LookupFn {
        self.marker
            .config
            .algorithm
            .lookup_fn(self.marker.config.isa)
    }

    /// The work that a lookup takes; none in a dirty chunk.
    pub fn probes(&self, address: A, epoch: &InEpoch) -> Option<Probes> {
        // SAFETY: the function is this table's structure's.
        unsafe { (self.marker.config.algorithm.lookups.probes)(&self.marker.front, address, epoch) }
    }

    /// The table's figures, in a few loads. The sizes are those at the end of
    /// the worker's last call.
    pub fn stats(&self, epoch: &InEpoch) -> Stats {
        self.marker.stats(epoch)
    }
}
