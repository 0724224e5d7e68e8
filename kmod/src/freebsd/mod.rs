//! The module's logic bound to a FreeBSD kernel.

mod algo;
mod batch;
mod datapath;
mod epoch;
mod family;
mod probe;
mod rib;
mod runtime;
mod sysctl;

use crate::{Job, Kernel, Module, Served};
use core::ffi::{c_int, c_void};
use rfib_sys as sys;

struct FreeBsd;

static MODULE: Module<FreeBsd> = Module::new(FreeBsd);

// SAFETY: `exclusively` holds an sx lock exclusively.
unsafe impl Kernel for FreeBsd {
    type Rib<A: Served> = rib::RibHead<A>;

    fn schedule(&self, job: Job, delay_ms: u32) {
        let job = match job {
            Job::Rebuild => sys::RFIB_JOB_REBUILD,
            Job::Retry => sys::RFIB_JOB_RETRY,
            Job::Reap => sys::RFIB_JOB_REAP,
        };
        // SAFETY: jobs come from instances, which the task queue outlives.
        unsafe { sys::rfib_schedule(job, delay_ms) }
    }

    fn exclusively<T>(&self, work: impl FnOnce() -> T) -> T {
        // SAFETY: the lock is only taken where sleeping is allowed, never nested.
        unsafe { sys::rfib_lock() };
        let result = work();
        // SAFETY: this thread holds it.
        unsafe { sys::rfib_unlock() };
        result
    }

    fn wait_for_epoch(&self) {
        epoch::wait_for_readers();
    }
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_run(job: sys::rfib_job) {
    MODULE.run(match job {
        sys::RFIB_JOB_REBUILD => Job::Rebuild,
        sys::RFIB_JOB_RETRY => Job::Retry,
        _ => Job::Reap,
    });
    // SAFETY: the task queue's thread holds no lock here.
    unsafe { sys::maybe_yield() };
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_vnet_dying(vnet: *mut sys::vnet) {
    MODULE.vnet_dying(vnet.addr());
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_shut_down() {
    MODULE.shut_down();
    // SAFETY: this thread may sleep. A callback that ended a wait may still be returning.
    unsafe { sys::epoch_drain_callbacks(sys::net_epoch_preempt) };
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_modevent(_module: *mut c_void, event: c_int, _: *mut c_void) -> c_int {
    match event as sys::modeventtype {
        sys::MOD_LOAD => {
            // SAFETY: the linker sends this event once, before any other.
            unsafe { algo::register() };
            0
        }
        sys::MOD_UNLOAD => unload(),
        _ => sys::EOPNOTSUPP as c_int,
    }
}

fn unload() -> c_int {
    // SAFETY: this thread may sleep. Instances that are on their way out end here.
    unsafe { sys::epoch_drain_callbacks(sys::net_epoch_preempt) };
    // SAFETY: the linker sends one event at a time, and this one after loading.
    if MODULE.is_in_use() || !unsafe { algo::unregister() } {
        return sys::EBUSY as c_int;
    }
    0
}
