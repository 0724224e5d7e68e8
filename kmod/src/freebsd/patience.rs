//! The threads whose lookups wait for the RIB lock, as a packet's do not.
//!
//! They are those that answer `rfibctl verify`, which would take a stale answer
//! for a wrong one.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use rfib_sys as sys;

const PAUSE_US: u32 = 1000;

static THREADS: [AtomicUsize; 16] = [const { AtomicUsize::new(0) }; 16];

fn this_thread() -> usize {
    // SAFETY: it only reads a register.
    unsafe { sys::rfib_curthread() }.addr()
}

pub(super) fn is_patient() -> bool {
    let this = this_thread();
    THREADS.iter().any(|it| it.load(Relaxed) == this)
}

/// The thread must be free to sleep.
pub(super) fn patiently(work: impl FnOnce()) {
    let take = |it: &&AtomicUsize| {
        it.compare_exchange(0, this_thread(), Relaxed, Relaxed)
            .is_ok()
    };
    loop {
        if let Some(place) = THREADS.iter().find(take) {
            work();
            return place.store(0, Relaxed);
        }
        // SAFETY: as the caller promised.
        unsafe { sys::rfib_pause(PAUSE_US) };
    }
}
