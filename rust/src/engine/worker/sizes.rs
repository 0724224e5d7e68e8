//! What the worker works out about a table's size.

#![forbid(unsafe_code)]

use super::handle::Worker;
use super::inventory::{Holding, Inventory};
use super::state::State;
use crate::basics::Address;
use crate::basics::sync::TryLock;
use crate::engine::change::{Counters, Marker};
use crate::engine::layout::{Block, Built, Capacity, DIRECTORY_BYTES, Journal, Marks, Slot, Slots};

impl<A: Address> Worker<'_, A> {
    pub(super) fn bytes(&self) -> usize {
        self.bytes_with(&self.state.inventory.capacity)
    }

    pub(super) fn block_bytes(&self, capacity: &Capacity) -> usize {
        let (geometry, groups) = (self.geometry(), capacity.groups(self.geometry()));
        (size_of::<Block>() + capacity.leaf_bytes(geometry) + capacity.end(geometry))
            + (Marks::bytes(groups) + Built::bytes(groups, capacity.pages))
    }

    /// All that the table would hold with a block of this capacity.
    pub(super) fn bytes_with(&self, capacity: &Capacity) -> usize {
        size_of::<(Marker<A>, usize)>()
            + size_of::<TryLock<State<A>>>()
            + (size_of_val(&*self.state.shared) + capacity.shared)
            + self.block_bytes(capacity)
            + Inventory::<A>::bytes(self.geometry(), capacity)
            + Journal::<A>::bytes(self.journal().capacity())
            + self.state.numbering.bytes()
            + self.direct_bytes()
    }

    /// What it holds besides, until the readers have left.
    pub(super) fn retired_bytes(&self) -> usize {
        self.state.retired.iter().map(|it| it.bytes).sum()
    }

    pub(super) fn lookup_bytes(&self) -> usize {
        let (inventory, geometry) = (&self.state.inventory, self.geometry());
        let live = Capacity {
            directories: inventory.live_directories,
            units: inventory.live_units,
            ..inventory.capacity
        };
        live.leaf_bytes(geometry) + live.end(geometry) + live.shared + self.direct_bytes()
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.table.writers.counters
    }

    /// Brings the figures up to date that follow from the state.
    pub(crate) fn post_sizes(&self) {
        let counters = self.counters();
        counters.lookup_bytes.set(self.lookup_bytes() as u64);
        counters
            .bytes
            .set((self.bytes() + self.retired_bytes()) as u64);
        counters.aggregating.set(self.aggregating().into());
        counters.awaits_direct.set(self.awaits_direct().into());
    }

    /// Visits each chunk with the name of its format and its node's bytes.
    pub fn survey(&self, mut visit: impl FnMut(&'static str, usize)) {
        let (block, inventory) = (self.block(), &self.state.inventory);
        for index in inventory
            .live_groups()
            .flat_map(|it| Slots::all(it).indices())
        {
            match (block.slot(index), inventory.holding(index)) {
                (Slot::DIRTY, _) => visit("dirty", 0),
                (_, Holding::Nothing) => visit("uniform", 0),
                (_, Holding::Directory { .. }) => visit("directory", DIRECTORY_BYTES),
                (slot, node) => visit(
                    (self.table.config.algorithm.format)(slot, block.view().width()),
                    size_of_val(self.node(node)),
                ),
            }
        }
    }
}
