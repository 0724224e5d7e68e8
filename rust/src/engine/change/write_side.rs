//! All of a table that is not the worker's alone, and what a route change does to it.

use super::counters::{Counters, Stats};
use super::snapshot::{Copied, Snapshot};
use crate::basics::sync::{Ordering, TryLock};
use crate::basics::{Address, BuildError, DEFAULT_HOP, Host, InEpoch, Isa, NextHop, Prefix, Tree};
use crate::basics::{always, invariant};
use crate::engine::config::Config;
use crate::engine::layout::{ESCAPED, Guard, Overlay, SoleWriter};
use crate::engine::packet::ReadSide;
use alloc::boxed::Box;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};

#[repr(C)]
pub(crate) struct WriteSide<A: 'static> {
    pub read_side: ReadSide<A>,
    pub config: Config<A>,
    pub batch_level: AtomicU8,
    pub memory_cap: AtomicUsize,
    /// These two are only changed under the host's lock, and only read under it.
    has_non_contiguous_masks: AtomicBool,
    has_read_default: AtomicBool,
    pub is_quarantined: AtomicBool,
    /// The code of the last error that was reported since the table recovered, or 0.
    reported: AtomicU8,
    /// A copy for which the worker could not get the host's lock. Route changes have that
    /// lock, and carry the copy on. It is only claimed by a [`SoleWriter`].
    handed_over: TryLock<Option<Box<Snapshot<A>>>>,
    pub counters: Counters,
}

impl<A: Address> WriteSide<A> {
    /// # Safety
    ///
    /// A block of the structure in `config` is shown before the first lookup.
    pub unsafe fn new(config: Config<A>, host: Box<dyn Host<A>>) -> Self {
        Self {
            // SAFETY: the function is of the structure whose block the caller will show.
            read_side: unsafe { ReadSide::new(config.algorithm.lookups.slow, host) },
            batch_level: AtomicU8::new(config.isa.without_vectors().0 as u8),
            config,
            memory_cap: AtomicUsize::new(usize::MAX),
            has_non_contiguous_masks: AtomicBool::new(false),
            has_read_default: AtomicBool::new(false),
            is_quarantined: AtomicBool::new(false),
            reported: AtomicU8::new(0),
            handed_over: TryLock::new(None),
            counters: Counters::default(),
        }
    }

    #[inline]
    pub fn lookup_batch(&self, keys: &[A], found: &mut [NextHop], isa: Isa, epoch: &InEpoch) {
        let batch = (self.config.algorithm.lookups.batch)(isa);
        // SAFETY: the function is this table's structure's, and an `Isa` has been detected.
        unsafe { batch(&self.read_side, keys, found, epoch) }
    }

    /// Follows a change, and returns the bytes that it allocated.
    ///
    /// Marking comes first, and changes no answer. The change takes effect with the last store
    /// to the overlay. If it cannot be recorded, lookups ask the tree instead.
    pub fn tree_changed(
        &self,
        tree: &dyn Tree<A>,
        prefix: Prefix<A>,
        next_hop: NextHop,
        sole: &SoleWriter,
    ) -> usize {
        self.counters.changes.add(1);
        let Some(overlay) = always(self.read_side.overlay.get(sole)) else {
            return 0;
        };
        let (is_readable, before) = (!self.has_non_contiguous_masks(), overlay.bytes());
        if prefix.length() == 0 {
            // No chunk is dirty for it. The worker shows it again after an epoch.
            self.show_default(ESCAPED, sole);
            self.forget_cached_answers(sole);
            self.counters.default_changes.add(1);
            overlay.set_default_route(next_hop, sole);
        } else {
            self.mark(prefix, sole);
            if !is_readable || !self.make_room(overlay, prefix, sole) {
                overlay.set_incomplete(sole);
                self.counters.unnoted_changes.add(1);
            } else if next_hop == NextHop::NONE {
                let cover = tree.covering(prefix).filter(|it| it.prefix.length() > 0);
                overlay.withdraw(prefix, cover, sole);
            } else {
                overlay.announce(prefix, next_hop, sole);
            }
        }
        if is_readable && let Some(Some(copy)) = self.handed_over.claim().as_deref_mut() {
            self.copy_more(copy, tree, sole);
        }
        overlay.bytes() - before
    }

