//! A lookup structure bound to a host.

use super::compact::{Need, allocate, plan};
use super::marks::{Slots, SoleWriter};
use super::stats::Figures;
use super::worker::Books;
use super::{Block, LookupFn, Probes, Worker};
use crate::hash::Hasher;
use crate::sync::{AtomicPtr, AtomicU64, AtomicUsize, Ordering};
use crate::{
    Address, Algorithm, Host, InEpoch, Isa, OutOfMemory, Prefix, RopeOrder, Target, WriteLocked,
    try_box,
};
use alloc::boxed::Box;
use core::cell::UnsafeCell;
use core::sync::atomic::AtomicBool;

/// How to make a table.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Config<A: 'static> {
    /// The structure.
    pub algorithm: &'static Algorithm<A>,
    /// The instructions that lookups may use.
    pub isa: Isa,
    /// The key of the hash functions. Whoever knows it can pick routes that collide.
    pub seed: [u64; 2],
    /// For `rfib_rope`.
    pub rope_order: RopeOrder,
}

impl<A> Config<A> {
    /// A structure with its usual options.
    pub fn new(algorithm: &'static Algorithm<A>, isa: Isa, seed: [u64; 2]) -> Self {
        Self {
            algorithm,
            isa,
            seed,
            rope_order: RopeOrder::default(),
        }
    }

    pub(super) fn hasher(&self) -> Hasher {
        Hasher::new(self.seed, self.isa)
    }
}

/// Keeps what changes often off the cache lines that readers need.
#[repr(align(64))]
pub(super) struct Bookkeeping<A> {
    pub default_changes: AtomicU64,
    /// Only changed under the host's lock, and only read under it.
    pub irregular: AtomicBool,
    pub has_worker: AtomicBool,
    pub figures: Figures,
    pub books: UnsafeCell<Books<A>>,
}

/// A lookup structure that always agrees with its host's tree.
pub struct Table<A: 'static> {
    pub(super) block: AtomicPtr<Block>,
    pub(super) default: AtomicUsize,
    pub(super) host: Box<dyn Host<A>>,
    pub(super) config: Config<A>,
    pub(super) writers: Bookkeeping<A>,
}

// SAFETY: the books are the only field that is not `Sync`, and `has_worker`
// hands them to one thread at a time.
unsafe impl<A: Address> Sync for Table<A> {}

impl<A: Address> Table<A> {
    /// A table with every chunk dirty. If the host has a default route, report
    /// it with [`Table::route_changed`].
    #[inline(never)] // Its frame is large, and so is its caller's.
    pub fn new(config: Config<A>, host: Box<dyn Host<A>>) -> Result<Box<Self>, OutOfMemory> {
        let geometry = &config.algorithm.geometry;
        let capacity = plan(geometry, Need::default(), 0).ok_or(OutOfMemory)?;
        let (block, ledger) = allocate(&config, capacity)?;
        for group in 0..geometry.root_groups() {
            block.mark_slots(Slots::all(group), &SoleWriter::worker());
        }
        let table = try_box(Self {
            block: AtomicPtr::new(Box::into_raw(block)),
            default: AtomicUsize::new(0),
            host,
            config,
            writers: Bookkeeping {
                default_changes: AtomicU64::new(0),
                irregular: AtomicBool::new(false),
                has_worker: AtomicBool::new(false),
                figures: Figures::default(),
                books: UnsafeCell::new(Books::new(ledger)),
            },
        })?;
        table.worker().inspect(Worker::post_figures);
        Ok(table)
    }

    /// The structure in use.
    pub fn algorithm(&self) -> &'static Algorithm<A> {
        self.config.algorithm
    }

    /// The instructions that [`Table::lookup_fn`] uses.
    pub fn isa(&self) -> Isa {
        self.config.isa
    }

    /// Takes note that the tree's route for `prefix` now leads to `target`, or
    /// is gone. It allocates nothing. True if there is work for the worker.
    pub fn route_changed(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) -> bool {
        self.writers.figures.changes.add(1);
        self.route_touched(prefix, target, lock)
    }

    /// [`Table::route_changed`] for a change that is not to be counted.
    pub fn route_touched(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) -> bool {
        if prefix.length() == 0 {
            self.default.store(target.0, Ordering::Release);
            self.writers.default_changes.fetch_add(1, Ordering::Relaxed);
            return false;
        }
        self.mark(prefix, lock);
        true
    }

    /// Takes note of a change to a route that is no prefix, because its netmask
    /// has holes, and of whether the tree now has any such route. While it has,
    /// it answers for every address. There is work for the worker after this.
    pub fn set_irregular(&self, irregular: bool, lock: &WriteLocked) {
        let before = self.writers.irregular.swap(irregular, Ordering::Relaxed);
        if !(before && irregular) {
            self.mark(Prefix::ALL, lock);
        }
    }

    fn mark(&self, prefix: Prefix<A>, lock: &WriteLocked) {
        // SAFETY: the block is only replaced with changes locked out.
        let block = unsafe { &*self.block.load(Ordering::Acquire) };
        block.mark(
            self.config.algorithm.geometry.root_bits,
            prefix,
            &SoleWriter::marker(lock),
        );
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
    pub fn lookup_batch(&self, addresses: &[A], targets: &mut [Target], isa: Isa, _: &InEpoch) {
        let batch = self.config.algorithm.lookups.batch(isa);
        // SAFETY: the function is this table's structure's, the processor has
        // what it needs, and the thread is in the epoch.
        unsafe { batch(self, addresses, targets) }
    }

    /// The function for a data path to call, with this table's address.
    pub fn lookup_fn(&self) -> LookupFn {
        self.config.algorithm.lookup_fn(self.config.isa)
    }

    /// The work that a lookup takes; none if the tree would answer it.
    pub fn probes(&self, address: A, _: &InEpoch) -> Option<Probes> {
        // SAFETY: the function is this table's structure's, in the epoch.
        unsafe { (self.config.algorithm.lookups.probes)(self, address) }
    }

    /// The right to rebuild, unless another thread has it.
    pub fn worker(&self) -> Option<Worker<'_, A>> {
        if self.writers.has_worker.swap(true, Ordering::Acquire) {
            return None;
        }
        // SAFETY: the flag was clear, and stays set until the worker is dropped.
        let books = unsafe { &mut *self.writers.books.get() };
        Some(Worker { table: self, books })
    }

    /// The default route and the block, in the order in which a reader must
    /// load them; see `Worker::settle_default`.
    ///
    /// # Safety
    ///
    /// The thread is in the epoch for as long as it uses the block.
    #[inline(always)]
    pub(crate) unsafe fn view(&self) -> (Target, &Block) {
        let default = Target(self.default.load(Ordering::Acquire));
        // SAFETY: a replaced block outlives the epoch.
        (default, unsafe { &*self.block.load(Ordering::Acquire) })
    }
}

impl<A> Drop for Table<A> {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and nobody borrows the table.
        drop(unsafe { Box::from_raw(self.block.load(Ordering::Acquire)) });
    }
}
