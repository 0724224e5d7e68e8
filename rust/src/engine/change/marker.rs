//! A table's blocks, and what a route change does to them.

use super::counters::{Counters, Stats};
use super::notes;
use crate::basics::sync::{AtomicPtr, Ordering};
use crate::basics::{Address, DEFAULT_HOP, Host, InEpoch, Isa, Prefix, Target, Tree, WriteLocked};
use crate::engine::config::Config;
use crate::engine::layout::{Block, ESCAPED, Journal, SoleWriter};
use crate::engine::packet::Front;
use alloc::boxed::Box;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, AtomicU8};

/// Keeps what changes often off the cache lines that readers need.
#[repr(align(64))]
pub(crate) struct Bookkeeping {
    /// Only changed under the host's lock, and only read under it.
    pub irregular: AtomicBool,
    pub counters: Counters,
}

/// All of a table that is not the worker's alone.
///
/// # Invariants
///
/// The serving block, and the draft if there is one, came from boxes, and the front
/// shows the first. Only the worker replaces them, with the marker locked out, and
/// it frees a block that has served only after the epoch.
#[repr(C)]
pub(crate) struct Marker<A: 'static> {
    pub front: Front<A>,
    pub serving: AtomicPtr<Block>,
    pub draft: AtomicPtr<Block>,
    pub batch_level: AtomicU8,
    pub config: Config<A>,
    pub writers: Bookkeeping,
}

impl<A: Address> Marker<A> {
    pub fn new(
        config: Config<A>,
        block: Box<Block>,
        journal: Box<Journal<A>>,
        host: Box<dyn Host<A>>,
    ) -> Self {
        Self {
            // SAFETY: the block is of that structure, and is kept as the invariants say.
            front: unsafe {
                Front::new(block.header(), config.algorithm.lookups.slow, journal, host)
            },
            serving: AtomicPtr::new(Box::into_raw(block)),
            draft: AtomicPtr::new(ptr::null_mut()),
            batch_level: AtomicU8::new(config.isa.without_vectors().0 as u8),
            config,
            writers: Bookkeeping {
                irregular: AtomicBool::new(false),
                counters: Counters::default(),
            },
        }
    }

    pub(crate) fn set_batch_isa(&self, isa: Isa) {
        self.batch_level.store(isa.0 as u8, Ordering::Relaxed);
    }

    #[inline]
    pub fn lookup_batch(&self, addresses: &[A], targets: &mut [Target], isa: Isa, epoch: &InEpoch) {
        let batch = self.config.algorithm.lookups.batch(isa);
        // SAFETY: the function is this table's structure's, and the processor has what it needs.
        unsafe { batch(&self.front, addresses, targets, epoch) }
    }

    /// Without the tree, the keys in `prefix` have to ask it until they are rebuilt.
    pub fn route_touched(
        &self,
        prefix: Prefix<A>,
        target: Target,
        tree: Option<&dyn Tree<A>>,
        lock: &WriteLocked,
    ) {
        let sole = SoleWriter::marker(lock);
        if prefix.length() == 0 {
            // No chunk is dirty for it; see `Worker::settle_default`.
            (self.blocks(&sole)).for_each(|block| block.set_target(DEFAULT_HOP, ESCAPED));
            self.front.default.store(target.0, Ordering::Release);
            self.front.default_changes.fetch_add(1, Ordering::Release);
            return;
        }
        // An irregular route may take any of the prefix's addresses.
        let tree = tree.filter(|_| !self.writers.irregular.load(Ordering::Relaxed));
        if !notes::write(self.journal(&sole), prefix, target, tree, &sole) {
            self.writers.counters.unnoted_changes.add(1);
        }
        self.mark(prefix, &sole);
    }

    pub fn set_irregular(&self, irregular: bool, lock: &WriteLocked) {
        let sole = SoleWriter::marker(lock);
        self.journal(&sole).add_gap(&sole);
        let before = self.writers.irregular.swap(irregular, Ordering::Relaxed);
        if !(before && irregular) {
            self.mark(Prefix::ALL, &sole);
        }
    }

    pub fn journal<'a>(&'a self, _: &'a SoleWriter) -> &'a Journal<A> {
        // SAFETY: the journal is only replaced with the marker locked out.
        unsafe { self.front.journal() }
    }

    pub fn stats(&self, serving: &Block) -> Stats {
        (self.writers.counters).read(serving.marks.pending_count(), self.front.stale_answers())
    }

    pub fn blocks<'a>(&'a self, _: &'a SoleWriter) -> impl Iterator<Item = &'a Block> {
        // SAFETY: a block is only replaced with the marker locked out.
        let block = |it: &AtomicPtr<Block>| unsafe { it.load(Ordering::Acquire).as_ref() };
        [&self.serving, &self.draft].into_iter().filter_map(block)
    }

    pub(crate) fn mark(&self, prefix: Prefix<A>, sole: &SoleWriter) {
        self.writers.counters.touches.add(1);
        self.blocks(sole).for_each(|block| block.mark(prefix, sole));
    }

    /// The block that answers, for as long as the thread stays in the epoch.
    pub fn serving<'a>(&'a self, _: &'a InEpoch) -> &'a Block {
        // SAFETY: by the invariants, the block outlives the epoch.
        unsafe { &*self.serving.load(Ordering::Acquire) }
    }

    /// Lets a block answer, and returns the one that did.
    ///
    /// # Safety
    ///
    /// The block came from a box, and the caller is the worker with the marker locked out.
    pub(crate) unsafe fn serve(&self, block: NonNull<Block>) -> *mut Block {
        // SAFETY: as the caller promised.
        let header = unsafe { block.as_ref() }.header();
        // SAFETY: the block is the table's from here on.
        unsafe { self.front.show(header) };
        self.serving.swap(block.as_ptr(), Ordering::AcqRel)
    }
}

impl<A> Drop for Marker<A> {
    fn drop(&mut self) {
        let blocks = [&self.serving, &self.draft].map(|it| it.load(Ordering::Acquire));
        for block in blocks.into_iter().filter(|block| !block.is_null()) {
            // SAFETY: the pointer came from a box, and nobody borrows the table.
            drop(unsafe { Box::from_raw(block) });
        }
    }
}
