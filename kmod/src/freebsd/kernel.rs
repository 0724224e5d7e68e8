//! FreeBSD as the module's kernel.

use super::next_hop::pointer;
use super::{caches, clock, epoch, grace, lock, lookups, pace, rib};
use crate::module::Module;
use crate::platform::{Job, Kernel, Lock, ReferenceLink};
use core::ops::Range;
use rfib::{Address, Cache, InEpoch, NextHop};
use rfib_sys as sys;
use static_assertions::{assert_eq_align, assert_eq_size};

pub(super) struct FreeBsd;

pub(super) static MODULE: Module<FreeBsd> = Module::new(FreeBsd);

assert_eq_size!(ReferenceLink, sys::epoch_context);
assert_eq_align!(ReferenceLink, sys::epoch_context);

pub(super) fn task_of(job: Job) -> sys::rfib_job {
    match job {
        Job::Rebuild => sys::RFIB_JOB_REBUILD,
        Job::Retry => sys::RFIB_JOB_RETRY,
        Job::Collect => sys::RFIB_JOB_COLLECT,
        Job::Watch => sys::RFIB_JOB_WATCH,
        Job::Free => sys::RFIB_JOB_FREE,
    }
}

// SAFETY: `exclusively` holds a lock exclusively, a grace period awaits both the network epoch and
// the counted lookups, and the references are the kernel's own.
unsafe impl Kernel for FreeBsd {
    type Rib<A: Address> = rib::RibHead<A>;

    fn schedule(&self, job: Job, delay_ms: u32) {
        // SAFETY: the task queues outlive all that can ask for a job.
        unsafe { sys::rfib_schedule(task_of(job), delay_ms) }
    }

    fn exclusively<T>(&self, lock: Lock, work: impl FnOnce() -> T) -> T {
        lock::exclusively(lock, work)
    }

    fn in_epoch<T>(&self, work: impl FnOnce(&InEpoch) -> T) -> T {
        epoch::in_epoch(work)
    }

    fn nanos(&self) -> u64 {
        clock::nanos()
    }

    fn waking_nanos(&self) -> u64 {
        pace::waking_nanos()
    }

    fn throttle(&self) {
        pace::throttle();
    }

    fn with_vectors(&self, work: &mut dyn FnMut()) {
        // SAFETY: `rfib.h` rules out nesting, and the work does not block.
        unsafe { sys::rfib_vectors_enter() };
        work();
        // SAFETY: this thread entered above.
        unsafe { sys::rfib_vectors_leave() };
    }

    fn cache(&self, number: usize) -> &Cache {
        caches::any(number)
    }

    fn wait_for_grace(&self) {
        grace::wait();
    }

    fn wait_for_callers(&self) -> bool {
        lookups::wait_for_callers()
    }

    fn start_grace(&self) -> u64 {
        grace::start()
    }

    fn grace_is_over(&self, number: u64) -> bool {
        grace::is_over(number)
    }

    fn drive_grace(&self) {
        grace::drive();
    }

    fn spare_bytes(&self) -> usize {
        // SAFETY: it only reads counts, and pages' records, which are never freed.
        unsafe { sys::rfib_spare_memory() }
    }

    fn superpage_bytes(&self, addresses: Range<usize>) -> usize {
        // SAFETY: it only reads the kernel's page tables.
        unsafe { sys::rfib_superpage_bytes(addresses.start, addresses.end) }
    }

    unsafe fn vnet_of(&self, hop: NextHop) -> usize {
        // SAFETY: its reference keeps the next hop alive.
        unsafe { sys::rfib_nhop_vnet(pointer(hop)) }.addr()
    }

    unsafe fn reference_link(&self, hop: NextHop) -> &ReferenceLink {
        // SAFETY: its reference keeps the next hop, and so its context, alive.
        let context = unsafe { sys::rfib_nhop_context(pointer(hop)) };
        // SAFETY: the context starts as zeros, and the kernel leaves it alone
        // until the last reference has gone.
        unsafe { &*context.cast() }
    }

    unsafe fn reference(&self, hop: NextHop) {
        // SAFETY: the count is not zero, so it may be raised.
        unsafe { sys::nhop_ref_any(pointer(hop)) }
    }

    unsafe fn release(&self, hop: NextHop) {
        // SAFETY: the caller owns the reference that this gives up.
        unsafe { sys::nhop_free_any(pointer(hop)) }
    }
}
