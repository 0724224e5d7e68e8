//! Asking whichever algorithm serves a FIB.

use super::isa::isa;
use super::kernel::MODULE;
use super::next_hop::FoundNextHop;
use super::{caches, family};
use crate::life_cycle::Served;
use core::ffi::c_void;
use core::marker::PhantomData;
use core::mem::transmute;
use rfib::{InEpoch, Key, LookupFn, NextHop, Table};
use rfib_sys as sys;

/// The function and argument that the network stack calls for one FIB.
///
/// # Invariants
///
/// Both were read together in `epoch`, from a FIB of family `A`.
pub(super) struct DataPath<'a, A> {
    function: LookupFn,
    argument: *const c_void,
    epoch: &'a InEpoch,
    family: PhantomData<A>,
}

impl<'a, A: Served> DataPath<'a, A> {
    /// # Safety
    ///
    /// The current VNET has that FIB.
    pub unsafe fn of(fib: u32, epoch: &'a InEpoch) -> Option<Self> {
        // SAFETY: the FIB exists.
        let record = unsafe { sys::rfib_datapath(family::number::<A>(), fib) };
        // SAFETY: its record lasts for the epoch. The framework replaces the argument in place.
        let sys::fib_dp { f, arg } = unsafe { record.read_volatile() };
        Some(Self {
            // SAFETY: `algo` asserts that the function types agree.
            function: unsafe { transmute::<sys::flm_lookup_t, Option<LookupFn>>(f) }?,
            argument: arg,
            epoch,
            family: PhantomData,
        })
    }

    pub fn lookup(&self, address: A) -> FoundNextHop<'a> {
        let next_hop = Key::with(address, |key, zone| {
            // SAFETY: the key is of the path's family, and the thread is in the epoch.
            unsafe { (self.function)(self.argument, key, zone) }
        });
        // SAFETY: that was a lookup in this epoch.
        unsafe { FoundNextHop::found(next_hop, self.epoch) }
    }

    /// The table, if the algorithm is one of rfib's.
    fn table(&self) -> Option<&'a Table<A>> {
        let mut ours = A::ALGORITHMS.iter().map(|it| it.lookup_fn(isa()));
        // SAFETY: these functions are only ever installed with a table, which outlives the epoch.
        (ours.any(|function| core::ptr::fn_addr_eq(function, self.function)))
            .then(|| unsafe { &*self.argument.cast() })
    }

    /// Whether some processor's cache has another next hop for an address.
    pub fn has_cached_other_than(&self, address: A, next_hop: NextHop) -> bool {
        let table = self.table().filter(|it| it.algorithm().is_cached());
        let mut cached = caches::all().filter_map(|cache| table?.cached_answer(address, cache));
        cached.any(|it| it != next_hop)
    }

    /// Under a stock algorithm this is a loop of single lookups.
    pub fn lookup_batch(&self, addresses: &[A], next_hops: &mut [NextHop]) {
        match self.table() {
            Some(table) => {
                let isa = match MODULE.settings().vectors() {
                    None => table.batch_isa(),
                    Some(true) => table.isa(),
                    Some(false) => table.isa().without_vectors(),
                };
                table.lookup_batch(addresses, next_hops, isa, self.epoch);
            }
            None => {
                for (next_hop, &address) in next_hops.iter_mut().zip(addresses) {
                    *next_hop = self.lookup(address).next_hop();
                }
            }
        }
    }
}
