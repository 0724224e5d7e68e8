//! What the C files call as the module loads, works and unloads.

use super::kernel::{MODULE, task_of};
use super::{caches, configurations, isa, log, lookups, pace};
use crate::platform::Job;
use rfib_sys as sys;

/// False if the module cannot work in this kernel.
///
/// # Safety
///
/// It is called once, first thing at load time.
#[unsafe(no_mangle)]
unsafe extern "C" fn rfib_rs_start(max_total_bytes: i64, lookup_counters: *mut u64) -> bool {
    // A machine too small for any cap goes without.
    let _ = MODULE.settings().set_max_total_bytes(max_total_bytes);
    // SAFETY: nothing else of the module has run yet.
    unsafe { isa::detect() };
    let counts_lookups = lookups::start(lookup_counters.expose_provenance());
    if counts_lookups {
        caches::start();
    }
    counts_lookups
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_run(task: sys::rfib_job) {
    match Job::ALL.into_iter().find(|&it| task_of(it) == task) {
        None => {}
        Some(job @ Job::Free) => MODULE.run(job),
        Some(job) => {
            pace::wake();
            MODULE.run(job);
            log::broken_invariants();
            pace::throttle();
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_vnet_dying(vnet: *mut sys::vnet) {
    configurations::forget(|it| it == vnet.addr());
    MODULE.vnet_dying(vnet.addr());
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_shut_down() {
    configurations::forget(|_| true);
    MODULE.shut_down();
}
