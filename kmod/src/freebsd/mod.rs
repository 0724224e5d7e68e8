//! The module's logic bound to a FreeBSD kernel.

mod algo;
mod batch;
mod caller;
mod clock;
mod datapath;
mod epoch;
mod family;
mod fib_sysctl;
mod grace;
mod log;
mod lookups;
mod next_hop;
mod pace;
mod ports;
mod probe;
mod request;
mod rib;
mod runtime;
mod sysctl;
mod text;
mod tree;

use crate::{Job, Kernel, Lock, Module, ReferenceLink, Served};
use core::ops::Range;
use next_hop::pointer;
use rfib::NextHop;
use rfib_sys as sys;
use static_assertions::{assert_eq_align, assert_eq_size};

struct FreeBsd;

static MODULE: Module<FreeBsd> = Module::new(FreeBsd);

assert_eq_size!(ReferenceLink, sys::epoch_context);
assert_eq_align!(ReferenceLink, sys::epoch_context);

// SAFETY: `exclusively` holds a lock exclusively, and the references are the kernel's own.
unsafe impl Kernel for FreeBsd {
    type Rib<A: Served> = rib::RibHead<A>;

    fn schedule(&self, job: Job, delay_ms: u32) {
        let job = match job {
            Job::Rebuild => sys::RFIB_JOB_REBUILD,
            Job::Retry => sys::RFIB_JOB_RETRY,
            Job::Collect => sys::RFIB_JOB_COLLECT,
            Job::Watch => sys::RFIB_JOB_WATCH,
            Job::Reap => sys::RFIB_JOB_REAP,
            Job::Free => sys::RFIB_JOB_FREE,
        };
        // SAFETY: jobs come from instances, which the task queues outlive.
        unsafe { sys::rfib_schedule(job, delay_ms) }
    }

    fn exclusively<T>(&self, lock: Lock, work: impl FnOnce() -> T) -> T {
        let lock = match lock {
            Lock::Instances => sys::RFIB_LOCK_INSTANCES,
            Lock::Unused => sys::RFIB_LOCK_UNUSED,
            Lock::Retired => sys::RFIB_LOCK_RETIRED,
            Lock::Ports => sys::RFIB_LOCK_PORTS,
            Lock::Records => sys::RFIB_LOCK_RECORDS,
            Lock::Lookups => sys::RFIB_LOCK_LOOKUPS,
        };
        // SAFETY: no lock is taken twice, and the sleepable ones only where sleeping is allowed.
        unsafe { sys::rfib_lock(lock) };
        let result = work();
        // SAFETY: this thread holds it.
        unsafe { sys::rfib_unlock(lock) };
        result
    }

    fn wait_for_epoch(&self) {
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

    fn superpage_bytes(addresses: Range<usize>) -> usize {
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

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_run(job: sys::rfib_job) {
    let job = match job {
        sys::RFIB_JOB_REBUILD => Job::Rebuild,
        sys::RFIB_JOB_RETRY => Job::Retry,
        sys::RFIB_JOB_COLLECT => Job::Collect,
        sys::RFIB_JOB_WATCH => Job::Watch,
        sys::RFIB_JOB_REAP => Job::Reap,
        _ => return MODULE.run(Job::Free),
    };
    pace::wake();
    MODULE.run(job);
    log::broken_invariants();
    pace::throttle();
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_vnet_dying(vnet: *mut sys::vnet) {
    MODULE.vnet_dying(vnet.addr());
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_shut_down() {
    MODULE.shut_down();
}
