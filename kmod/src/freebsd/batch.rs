//! The batch calls that `rfib.h` declares for other kernel code.

use super::datapath::DataPath;
use crate::life_cycle::Served;
use core::slice;
use rfib::{Address, InEpoch, Key, NextHop};
use rfib_sys as sys;

/// Keys that are turned to host order at a time, on the stack.
const PIECE_BYTES: usize = 512;

/// # Safety
///
/// As `rfib.h` says. `key` reads the caller's key of a number below `count`.
#[inline(always)]
unsafe fn lookup_batch<A: Served, const PIECE: usize>(
    fib: u32,
    key: impl Fn(usize) -> A,
    flows: *const u32,
    next_hops: *mut *mut sys::nhop_object,
    count: usize,
) {
    if count == 0 {
        return;
    }
    // SAFETY: the caller is in the epoch.
    let epoch = unsafe { InEpoch::assume() };
    // SAFETY: it gave `count` places.
    unsafe { next_hops.write_bytes(0, count) };
    // SAFETY: they are set now.
    let results = unsafe { slice::from_raw_parts_mut(next_hops.cast::<NextHop>(), count) };
    // SAFETY: its VNET has this FIB.
    let Some(path) = (unsafe { DataPath::<A>::of(fib, &epoch) }) else {
        return;
    };
    let mut addresses = [A::ZERO; PIECE];
    for (number, next_hops) in results.chunks_mut(PIECE).enumerate() {
        for (at, address) in addresses.iter_mut().take(next_hops.len()).enumerate() {
            *address = key(number * PIECE + at);
        }
        path.lookup_batch(&addresses, next_hops);
    }
    // SAFETY: the next hops were found in this epoch, and `flows` is null or as long.
    unsafe { sys::rfib_select_paths(next_hops, flows, count) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn rfib4_lookup_batch(
    fib: u32,
    destinations: *const sys::in_addr,
    flows: *const u32,
    next_hops: *mut *mut sys::nhop_object,
    count: usize,
) {
    // SAFETY: the caller gave `count` destinations.
    let key = |at| u32::from_be(unsafe { *destinations.wrapping_add(at) }.s_addr);
    // SAFETY: the caller keeps to `rfib.h`.
    unsafe { lookup_batch::<u32, { PIECE_BYTES / 4 }>(fib, key, flows, next_hops, count) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn rfib6_lookup_batch(
    fib: u32,
    destinations: *const sys::in6_addr,
    zones: *const u32,
    flows: *const u32,
    next_hops: *mut *mut sys::nhop_object,
    count: usize,
) {
    let key = |at| {
        // SAFETY: the caller gave `count` zones, or none.
        let zone = (!zones.is_null()).then(|| unsafe { *zones.wrapping_add(at) });
        let v6 = destinations.wrapping_add(at).cast();
        // SAFETY: it gave `count` destinations.
        unsafe { u128::from_key(Key { v6 }, zone.unwrap_or(0)) }
    };
    // SAFETY: the caller keeps to `rfib.h`.
    unsafe { lookup_batch::<u128, { PIECE_BYTES / 16 }>(fib, key, flows, next_hops, count) };
}
