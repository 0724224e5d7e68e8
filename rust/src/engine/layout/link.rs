//! Memory that the worker owns while lookups and route changes read it.

use crate::basics::sync::{AtomicPtr, Ordering};
use crate::basics::{InEpoch, OutOfMemory, WriteLocked, try_box};
use alloc::boxed::Box;
use core::ops::Deref;
use core::ptr::{self, NonNull};

/// A box that others may point into, which a `Box` forbids.
///
/// # Invariants
///
/// The pointer came from a box, which dropping this frees.
pub(crate) struct Owned<T>(NonNull<T>);

// SAFETY: it owns the value and shares it with other threads, as an `Arc` does.
unsafe impl<T: Send + Sync> Send for Owned<T> {}

impl<T> Owned<T> {
    pub fn new(value: T) -> Result<Self, OutOfMemory> {
        Ok(Self(NonNull::from(Box::leak(try_box(value)?))))
    }
}

impl<T> Deref for Owned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the box lives until `drop`, and is never borrowed mutably.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and `Link::set` rules out a reader that is still there.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// Proof that no other thread changes a table's slots or overlays, or replaces them.
pub(crate) struct SoleWriter(());

impl SoleWriter {
    pub fn route_change(_: &WriteLocked) -> Self {
        Self(())
    }

    /// # Safety
    ///
    /// The caller is the table's worker. While the proof lives, either the host keeps route
    /// changes out, or the proof is used only on memory that nobody else knows of.
    pub unsafe fn worker() -> Self {
        Self(())
    }
}

/// Proof that nothing a [`Link`] leads to is freed meanwhile.
pub(crate) trait Guard {}

impl Guard for InEpoch {}
impl Guard for SoleWriter {}

/// A pointer that the worker replaces under its readers.
pub(crate) struct Link<T>(AtomicPtr<T>);

impl<T> Default for Link<T> {
    fn default() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }
}

impl<T> Link<T> {
    /// # Safety
    ///
    /// The value stays in place until an epoch after it is replaced here, or until the link
    /// has no more readers. A link that route changes read is only set while they are excluded.
    pub unsafe fn set(&self, value: &T) {
        (self.0).store(ptr::from_ref(value).cast_mut(), Ordering::Release);
    }

    pub fn clear(&self) {
        self.0.store(ptr::null_mut(), Ordering::Release);
    }

    #[inline(always)]
    pub fn get<'a>(&'a self, _: &'a impl Guard) -> Option<&'a T> {
        // SAFETY: `set` asks that the value outlives every guard that could see it here.
        unsafe { self.0.load(Ordering::Acquire).as_ref() }
    }
}
