//! Sharing a processor between the worker and forwarding.
//!
//! The worker outranks the threads that forward packets, or a flood would keep
//! chunks dirty, and so slow. In return it sleeps as long as it works.

#![forbid(unsafe_code)]

use super::clock;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

const STINT_NS: u64 = 500_000;
/// A longer stint was mostly spent waiting.
const LONGEST_SLEEP_NS: u64 = 2_000_000;

/// The work since the last sleep, as of [`COUNTED_AT`].
static WORKED_NS: AtomicU64 = AtomicU64::new(0);
static COUNTED_AT: AtomicU64 = AtomicU64::new(0);
/// All the sleeps in [`throttle`].
static SLEPT_NS: AtomicU64 = AtomicU64::new(0);

pub(super) fn waking_nanos() -> u64 {
    clock::nanos().saturating_sub(SLEPT_NS.load(Relaxed))
}

/// The nanoseconds since the last call.
fn lap() -> u64 {
    let now = clock::nanos();
    now.saturating_sub(COUNTED_AT.swap(now, Relaxed))
}

/// Starts a job. The time since the last one counts as sleep.
pub(super) fn wake() {
    WORKED_NS.store(WORKED_NS.load(Relaxed).saturating_sub(lap()), Relaxed);
}

/// Sleeps if the worker has had its stint. The thread must be free to sleep.
pub(super) fn throttle() {
    let mut worked = WORKED_NS.load(Relaxed).saturating_add(lap());
    if worked >= STINT_NS {
        let pause_us = core::mem::take(&mut worked).min(LONGEST_SLEEP_NS) / 1000;
        clock::pause(pause_us as u32);
        SLEPT_NS.fetch_add(lap(), Relaxed);
    }
    WORKED_NS.store(worked, Relaxed);
}
