//! The time, and sleeping for some.

use rfib_sys as sys;

/// Nanoseconds since boot.
pub(super) fn nanos() -> u64 {
    // SAFETY: it only reads the clock.
    unsafe { sys::rfib_nanos() }
}

/// The thread must be outside the epoch, and hold no mutex.
pub(super) fn pause(microseconds: u32) {
    // SAFETY: it only sleeps.
    unsafe { sys::rfib_pause(microseconds) }
}