    /// No chunk is built before the first copy, so until then no lookup needs the default route.
    fn copy_more(&self, copy: &mut Snapshot<A>, tree: &dyn Tree<A>, sole: &SoleWriter) {
        if !self.has_read_default() {
            let default = tree
                .covering(Prefix::ALL)
                .map_or(NextHop::NONE, |it| it.hop.target);
            always(self.read_side.overlay.get(sole))
                .inspect(|it| it.set_default_route(default, sole));
            self.show_default(default, sole);
            self.has_read_default.store(true, Ordering::Relaxed);
        }
        copy.copy_more(tree);
    }

    pub fn has_read_default(&self) -> bool {
        self.has_read_default.load(Ordering::Relaxed)
    }

    /// False if the overlay cannot take a change.
    fn make_room(&self, overlay: &Overlay<A>, prefix: Prefix<A>, sole: &SoleWriter) -> bool {
        if overlay.is_incomplete() || !overlay.is_full() {
            return !overlay.is_incomplete();
        }
        let more = Overlay::<A>::SLAB_BYTES;
        let total = self.counters.bytes.get() as usize + overlay.bytes() + more;
        let grown = match total > self.memory_cap() {
            true => Err(BuildError::MemoryCap),
            false => {
                (self.read_side.host.room().check(more)).and_then(|()| Ok(overlay.grow(sole)?))
            }
        };
        grown
            .map_err(|it| self.report(self.count(it), Some(prefix)))
            .is_ok()
    }

    pub fn memory_cap(&self) -> usize {
        self.memory_cap.load(Ordering::Relaxed)
    }

    /// Counts an error if it is a failed allocation, and returns it.
    pub fn count(&self, error: BuildError) -> BuildError {
        let failures = matches!(error, BuildError::OutOfMemory | BuildError::LowMemory).into();
        (self.counters.failed_allocations).fetch_add(failures, Ordering::Relaxed);
        error
    }

    /// Tells the host of an error, unless it has been told of one since the last recovery.
    pub fn report(&self, error: BuildError, prefix: Option<Prefix<A>>) {
        match (self.reported.swap(error.code(), Ordering::Relaxed), prefix) {
            (0, Some(prefix)) => self.read_side.host.report_at(error, prefix),
            (0, None) => self.read_side.host.report(error),
            _ => {}
        }
    }

    pub fn note_recovery(&self) {
        if self.reported.swap(0, Ordering::Relaxed) != 0 {
            self.read_side.host.report_recovery();
        }
    }

    pub fn is_quarantined(&self) -> bool {
        self.is_quarantined.load(Ordering::Relaxed)
    }

    pub fn has_non_contiguous_masks(&self) -> bool {
        self.has_non_contiguous_masks.load(Ordering::Relaxed)
    }

    pub fn set_non_contiguous_masks(&self, has_non_contiguous_masks: bool, sole: &SoleWriter) {
        let before = self
            .has_non_contiguous_masks
            .swap(has_non_contiguous_masks, Ordering::Relaxed);
        if !(before && has_non_contiguous_masks) {
            self.mark(Prefix::ALL, sole);
        }
        always(self.read_side.overlay.get(sole)).inspect(|it| it.set_incomplete(sole));
    }

    /// Sets what the fast path finds for the default route.
    pub fn show_default(&self, next_hop: NextHop, sole: &SoleWriter) {
        always(self.read_side.block.get(sole)).inspect(|it| it.set_next_hop(DEFAULT_HOP, next_hop));
    }

    /// Sends the keys in `prefix` to the slow path until their chunks are rebuilt.
    pub fn mark(&self, prefix: Prefix<A>, sole: &SoleWriter) {
        self.counters.markings.add(1);
        always(self.read_side.block.get(sole)).inspect(|block| block.mark(prefix, sole));
        self.forget_cached_answers(sole);
    }

