//! The callbacks of fib_algo, and their registration for each structure.
//!
//! The framework calls `init` and `dump_end` under the RIB write lock and in
//! the epoch, with the data that `init` gave it.

use super::family;
use super::isa::config;
use super::kernel::{FreeBsd, MODULE};
use super::rib::RibHead;
use crate::life_cycle::{Handle, Refusal, Served};
use crate::platform::{Event, Rib, Tenant};
use core::ffi::c_void;
use core::mem::{ManuallyDrop, MaybeUninit, transmute};
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, Ordering};
use rfib::{Family, InEpoch, Key, LookupFn, NextHop, WriteLocked};
use rfib_sys as sys;
use static_assertions::{assert_eq_align, assert_eq_size, const_assert};

// These make a `LookupFn` an `flm_lookup_t`.
assert_eq_size!(Key, sys::flm_lookup_key);
assert_eq_align!(Key, sys::flm_lookup_key);
assert_eq_size!(NextHop, *mut sys::nhop_object);

const MOST_PER_FAMILY: usize = 8;
const_assert!(u32::ALGORITHMS.len() <= MOST_PER_FAMILY);
const_assert!(u128::ALGORITHMS.len() <= MOST_PER_FAMILY);

const COUNT: usize = u32::ALGORITHMS.len() + u128::ALGORITHMS.len();

/// The framework links and counts in these, under a lock of its own.
static mut REGISTERED: MaybeUninit<[sys::fib_lookup_module; COUNT]> = MaybeUninit::zeroed();

static REFUSAL_WAS_LOGGED: AtomicBool = AtomicBool::new(false);

/// The callback is not told which algorithm it serves, so each has its own copy.
unsafe extern "C" fn init<A: Served, const N: usize>(
    _fib: u32,
    framework: *mut sys::fib_data,
    _old_instance: *mut c_void,
    instance: *mut *mut c_void,
) -> sys::flm_op_result {
    let Some(algorithm) = A::ALGORITHMS.get(N) else {
        return sys::FLM_ERROR;
    };
    // SAFETY: the framework passes its own record.
    let head = unsafe { sys::fib_get_rh(framework) };
    // SAFETY: its table is of the family that this callback was registered for.
    let rib = unsafe { RibHead::<A>::new(head) };
    // SAFETY: see the top of the file.
    let epoch = unsafe { InEpoch::assume() };
    // SAFETY: the framework holds the write lock.
    let lock = unsafe { WriteLocked::assume() };
    let created = MODULE.open(config(algorithm), rib, (&lock, &epoch));
    // The framework tries 32 times, and tells the operator no more than EINVAL.
    let lacks_room = matches!(created, Err(Refusal::NoRoom(_)));
    let was_logged = REFUSAL_WAS_LOGGED.swap(lacks_room, Ordering::Relaxed);
    if let (Err(Refusal::NoRoom(limit)), false) = (&created, was_logged) {
        rib.log(Event::Refused(*limit));
    }
    let Ok(created) = created else {
        return sys::FLM_REBUILD;
    };
    // SAFETY: the framework gave this place for the result.
    unsafe { *instance = created.into_raw().as_ptr() };
    // SAFETY: the table lives, its lock is held, and its VNET is the current one.
    unsafe { sys::rfib_attached(head) };
    sys::FLM_SUCCESS
}

unsafe extern "C" fn dump_end<A: Served>(
    instance: *mut c_void,
    datapath: *mut sys::fib_dp,
) -> sys::flm_op_result {
    let Some(instance) = NonNull::new(instance) else {
        return sys::FLM_ERROR;
    };
    // SAFETY: it is `init`'s, and only `destroy` drops it.
    let handle = ManuallyDrop::new(unsafe { Handle::<FreeBsd, A>::from_raw(instance) });
    let table = handle.table();
    let path = sys::fib_dp {
        // SAFETY: the assertions at the top of the file cover the function's type.
        f: unsafe { transmute::<LookupFn, sys::flm_lookup_t>(table.lookup_fn()) },
        arg: ptr::from_ref(table).cast_mut().cast(),
    };
    // SAFETY: the framework gave this place for the result.
    unsafe { datapath.write(path) };
    sys::FLM_SUCCESS
}

unsafe extern "C" fn destroy<A: Served>(instance: *mut c_void) {
    if let Some(instance) = NonNull::new(instance) {
        // SAFETY: it is `init`'s, and the framework calls this last.
        MODULE.destroy(unsafe { Handle::<FreeBsd, A>::from_raw(instance) });
    }
}

unsafe extern "C" fn bid(table: *const sys::rib_rtable_info) -> u8 {
    // SAFETY: it only compares two pointers.
    let tenant = match unsafe { sys::rfib_in_jail_vnet() } {
        true => Tenant::Jail,
        false => Tenant::Host,
    };
    // SAFETY: the framework passes its own record.
    MODULE.bid(unsafe { (*table).num_prefixes }, tenant)
}

extern "C" fn no_bid(_: *const sys::rib_rtable_info) -> u8 {
    0
}

fn describe<A: Served>(modules: &mut [sys::fib_lookup_module]) {
    let inits: [_; MOST_PER_FAMILY] = [
        init::<A, 0>,
        init::<A, 1>,
        init::<A, 2>,
        init::<A, 3>,
        init::<A, 4>,
        init::<A, 5>,
        init::<A, 6>,
        init::<A, 7>,
    ];
    for (number, ((module, algorithm), init)) in
        modules.iter_mut().zip(A::ALGORITHMS).zip(inits).enumerate()
    {
        module.flm_name = algorithm.c_name().as_ptr().cast_mut();
        module.flm_family = family::number::<A>();
        module.flm_init_cb = Some(init);
        module.flm_dump_end_cb = Some(dump_end::<A>);
        module.flm_destroy_cb = Some(destroy::<A>);
        module.flm_get_pref = Some(if number == 0 { bid } else { no_bid });
    }
}

fn registered(number: usize) -> *mut sys::fib_lookup_module {
    (&raw mut REGISTERED)
        .cast::<sys::fib_lookup_module>()
        .wrapping_add(number)
}

/// # Safety
///
/// The first `from` algorithms are registered, and the others described.
unsafe fn register_from(from: usize) {
    for number in from..COUNT {
        // SAFETY: the record is complete and static. Registering cannot fail.
        unsafe { sys::fib_module_register(registered(number)) };
    }
}

/// # Safety
///
/// It is called once, after `rfib_rs_start`.
#[unsafe(no_mangle)]
unsafe extern "C" fn rfib_rs_register() {
    // SAFETY: nothing else knows of the records yet, and all zeros is a valid one.
    let modules = unsafe { core::slice::from_raw_parts_mut(registered(0), COUNT) };
    if let Some((inet, inet6)) = modules.split_at_mut_checked(u32::ALGORITHMS.len()) {
        describe::<u32>(inet);
        describe::<u128>(inet6);
    }
    // SAFETY: they are described now.
    unsafe { register_from(0) };
}

/// Unregisters all algorithms, or none if one is in use.
///
/// # Safety
///
/// All are registered, and the linker's lock is held.
#[unsafe(no_mangle)]
unsafe extern "C" fn rfib_rs_unregister() -> bool {
    MODULE.unload(|| {
        // SAFETY: each is still registered when its turn comes.
        let is_in_use =
            |&number: &usize| unsafe { sys::fib_module_unregister(registered(number)) } != 0;
        let refused = (0..COUNT).rev().find(is_in_use);
        // SAFETY: all after that one have just been unregistered.
        refused
            .map(|number| unsafe { register_from(number + 1) })
            .is_none()
    })
}
