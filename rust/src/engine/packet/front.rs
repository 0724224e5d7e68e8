//! The part of a table that lookups read.

use crate::basics::sync::{AtomicPtr, AtomicU64, AtomicUsize, Ordering};
use crate::basics::{Host, InEpoch, Target};
use crate::engine::layout::{Cells, Header, Journal, View, Width};
use alloc::boxed::Box;
use core::ptr::{self, NonNull};

/// A lookup by the slow way. It asks that the front is of the function's structure.
pub(crate) type SlowFn<A> = unsafe fn(&Front<A>, &A, &InEpoch) -> Target;

/// Keeps a count that lookups write off the cache line that they read.
#[repr(align(64))]
struct Count(core::sync::atomic::AtomicU64);

/// # Invariants
///
/// What `header`, `cells`, `journal` and `stand_in` point at lives until an epoch after it
/// is replaced. The journal came from a box, and `slow` is of the block's structure.
#[repr(C)]
pub(crate) struct Front<A> {
    header: AtomicPtr<Header>,
    /// The direct table while it is whole, in the place of its width. The other is null.
    cells: [AtomicPtr<u8>; 2],
    pub default: AtomicUsize,
    pub default_changes: AtomicU64,
    journal: AtomicPtr<Journal<A>>,
    /// Another table of the same routes, for the chunks that this one has not built yet.
    stand_in: AtomicPtr<Self>,
    slow: SlowFn<A>,
    pub host: Box<dyn Host<A>>,
    stale_answers: Count,
}

impl<A> Front<A> {
    /// # Safety
    ///
    /// `header` and `slow` are as the invariants say.
    pub unsafe fn new(
        header: NonNull<Header>,
        slow: SlowFn<A>,
        journal: Box<Journal<A>>,
        host: Box<dyn Host<A>>,
    ) -> Self {
        Self {
            header: AtomicPtr::new(header.as_ptr()),
            cells: [(); 2].map(|()| AtomicPtr::new(ptr::null_mut())),
            default: AtomicUsize::new(0),
            default_changes: AtomicU64::new(0),
            journal: AtomicPtr::new(Box::into_raw(journal)),
            stand_in: AtomicPtr::new(ptr::null_mut()),
            slow,
            host,
            stale_answers: Count(0.into()),
        }
    }

    /// # Safety
    ///
    /// `header` is as the invariants say.
    pub unsafe fn show(&self, header: NonNull<Header>) {
        self.header.store(header.as_ptr(), Ordering::Release);
    }

    #[inline(always)]
    fn cells_of(&self, width: Width) -> &AtomicPtr<u8> {
        let [narrow, wide] = &self.cells;
        if width == Width::Narrow { narrow } else { wide }
    }

    /// # Safety
    ///
    /// The table is whole and of the block's structure, and is kept as the invariants say.
    pub unsafe fn show_cells(&self, cells: Cells<'_>) {
        (self.cells_of(cells.width())).store(cells.start().as_ptr(), Ordering::Release);
    }

    pub fn hide_cells(&self) {
        (self.cells.iter()).for_each(|it| it.store(ptr::null_mut(), Ordering::Release));
    }

    /// The direct table, if it is whole and of that width.
    #[inline(always)]
    pub fn cells<'a>(&'a self, width: Width, _: &'a InEpoch) -> Option<Cells<'a>> {
        let start = NonNull::new(self.cells_of(width).load(Ordering::Acquire))?;
        // SAFETY: by the invariants, it outlives the epoch.
        Some(unsafe { Cells::new(start, width) })
    }

    /// # Safety
    ///
    /// The old journal, which it returns, is kept as the invariants say.
    pub unsafe fn replace_journal(&self, journal: Box<Journal<A>>) -> *mut Journal<A> {
        self.journal.swap(Box::into_raw(journal), Ordering::AcqRel)
    }

    /// # Safety
    ///
    /// `other` is kept as the invariants say.
    pub unsafe fn set_stand_in(&self, other: Option<&Self>) {
        let other = other.map_or(ptr::null(), ptr::from_ref);
        self.stand_in.store(other.cast_mut(), Ordering::Release);
    }

    /// The answer for a key that the block and the journal leave open. Only a key
    /// without a stale answer may have to wait.
    #[cold]
    pub fn ask_tree(&self, key: A, stale: Option<Target>) -> Target {
        if let Some(stale) = stale {
            return self.host.try_lookup(key).unwrap_or_else(|| {
                self.stale_answers.0.fetch_add(1, Ordering::Relaxed);
                self.host.stale_answer(stale)
            });
        }
        self.host.lookup(key)
    }

    /// The stand-in, for as long as the thread stays in the epoch.
    #[inline(always)]
    pub fn stand_in<'a>(&'a self, _: &'a InEpoch) -> Option<&'a Self> {
        // SAFETY: by the invariants, it outlives the epoch.
        unsafe { self.stand_in.load(Ordering::Acquire).as_ref() }
    }

    pub fn lookup_slowly(&self, key: A, epoch: &InEpoch) -> Target {
        // SAFETY: by the invariants.
        unsafe { (self.slow)(self, &key, epoch) }
    }

    pub fn stale_answers(&self) -> u64 {
        self.stale_answers.0.load(Ordering::Relaxed)
    }

    pub fn with_vectors(&self, work: &mut dyn FnMut()) {
        self.host.with_vectors(work);
    }

    /// The block that answers, for as long as the thread stays in the epoch.
    #[inline(always)]
    pub fn view<'a>(&'a self, _: &'a InEpoch) -> View<'a> {
        // SAFETY: by the invariants, it is never null.
        let header = unsafe { NonNull::new_unchecked(self.header.load(Ordering::Acquire)) };
        // SAFETY: by the invariants, the block outlives the epoch.
        unsafe { View::new(header) }
    }

    /// # Safety
    ///
    /// While the result is used, the thread stays in the epoch or the journal is not replaced.
    #[inline(always)]
    pub unsafe fn journal(&self) -> &Journal<A> {
        // SAFETY: as the caller promised.
        unsafe { &*self.journal.load(Ordering::Acquire) }
    }
}

impl<A> Drop for Front<A> {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and nobody borrows the front.
        drop(unsafe { Box::from_raw(self.journal.load(Ordering::Acquire)) });
    }
}
