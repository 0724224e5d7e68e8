//! A mutex, a counted reference and an insertion, none of which can panic or abort.

use super::kernel::{Kernel, Lock};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::UnsafeCell;
use core::ffi::c_void;
use core::mem::ManuallyDrop;
use core::ops::Deref;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering};
use rfib::{OutOfMemory, try_box, try_push};

/// A value under one of the module's locks. A module has one kernel.
pub(crate) struct Guarded<T>(Lock, UnsafeCell<T>);

// SAFETY: the value is only used in `with`, under the lock.
unsafe impl<T: Send> Sync for Guarded<T> {}

impl<T> Guarded<T> {
    pub const fn new(lock: Lock, value: T) -> Self {
        Self(lock, UnsafeCell::new(value))
    }

    pub fn with<R>(&self, kernel: &impl Kernel, work: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the lock excludes every other use of the value.
        kernel.exclusively(self.0, || work(unsafe { &mut *self.1.get() }))
    }
}

/// An `Arc` whose making can fail softly.
///
/// # Invariants
///
/// The pointer came from a box, whose number counts these.
pub struct Shared<T>(NonNull<(AtomicUsize, T)>);

// SAFETY: it shares the value with other threads, and the last may drop it on any.
unsafe impl<T: Send + Sync> Send for Shared<T> {}
// SAFETY: a shared reference can be cloned, and so is as good as the value.
unsafe impl<T: Send + Sync> Sync for Shared<T> {}

impl<T> Shared<T> {
    pub fn new(value: T) -> Result<Self, OutOfMemory> {
        Ok(Self(
            Box::leak(try_box((AtomicUsize::new(1), value))?).into(),
        ))
    }

    fn inner(&self) -> &(AtomicUsize, T) {
        // SAFETY: this reference is counted, so the box lives.
        unsafe { self.0.as_ref() }
    }

    pub fn into_raw(self) -> NonNull<c_void> {
        ManuallyDrop::new(self).0.cast()
    }

    /// # Safety
    ///
    /// The pointer is from [`Shared::into_raw`], and only one result for it is ever dropped.
    pub unsafe fn from_raw(pointer: NonNull<c_void>) -> Self {
        Self(pointer.cast())
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner().1
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        self.inner().0.fetch_add(1, Ordering::Relaxed);
        Self(self.0)
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        if self.inner().0.fetch_sub(1, Ordering::AcqRel) == 1 {
            // SAFETY: it came from a box, and this was the last reference.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}

/// `Vec::insert` would bring in a panic.
pub(crate) fn try_insert<T>(items: &mut Vec<T>, place: usize, item: T) -> Result<(), OutOfMemory> {
    try_push(items, item).map_err(|_| OutOfMemory)?;
    if let Some([later @ .., last]) = items.get_mut(place..) {
        later.iter_mut().for_each(|it| core::mem::swap(it, last));
    }
    Ok(())
}
