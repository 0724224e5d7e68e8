//! A lookup structure bound to a host.

use super::algorithm::Algorithm;
use super::change::{Stats, WriteSide};
use super::config::Config;
use super::layout::{Probes, SoleWriter};
use super::packet::{LookupFn, peek};
use super::worker::{State, Worker};
use crate::basics::sync::{Ordering, TryLock};
use crate::basics::{
    Address, Cache, Host, InEpoch, Isa, NextHop, OutOfMemory, Prefix, Tree, WriteLocked, try_box,
};
use alloc::boxed::Box;
use core::ops::Range;

/// A lookup structure that always agrees with its host's tree.
#[repr(C)]
pub struct Table<A: 'static> {
    write_side: WriteSide<A>,
    /// Whoever claims it is the worker.
    state: Box<TryLock<State<A>>>,
}

// A `LookupFn` takes a table's address for its read side's.
static_assertions::const_assert_eq!(core::mem::offset_of!(Table<u32>, write_side.read_side), 0);
static_assertions::assert_impl_all!(Table<u128>: Send, Sync);

impl<A: Address> Table<A> {
    /// A table with every chunk dirty. The host may have routes already.
    #[inline(never)] // Its frame is large, and so is its caller's.
    pub fn new(config: Config<A>, host: Box<dyn Host<A>>) -> Result<Box<Self>, OutOfMemory> {
        let state = State::new(&config, size_of::<Self>())?;
        // SAFETY: `start` shows the state's block before anybody else has the table.
        let write_side = unsafe { WriteSide::new(config, host) };
        let table = try_box(Self { write_side, state })?;
        table.worker().ok_or(OutOfMemory)?.start();
        Ok(table)
    }

    /// The right to rebuild, unless another thread has it.
    pub fn worker(&self) -> Option<Worker<'_, A>> {
        Some(Worker::new(&self.write_side, self.state.claim()?))
    }

    /// The structure in use.
    pub fn algorithm(&self) -> &'static Algorithm<A> {
        self.write_side.config.algorithm
    }

    /// The instructions that [`Table::lookup_fn`] uses.
    pub fn isa(&self) -> Isa {
        self.write_side.config.isa
    }

    /// The instructions, up to [`Table::isa`], with which this table's batches
    /// were fastest in a short trial after it was built.
    pub fn batch_isa(&self) -> Isa {
        let level = self.write_side.batch_level.load(Ordering::Relaxed);
        let found = self.isa().and_below().find(|isa| isa.0 as u8 == level);
        found.unwrap_or(Isa::PORTABLE)
    }

    /// Takes note that the tree's route for `prefix` now leads to `next_hop`, or is gone. After a
    /// withdrawal it looks up the covering route. It returns the bytes that it has allocated.
    pub fn tree_changed(
        &self,
        tree: &dyn Tree<A>,
        prefix: Prefix<A>,
        next_hop: NextHop,
        lock: &WriteLocked,
    ) -> usize {
        (self.write_side).tree_changed(tree, prefix, next_hop, &SoleWriter::route_change(lock))
    }

    /// Takes note of a change to a route that is no prefix, because its netmask
    /// has holes, and of whether the tree now has any such route. While it has,
    /// it answers for every address. There is work for the worker after this.
    pub fn set_non_contiguous_masks(&self, has_non_contiguous_masks: bool, lock: &WriteLocked) {
        (self.write_side)
            .set_non_contiguous_masks(has_non_contiguous_masks, &SoleWriter::route_change(lock));
    }

    /// Has another table of the same routes answer, in place of the tree, for the
    /// chunks that this one has not built.
    ///
    /// # Safety
    ///
    /// Both have one epoch. `other` lives until an epoch after it is replaced here,
    /// or until this table has no more lookups, and it does not lead back here.
    pub unsafe fn set_stand_in(&self, other: Option<&Self>) {
        let link = &self.write_side.read_side.stand_in;
        match other {
            // SAFETY: the caller keeps `other` alive, and route changes do not read this link.
            Some(other) => unsafe { link.set(&other.write_side.read_side) },
            None => link.clear(),
        }
    }

    /// The next hop of the longest route that matches.
    #[inline]
    pub fn lookup(&self, address: A, epoch: &InEpoch) -> NextHop {
        let mut next_hop = [NextHop::NONE];
        self.lookup_batch(&[address], &mut next_hop, Isa::PORTABLE, epoch);
        let [next_hop] = next_hop;
        next_hop
    }

    /// Looks up as many addresses as both slices have, with the instructions of `isa`.
    #[inline]
    pub fn lookup_batch(&self, addresses: &[A], found: &mut [NextHop], isa: Isa, epoch: &InEpoch) {
        self.write_side.lookup_batch(addresses, found, isa, epoch);
    }

    /// The function for a data path to call, with this table's address.
    pub fn lookup_fn(&self) -> LookupFn {
        self.algorithm().lookup_fn(self.isa())
    }

    /// The work that a lookup takes; none in a dirty chunk.
    pub fn probes(&self, address: A, epoch: &InEpoch) -> Option<Probes> {
        // SAFETY: the function is this table's structure's.
        unsafe { (self.algorithm().lookups.probes)(&self.write_side.read_side, address, epoch) }
    }

    /// What a cache would answer; none if it has no entry. It neither counts nor enters anything.
    pub fn cached_answer(&self, address: A, cache: &Cache) -> Option<NextHop> {
        peek(&self.write_side.read_side, address, cache)
    }

    /// The addresses of the block, which lookups in clean chunks read.
    pub fn lookup_memory(&self, epoch: &InEpoch) -> Range<usize> {
        (self.write_side.read_side.block.get(epoch)).map_or(0..0, |it| it.memory.addresses())
    }

    /// Starts [`Stats::longest_lock_ns`] again.
    pub fn reset_longest_lock(&self) {
        self.write_side.counters.longest_lock_ns.set(0);
    }

    /// The table's figures, in a few loads. The sizes are those at the end of
    /// the worker's last call.
    pub fn stats(&self, epoch: &InEpoch) -> Stats {
        self.write_side.stats(epoch)
    }
}
