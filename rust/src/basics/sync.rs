//! The atomics of the update protocol, which loom can stand in for, and its one lock.

#![forbid(unsafe_code)]

use spin::mutex::{SpinMutex, SpinMutexGuard};

#[cfg(not(all(test, loom)))]
pub(crate) use core::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering,
};
#[cfg(all(test, loom))]
pub(crate) use loom::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering,
};

/// A lock that can only be tried. Nobody spins on it, so its holder may sleep.
pub(crate) struct TryLock<T>(SpinMutex<T>);

pub(crate) type Claim<'a, T> = SpinMutexGuard<'a, T>;

impl<T> TryLock<T> {
    pub fn new(value: T) -> Self {
        Self(SpinMutex::new(value))
    }

    /// None if another has it.
    pub fn claim(&self) -> Option<Claim<'_, T>> {
        self.0.try_lock()
    }
}
