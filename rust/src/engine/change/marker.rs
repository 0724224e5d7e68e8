//! A table's blocks, and what a route change does to them.

use super::counters::{Counters, Stats};
use super::notes;
use crate::basics::sync::{AtomicPtr, Ordering};
use crate::basics::{
    Address, DEFAULT_HOP, ESCAPE_HOP, Host, InEpoch, Isa, Prefix, Target, Tree, WriteLocked,
};
use crate::engine::config::Config;
use crate::engine::layout::{Block, Direct, ESCAPED, Journal, SoleWriter};
use crate::engine::packet::Front;
use alloc::boxed::Box;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, AtomicU8};

/// The most cells of a direct table that one change writes: those of a /10.
const MOST_CELLS: usize = if cfg!(all(test, loom)) { 2 } else { 16 << 10 };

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
/// The serving block, and the draft and the direct table if there are any, came from
/// boxes, and the front shows the first. Only the worker replaces them, with the marker
/// locked out, and it frees what has served only after the epoch.
#[repr(C)]
pub(crate) struct Marker<A: 'static> {
    pub front: Front<A>,
    pub serving: AtomicPtr<Block>,
    pub draft: AtomicPtr<Block>,
    pub direct: AtomicPtr<Direct>,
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
            direct: AtomicPtr::new(ptr::null_mut()),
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
            self.show_default(ESCAPED, &sole);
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

    /// # Safety
    ///
    /// The thread is in the epoch, or is the worker.
    pub unsafe fn stats(&self) -> Stats {
        // Who waits for the build must not see it end before the cells exist.
        let awaited = self.writers.counters.awaits_direct.get() as usize;
        // SAFETY: as the caller promised, neither is freed meanwhile.
        let serving = unsafe { &*self.serving.load(Ordering::Acquire) };
        // SAFETY: as above.
        let direct = unsafe { self.direct.load(Ordering::Acquire).as_ref() };
        let stale = direct.map_or(0, |it| {
            it.stale_chunks(self.config.algorithm.geometry.root_bits)
        });
        let dirty = serving.marks.pending_count().max(stale).max(awaited);
        (self.writers.counters).read(dirty, self.front.stale_answers())
    }

    pub fn blocks<'a>(&'a self, _: &'a SoleWriter) -> impl Iterator<Item = &'a Block> {
        // SAFETY: a block is only replaced with the marker locked out.
        let block = |it: &AtomicPtr<Block>| unsafe { it.load(Ordering::Acquire).as_ref() };
        [&self.serving, &self.draft].into_iter().filter_map(block)
    }

    pub fn direct<'a>(&'a self, _: &'a SoleWriter) -> Option<&'a Direct> {
        // SAFETY: it is only replaced with the marker locked out.
        unsafe { self.direct.load(Ordering::Acquire).as_ref() }
    }

    /// Sets what the quick ways find for the default route.
    pub fn show_default(&self, target: Target, sole: &SoleWriter) {
        (self.blocks(sole)).for_each(|block| block.set_target(DEFAULT_HOP, target));
        if let Some(direct) = self.direct(sole) {
            direct.set_target(DEFAULT_HOP, target, sole);
        }
    }

    /// Sends the keys in `prefix` past the direct table; all keys, if they are too many.
    fn escape(&self, direct: &Direct, prefix: Prefix<A>, sole: &SoleWriter) {
        let cells = direct.range(prefix);
        if cells.len() <= MOST_CELLS {
            return direct.fill(cells, ESCAPE_HOP, sole);
        }
        self.front.hide_cells();
        let stale = Some(direct.stale()).filter(|it| !it.is_empty());
        let stale = stale.unwrap_or(cells.clone());
        direct.set_stale(stale.start.min(cells.start)..stale.end.max(cells.end), sole);
    }

    pub(crate) fn mark(&self, prefix: Prefix<A>, sole: &SoleWriter) {
        self.writers.counters.touches.add(1);
        if let Some(direct) = self.direct(sole) {
            self.escape(direct, prefix, sole);
        }
        self.blocks(sole).for_each(|block| block.mark(prefix, sole));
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
        if let Some(direct) = NonNull::new(self.direct.load(Ordering::Acquire)) {
            // SAFETY: as above.
            drop(unsafe { Box::from_raw(direct.as_ptr()) });
        }
    }
}
