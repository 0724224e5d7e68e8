//! A FIB of the current thread's VNET: that of a sysctl's caller, or the one that the steward visits.

use super::datapath::DataPath;
use super::family;
use super::rib::RibHead;
use crate::life_cycle::Served;
use crate::platform::Rib;
use core::marker::PhantomData;
use core::ptr;
use rfib::InEpoch;
use rfib_sys as sys;

/// # Invariants
///
/// The table belongs to the current VNET, which lives for `'call`. The marker keeps it on its thread.
#[derive(Clone, Copy)]
pub(super) struct CallerFib<'call, A>(RibHead<A>, PhantomData<&'call *const ()>);

impl<A: Served> CallerFib<'_, A> {
    /// That FIB of the caller's VNET, or for -1 the caller's own.
    ///
    /// # Safety
    ///
    /// The thread has a current VNET, which stays while the result lives.
    pub unsafe fn get(wanted: i32) -> Option<Self> {
        // SAFETY: the thread has a current VNET, whose FIBs this reads.
        let head = unsafe { sys::rfib_caller_rib(family::number::<A>(), wanted) };
        // SAFETY: the table is of this family, and lives as long as its VNET.
        (!head.is_null()).then(|| Self(unsafe { RibHead::new(head) }, PhantomData))
    }

    pub fn rib(&self) -> &RibHead<A> {
        &self.0
    }

    /// The VNET's FIBs. It waits for any that are being added, so the thread must be able to sleep.
    pub fn count(self) -> u32 {
        // SAFETY: the thread has a current VNET.
        unsafe { sys::rfib_fib_count() }
    }

    /// Whether the family's automatic selection is known to be off in this VNET.
    pub fn selection_has_ended(self) -> bool {
        // SAFETY: the thread has a current VNET.
        unsafe { sys::rfib_selection_has_ended(family::number::<A>()) }
    }

    pub fn note_end_of_selection(self) {
        // SAFETY: the thread has a current VNET.
        unsafe { sys::rfib_note_end_of_selection(family::number::<A>()) }
    }

    pub fn data_path(self, epoch: &InEpoch) -> Option<DataPath<'_, A>> {
        // SAFETY: by the invariants, the current VNET has this FIB.
        unsafe { DataPath::of(self.0.fib(), epoch) }
    }

    /// rfib(9)'s call, for as many keys in network order as all three slices have.
    pub fn lookup_batch(
        self,
        keys: &[A],
        zones: &[u32],
        next_hops: &mut [*mut sys::nhop_object],
        _: &InEpoch,
    ) {
        let (fib, count) = (
            self.0.fib(),
            keys.len().min(zones.len()).min(next_hops.len()),
        );
        let (keys, zones, flows, next_hops) = (
            keys.as_ptr(),
            zones.as_ptr(),
            ptr::null(),
            next_hops.as_mut_ptr(),
        );
        match A::BITS {
            // SAFETY: the FIB is the current VNET's, and the arrays have `count` items.
            32 => unsafe { sys::rfib4_lookup_batch(fib, keys.cast(), flows, next_hops, count) },
            // SAFETY: the FIB is the current VNET's, and keys, zones and results have `count` items.
            _ => unsafe {
                sys::rfib6_lookup_batch(fib, keys.cast(), zones, flows, next_hops, count)
            },
        }
    }

    /// The stack's own lookup call, for a key in network order.
    #[inline(always)]
    pub fn lookup(self, key: &A, zone: u32, _: &InEpoch) -> *mut sys::nhop_object {
        let (fib, s_addr) = (self.0.fib(), key.widen() as u32);
        match A::BITS {
            // SAFETY: the FIB is the current VNET's, and the thread is in the epoch.
            32 => unsafe { sys::fib4_lookup(fib, sys::in_addr { s_addr }, 0, 0, 0) },
            // SAFETY: the FIB is the current VNET's, and the key has an IPv6 address's size.
            _ => unsafe { sys::fib6_lookup(fib, ptr::from_ref(key).cast(), zone, 0, 0) },
        }
    }
}
