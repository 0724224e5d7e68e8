//! What the worker works out about a table's size.

#![forbid(unsafe_code)]

use super::block::Block;
use super::figures::{Figures, Stats};
use super::geometry::{Capacity, DIRECTORY_BYTES};
use super::ledger::{Holding, Ledger};
use super::marks::{Marks, Slots};
use super::slot::Slot;
use super::table::Table;
use super::worker::Worker;
use crate::basics::Address;

impl<A: Address> Worker<'_, A> {
    pub(super) fn bytes(&self) -> usize {
        self.bytes_with(&self.books.ledger.capacity)
    }

    /// All that the table would hold with a block of this capacity.
    pub(super) fn bytes_with(&self, capacity: &Capacity) -> usize {
        let geometry = self.geometry();
        (size_of::<Table<A>>() + size_of::<Block>() + size_of_val(&*self.books.shared))
            + (capacity.leaf_bytes(geometry) + capacity.end(geometry) + capacity.shared)
            + Marks::bytes(capacity.groups(geometry))
            + Ledger::<A>::bytes(geometry, capacity)
            + self.books.numbering.bytes()
    }

    pub(super) fn figures(&self) -> &Figures {
        &self.table.writers.figures
    }

    /// Brings the figures up to date that follow from the books.
    pub(super) fn post_figures(&self) {
        let (ledger, geometry, figures) = (&self.books.ledger, self.geometry(), self.figures());
        let live = Capacity {
            directories: ledger.live_directories,
            units: ledger.live_units,
            ..ledger.capacity
        };
        let lookup_bytes = live.leaf_bytes(geometry) + live.end(geometry) + live.shared;
        figures.lookup_bytes.set(lookup_bytes as u64);
        figures.bytes.set(self.bytes() as u64);
        figures.aggregating.set(self.aggregating().into());
    }

    /// The table's figures.
    pub fn stats(&self) -> Stats {
        self.figures().read(self.serving().marks.pending_count())
    }

    /// Visits each chunk with the name of its format and its node's bytes.
    pub fn survey(&self, mut visit: impl FnMut(&'static str, usize)) {
        let (block, ledger) = (self.block(), &self.books.ledger);
        for index in ledger.live_groups().flat_map(|it| Slots::all(it).indices()) {
            match (block.slot(index), ledger.holding(index)) {
                (Slot::DIRTY, _) => visit("dirty", 0),
                (_, Holding::Nothing) => visit("uniform", 0),
                (_, Holding::Directory { .. }) => visit("directory", DIRECTORY_BYTES),
                (slot, node) => visit(
                    (self.table.algorithm().format)(slot, block.view().width()),
                    size_of_val(self.node(node)),
                ),
            }
        }
    }
}
