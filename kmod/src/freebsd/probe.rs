//! The lookups behind the `query` and `time` sysctls.

use super::datapath::DataPath;
use super::family;
use super::rib::RibHead;
use crate::Served;
use crate::query::{self, Answer};
use alloc::boxed::Box;
use core::alloc::Layout;
use core::ptr::{self, NonNull};
use rfib::{Host, InEpoch, Target};
use rfib_sys as sys;

/// Addresses for one hold of the lock: enough for the vector path and a remainder.
pub(super) const ROUND: usize = 72;

/// Room for one round, which is too much for the stack.
#[repr(C, align(4))]
pub(super) struct Round {
    /// Addresses in network order, end to end.
    pub keys: [u8; ROUND * 16],
    zones: [u32; ROUND],
    batch: [*mut sys::nhop_object; ROUND],
    pub answers: [Answer; ROUND],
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
    let members = (0..).map(|number| unsafe { sys::rfib_nhop_member(next_hop, number) });
    let members = members.take_while(|member| !member.is_null());
    // SAFETY: as above.
    query::fingerprint(members.map(|member| unsafe { sys::rfib_nhop_index(member) }))
}

impl Round {
    pub fn new() -> Option<Box<Self>> {
        // SAFETY: the layout is the type's, and all zeros is a value of it.
        unsafe {
            let memory = NonNull::new(alloc::alloc::alloc_zeroed(Layout::new::<Self>()))?;
            Some(Box::from_raw(memory.as_ptr().cast()))
        }
    }

    /// Fills in the answers for the first `count` keys. The lock cannot be held
    /// across all lookups, since the data path may take it.
    ///
    /// # Safety
    ///
    /// `rib` belongs to the current VNET.
    pub unsafe fn answer<A: Served>(&mut self, rib: RibHead<A>, count: usize, epoch: &InEpoch) {
        let count = count.min(ROUND);
        let keys = self.keys.chunks_exact(size_of::<A>()).take(count);
        let addresses = keys.map(family::from_octets::<A>);
        rib.locked(|tree| {
            for (answer, address) in self.answers.iter_mut().zip(addresses.clone()) {
                answer.generation_before = tree.generation();
                // SAFETY: the lookup is in this epoch.
                answer.radix_tree = unsafe { fingerprint(tree.target(address)) };
            }
        });

        for (zone, address) in self.zones.iter_mut().zip(addresses.clone()) {
            *zone = address.field(16, 16);
        }
        let (keys, batch) = (self.keys.as_ptr(), self.batch.as_mut_ptr());
        // SAFETY: the FIB is the current VNET's, and the arrays have `count` items.
        let path = unsafe {
            match A::BITS {
                32 => sys::rfib4_lookup_batch(rib.fib(), keys.cast(), ptr::null(), batch, count),
                _ => sys::rfib6_lookup_batch(
                    rib.fib(),
                    keys.cast(),
                    self.zones.as_ptr(),
                    ptr::null(),
                    batch,
                    count,
                ),
            }
            DataPath::<A>::of(rib.fib(), epoch)
        };

        for ((answer, address), &batched) in self.answers.iter_mut().zip(addresses).zip(&self.batch)
        {
            let target = path
                .as_ref()
                .map_or(Target::NONE, |path| path.lookup(address));
            let mut single = ptr::with_exposed_provenance_mut(target.0);
            // SAFETY: the lookup is in this epoch.
            unsafe {
                answer.data_path = fingerprint(target);
                sys::rfib_select_paths(&mut single, ptr::null(), 1);
            }
            answer.batch_differs = (single != batched).into();
        }

        let generation = rib.locked(|tree| tree.generation());
        (self.answers.iter_mut()).for_each(|answer| answer.generation_after = generation);
    }
}

/// The nanoseconds that the stack's own lookup call takes for keys in network order.
///
/// # Safety
///
/// `rib` belongs to the current VNET.
pub(super) unsafe fn time_lookups<A: Served>(rib: RibHead<A>, keys: &[A], _: &InEpoch) -> u64 {
    let (fib, start) = (rib.fib(), rib.nanos());
    for key in keys.iter().map(ptr::from_ref) {
        // SAFETY: the FIB exists, the key is of the family, and the thread is in the epoch.
        unsafe {
            match A::BITS {
                32 => sys::fib4_lookup(fib, *key.cast(), 0, 0, 0),
                _ => sys::fib6_lookup(fib, key.cast(), 0, 0, 0),
            };
        }
    }
    rib.nanos().saturating_sub(start)
}
