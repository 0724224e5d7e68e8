//! What the worker works out about a table's size.

#![forbid(unsafe_code)]

use super::handle::Worker;
use super::inventory::{Holding, Inventory};
use super::state::State;
use crate::basics::Address;
use crate::basics::sync::TryLock;
use crate::engine::change::{Counters, Marker, Stats};
use crate::engine::layout::{Block, Capacity, DIRECTORY_BYTES, Marks, Slot, Slots};

impl<A: Address> Worker<'_, A> {
    pub(super) fn bytes(&self) -> usize {
        self.bytes_with(&self.state.inventory.capacity)
    }

    /// All that the table would hold with a block of this capacity.
    pub(super) fn bytes_with(&self, capacity: &Capacity) -> usize {
        let geometry = self.geometry();
        (size_of::<(Marker<A>, TryLock<State<A>>)>()
            + size_of::<Block>()
            + size_of_val(&*self.state.shared))
            + (capacity.leaf_bytes(geometry) + capacity.end(geometry) + capacity.shared)
            + Marks::bytes(capacity.groups(geometry))
            + Inventory::<A>::bytes(geometry, capacity)
            + self.state.numbering.bytes()
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.table.writers.counters
    }

    /// Brings the figures up to date that follow from the state.
    pub(crate) fn post_sizes(&self) {
        let (inventory, geometry, counters) =
            (&self.state.inventory, self.geometry(), self.counters());
        let live = Capacity {
            directories: inventory.live_directories,
            units: inventory.live_units,
            ..inventory.capacity
        };
        let lookup_bytes = live.leaf_bytes(geometry) + live.end(geometry) + live.shared;
        counters.lookup_bytes.set(lookup_bytes as u64);
        counters.bytes.set(self.bytes() as u64);
        counters.aggregating.set(self.aggregating().into());
    }

    /// The table's figures.
    pub fn stats(&self) -> Stats {
        self.counters().read(self.serving().marks.pending_count())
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
