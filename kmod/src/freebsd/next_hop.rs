//! The kernel's next hops, as lookups find them.

use crate::query;
use core::marker::PhantomData;
use core::ptr;
use rfib::{InEpoch, Target};
use rfib_sys as sys;

pub(super) fn pointer(hop: Target) -> *mut sys::nhop_object {
    ptr::with_exposed_provenance_mut(hop.0)
}

/// A next hop, a multipath group, or no route.
///
/// # Invariants
///
/// It is null, or was found in the epoch that it borrows, which it outlives with its members.
#[derive(Clone, Copy)]
pub(super) struct NextHop<'epoch>(*mut sys::nhop_object, PhantomData<&'epoch InEpoch>);

impl<'epoch> NextHop<'epoch> {
    /// # Safety
    ///
    /// `target` is the result of a lookup in this epoch.
    pub unsafe fn found(target: Target, _: &'epoch InEpoch) -> Self {
        Self(pointer(target), PhantomData)
    }

    pub fn target(self) -> Target {
        Target(self.0.expose_provenance())
    }

    pub fn fingerprint(self) -> u64 {
        if self.0.is_null() {
            return query::NO_ROUTE;
        }
        // SAFETY: by the invariants.
        let members = (0..).map(|number| unsafe { sys::rfib_nhop_member(self.0, number) });
        let members = members.take_while(|member| !member.is_null());
        // SAFETY: by the invariants.
        query::fingerprint(members.map(|member| unsafe { sys::rfib_nhop_index(member) }))
    }

    /// The path that a packet without a flow takes.
    pub fn first_path(mut self) -> *mut sys::nhop_object {
        // SAFETY: by the invariants; the array has one item.
        unsafe { sys::rfib_select_paths(&mut self.0, ptr::null(), 1) };
        self.0
    }
}
