//! The module's locks.

use crate::platform::Lock;
use rfib_sys as sys;

pub(super) fn exclusively<T>(lock: Lock, work: impl FnOnce() -> T) -> T {
    let lock = match lock {
        Lock::Ports => sys::RFIB_LOCK_PORTS,
        Lock::Free => sys::RFIB_LOCK_FREE,
        Lock::Subscriptions => sys::RFIB_LOCK_SUBSCRIPTIONS,
        Lock::Worker => sys::RFIB_LOCK_WORKER,
        Lock::Fibs => sys::RFIB_LOCK_FIBS,
        Lock::Queue => sys::RFIB_LOCK_QUEUE,
        Lock::Lookups => sys::RFIB_LOCK_LOOKUPS,
    };
    // SAFETY: no lock is taken twice, and the sleepable ones only where sleeping is allowed.
    unsafe { sys::rfib_lock(lock) };
    let result = work();
    // SAFETY: this thread holds it.
    unsafe { sys::rfib_unlock(lock) };
    result
}
