//! The network epoch: entering it, and waiting for its readers.

use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, Ordering};
use rfib::InEpoch;
use rfib_sys as sys;

const FIRST_PAUSE_US: u32 = 20;
const LONGEST_PAUSE_US: u32 = 10_000;

pub(super) fn network() -> sys::epoch_t {
    // SAFETY: the kernel sets it before this module's first event, and never again.
    unsafe { sys::net_epoch_preempt }
}

/// Runs `work`, which must not sleep, in the network epoch.
pub(super) fn in_epoch<T>(work: impl FnOnce(&InEpoch) -> T) -> T {
    let mut tracker = MaybeUninit::uninit();
    // SAFETY: the tracker stays in place until the exit.
    unsafe { sys::rfib_epoch_enter(tracker.as_mut_ptr()) };
    // SAFETY: the proof ends before the exit, and nothing that borrows it can be returned.
    let result = work(&unsafe { InEpoch::assume() });
    // SAFETY: this thread entered with this tracker.
    unsafe { sys::rfib_epoch_exit(tracker.as_mut_ptr()) };
    result
}

#[repr(C)]
struct GracePeriod {
    context: MaybeUninit<sys::epoch_context>,
    over: AtomicBool,
}

/// Sleeps until all threads now in the epoch have left it.
///
/// epoch_wait_preempt(9) must not do this. It joins the turnstile of a blocked
/// thread, but an rmlock expects one waiter there, its writer, and wakes only
/// one. A route change that waits for the RIB lock is such a writer.
pub(super) fn wait_for_readers() {
    unsafe extern "C" fn end(context: *mut sys::epoch_context) {
        let period = context.cast::<GracePeriod>();
        // SAFETY: the context begins a period, which lasts until this store.
        unsafe { (*period).over.store(true, Ordering::Release) };
    }

    let mut period = GracePeriod {
        context: MaybeUninit::zeroed(),
        over: AtomicBool::new(false),
    };
    let period = &raw mut period;
    // SAFETY: the period stays in place until its callback has run.
    unsafe { sys::epoch_call(network(), Some(end), period.cast()) };
    // SAFETY: the period is on this frame, and the callback only stores to this field.
    let over = unsafe { &(*period).over };
    let mut pause_us = FIRST_PAUSE_US;
    while !over.load(Ordering::Acquire) {
        run_callbacks();
        // SAFETY: callers are outside the epoch and may sleep.
        unsafe { sys::rfib_pause(pause_us) };
        pause_us = (pause_us * 2).min(LONGEST_PAUSE_US);
    }
}

/// Has those callbacks run soon whose readers have left.
pub(super) fn run_callbacks() {
    // SAFETY: it only wakes threads.
    unsafe { sys::rfib_epoch_poll() };
}

/// Sleeps until the callbacks that are posted now have run.
pub(super) fn drain_callbacks() {
    // SAFETY: callers are outside the epoch and may sleep.
    unsafe { sys::epoch_drain_callbacks(network()) };
}
