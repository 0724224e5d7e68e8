//! Entering the network epoch.

use core::mem::MaybeUninit;
use rfib::InEpoch;
use rfib_sys as sys;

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