    /// Lookups without a cache are spared a write to the line that they all read.
    fn forget_cached_answers(&self, sole: &SoleWriter) {
        if self.config.algorithm.is_cached() {
            self.read_side.start_generation(sole);
        }
    }

    /// For the worker: runs `work` while the table is told of no change.
    pub fn excluding_changes(&self, mut work: impl FnMut(&SoleWriter)) {
        // SAFETY: the host keeps route changes out while it calls back.
        let mut work = || work(&unsafe { SoleWriter::worker() });
        (self.read_side.host).exclude_changes(&mut || self.timed(&mut work));
    }

    /// For the worker: runs `reader` under the host's lock; false if that is not to be had.
    pub fn try_read(&self, mut reader: impl FnMut(&dyn Tree<A>, &SoleWriter)) -> bool {
        // SAFETY: the host keeps route changes out while it calls back.
        let mut reader = |tree: &dyn Tree<A>| reader(tree, &unsafe { SoleWriter::worker() });
        (self.read_side.host).try_read(&mut |tree| self.timed(|| reader(tree)))
    }

    /// For the worker: carries a copy on to its end; false if the host's lock is not to be had.
    pub fn copy(&self, copy: &mut Snapshot<A>) -> Result<bool, BuildError> {
        let mut outcome = (!self.is_quarantined())
            .then_some(true)
            .ok_or(BuildError::Quarantine);
        // Each hold copies some routes, and the copy's limit bounds those.
        while outcome == Ok(true) && matches!(copy.progress(), Copied::UpTo(_)) {
            outcome = Ok(false);
            self.try_read(|tree, sole| {
                outcome = Err(BuildError::NonContiguousMask);
                if !self.has_non_contiguous_masks() {
                    self.copy_more(copy, tree, sole);
                    outcome = Ok(true);
                }
            });
        }
        outcome
    }

    /// For the worker: lets the host have it sleep.
    pub fn throttle(&self) {
        self.read_side.host.throttle();
    }

    /// For the worker: runs and times a hold of a lock that a route change can wait for.
    fn timed(&self, hold: impl FnOnce()) {
        let start = self.read_side.host.nanos();
        hold();
        let held = self.read_side.host.nanos().saturating_sub(start);
        self.counters.longest_lock_ns.raise_to(held);
    }

    /// Hands a copy over to route changes, or with none takes it back.
    pub fn hand_over(&self, mut snapshot: Option<Box<Snapshot<A>>>) -> Option<Box<Snapshot<A>>> {
        self.excluding_changes(|_| {
            if let Some(mut place) = always(self.handed_over.claim()) {
                invariant(place.is_none() || snapshot.is_none());
                core::mem::swap(&mut *place, &mut snapshot);
            }
        });
        snapshot
    }

    pub fn stats(&self, guard: &impl Guard) -> Stats {
        let counters = &self.counters;
        let dirty = (self.read_side.block.get(guard)).map_or(0, |it| it.marks.dirty_count());
        let overlay_bytes = self.read_side.overlay.get(guard).map_or(0, Overlay::bytes);
        let error = match self.is_quarantined() {
            true => Some(BuildError::Quarantine),
            false => BuildError::from_code(self.reported.load(Ordering::Relaxed)),
        };
        let is_built = counters.has_first_build.get() != 0 && error.is_none();
        Stats {
            unbuilt_chunks: if is_built { 0 } else { dirty as u64 },
            error,
            lookup_bytes: counters.lookup_bytes.get(),
            bytes: counters.bytes.get() + overlay_bytes as u64,
            dirty_chunks: dirty as u64,
            changes: counters.changes.get(),
            unnoted_changes: counters.unnoted_changes.get(),
            tree_lookups: self.read_side.tree_lookups(),
            rebuilds: counters.rebuilds.get(),
            routes_read: counters.routes_read.get(),
            routes_stored: counters.routes_stored.get(),
            aggregating: counters.aggregating.get() != 0,
            failed_allocations: counters.failed_allocations.load(Ordering::Relaxed),
            longest_lock_ns: counters.longest_lock_ns.get(),
        }
    }
}
