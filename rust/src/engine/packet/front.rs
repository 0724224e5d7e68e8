//! The part of a table that lookups read.

use crate::basics::sync::{AtomicPtr, AtomicU64, AtomicUsize, Ordering};
use crate::basics::{Host, InEpoch, Target};
use crate::engine::layout::{Header, View};
use alloc::boxed::Box;
use core::ptr::NonNull;

/// # Invariants
///
/// `header` is that of a block which lives until an epoch after it is replaced.
#[repr(C)]
pub(crate) struct Front<A> {
    header: AtomicPtr<Header>,
    pub default: AtomicUsize,
    pub default_changes: AtomicU64,
    pub host: Box<dyn Host<A>>,
}

impl<A> Front<A> {
    /// # Safety
    ///
    /// `header` is as the invariants say.
    pub unsafe fn new(header: NonNull<Header>, host: Box<dyn Host<A>>) -> Self {
        Self {
            header: AtomicPtr::new(header.as_ptr()),
            default: AtomicUsize::new(0),
            default_changes: AtomicU64::new(0),
            host,
        }
    }

    /// # Safety
    ///
    /// `header` is as the invariants say.
    pub unsafe fn show(&self, header: NonNull<Header>) {
        self.header.store(header.as_ptr(), Ordering::Release);
    }

    pub fn ask_tree(&self, key: A) -> Target {
        self.host.lookup(key)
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
}
