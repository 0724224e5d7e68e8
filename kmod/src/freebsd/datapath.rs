//! Asking whichever algorithm serves a FIB.

use super::family;
use super::rib::{RibHead, is_group};
use crate::query::{self, Answer};
use core::mem::transmute;
use core::ptr;
use rfib::{Address, InEpoch, LookupFn, Target};
use rfib_sys as sys;

/// The function and argument that the network stack calls for one FIB.
pub(super) struct DataPath<'a> {
    function: LookupFn,
    argument: *const core::ffi::c_void,
    _epoch: &'a InEpoch,
}

impl<'a> DataPath<'a> {
    /// # Safety
    ///
    /// The current VNET has that FIB.
    pub unsafe fn of<A: Address>(fib: u32, epoch: &'a InEpoch) -> Option<Self> {
        // SAFETY: the FIB exists, and its record lasts for the epoch. The framework
        // replaces the argument in place; `algo` asserts that the function types agree.
        unsafe {
            let record = sys::rfib_datapath(family::number::<A>(), fib);
            Some(Self {
                function: transmute::<sys::flm_lookup_t, Option<LookupFn>>((*record).f)?,
                argument: (&raw const (*record).arg).read_volatile(),
                _epoch: epoch,
            })
        }
    }

    /// # Safety
    ///
    /// `A` is the family that this was made for.
    unsafe fn lookup<A: Address>(&self, address: A) -> Target {
        // SAFETY: the key is of the right family, and the thread is in the epoch.
        family::with_key(address, |key, zone| unsafe {
            (self.function)(self.argument, key, zone)
        })
    }
}

/// # Safety
///
/// `target` is the result of a lookup in the present epoch.
unsafe fn fingerprint(target: Target) -> u64 {
    let next_hop = ptr::with_exposed_provenance::<sys::nhop_object>(target.0);
    if next_hop.is_null() {
        return query::NO_ROUTE;
    }
    // SAFETY: next hops, groups and their members outlive the epoch.
    unsafe {
        if !is_group(next_hop) {
            return query::fingerprint([sys::nhop_get_idx(next_hop)].into_iter());
        }
        let mut count = 0;
        let members = sys::nhgrp_get_nhops(next_hop.cast(), &mut count);
        let members = core::slice::from_raw_parts(members, count as usize);
        query::fingerprint(members.iter().map(|member| sys::nhop_get_idx(member.nh)))
    }
}

/// Asks the radix tree and the data path about each address. The lock cannot be
/// held across both, since the data path may take it.
///
/// # Safety
///
/// `rib` belongs to the current VNET.
pub(super) unsafe fn compare<A: Address>(
    rib: RibHead<A>,
    addresses: impl Iterator<Item = A> + Clone,
    answers: &mut [Answer],
    epoch: &InEpoch,
) {
    rib.locked(|tree| {
        for (answer, address) in answers.iter_mut().zip(addresses.clone()) {
            answer.generation_before = tree.generation();
            // SAFETY: the lookup is in this epoch.
            answer.radix_tree = unsafe { fingerprint(tree.target(address)) };
        }
    });
    // SAFETY: the FIB is the current VNET's.
    if let Some(path) = unsafe { DataPath::of::<A>(rib.fib(), epoch) } {
        for (answer, address) in answers.iter_mut().zip(addresses) {
            // SAFETY: the family is the path's, and the lookup is in this epoch.
            answer.data_path = unsafe { fingerprint(path.lookup(address)) };
        }
    }
    let generation = rib.locked(|tree| tree.generation());
    (answers.iter_mut()).for_each(|answer| answer.generation_after = generation);
}
