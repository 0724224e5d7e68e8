//! The lookups behind the `ask` sysctl.

use super::caller::CallerFib;
use super::family;
use super::next_hop::FoundNextHop;
use crate::life_cycle::Served;
use alloc::boxed::Box;
use core::alloc::Layout;
use core::ptr::NonNull;
use rfib::{Cache, InEpoch, NextHop};
use rfib_abi::ask::{self, Answer};
use rfib_sys as sys;

/// Addresses for one hold of the lock: enough for the vector path and a remainder.
pub(super) const ROUND: usize = 72;

/// Room for one round, which is too much for the stack.
pub(super) struct Round<A> {
    /// In network order.
    pub keys: [A; ROUND],
    zones: [u32; ROUND],
    by_tree: [NextHop; ROUND],
    batch: [*mut sys::nhop_object; ROUND],
    pub answers: [Answer; ROUND],
}

impl<A: Served> Round<A> {
    pub fn new() -> Option<Box<Self>> {
        // SAFETY: the layout is not empty.
        let memory = NonNull::new(unsafe { alloc::alloc::alloc_zeroed(Layout::new::<Self>()) })?;
        // SAFETY: the memory has the type's layout, and all zeros is a value of it.
        Some(unsafe { Box::from_raw(memory.as_ptr().cast()) })
    }

    /// Fills in the answers for the first `count` keys. The lock cannot be held
    /// across all lookups, since the data path may take it.
    pub fn answer(&mut self, fib: CallerFib<'_, A>, count: usize, epoch: &InEpoch) {
        let keys = self.keys.get(..count).unwrap_or_default();
        let addresses = (keys.iter()).map(|key| family::from_octets::<A>(key.as_bytes()));
        fib.rib().locked(|tree| {
            let places = self.answers.iter_mut().zip(&mut self.by_tree);
            for ((answer, by_tree), address) in places.zip(addresses.clone()) {
                let found = tree.next_hop(address, epoch);
                answer.generation_before = tree.generation();
                (answer.radix_tree, *by_tree) = (found.fingerprint(), found.next_hop());
            }
        });

        for (zone, address) in self.zones.iter_mut().zip(addresses.clone()) {
            *zone = address.field(16, 16);
        }
        fib.lookup_batch(keys, &self.zones, &mut self.batch, epoch);

        // These keys are scattered, and would put it to rest unchecked.
        Cache::own().wake();
        let path = fib.data_path(epoch);
        let others = self.by_tree.iter().zip(&self.batch).zip(keys);
        for ((answer, address), ((&by_tree, &batched), key)) in
            self.answers.iter_mut().zip(addresses).zip(others)
        {
            answer.faults = 0;
            if (path.as_ref()).is_some_and(|it| it.has_cached_other_than(address, by_tree)) {
                answer.faults |= ask::CACHE_DIFFERS;
            }
            let single = path.as_ref().map(|path| path.lookup(address));
            answer.data_path = single.map_or(ask::NO_ROUTE, |it| it.fingerprint());
            if fib.lookup(key, address.field(16, 16), epoch) != batched {
                answer.faults |= ask::BATCH_DIFFERS;
            }
            if single.map_or(NextHop::NONE, FoundNextHop::next_hop) != by_tree {
                answer.faults |= ask::OBJECT_DIFFERS;
            }
        }

        let generation = fib.rib().locked(|tree| tree.generation());
        (self.answers.iter_mut()).for_each(|answer| answer.generation_after = generation);
    }
}
