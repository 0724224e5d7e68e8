//! Sizes and counters.

use super::block::Block;
use super::geometry::{Capacity, DIRECTORY_BYTES};
use super::ledger::{Holding, Ledger};
use super::marks::{Marks, Slots};
use super::slot::Slot;
use super::table::Table;
use super::worker::Worker;
use crate::{Address, InEpoch};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A table's size and history.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The memory that lookups can touch.
    pub lookup_bytes: u64,
    /// All memory held, with room to grow and the worker's records.
    pub bytes: u64,
    /// The chunks that the tree answers for.
    pub dirty_chunks: u64,
    /// Route changes reported.
    pub changes: u64,
    /// Chunks built and published.
    pub rebuilds: u64,
    /// Routes copied out of the tree, over all rebuilds.
    pub routes_read: u64,
    /// What aggregation left of them.
    pub routes_stored: u64,
    /// Whether ORTC is in front of the structure.
    pub aggregating: bool,
    /// Allocations that failed.
    pub failed_allocations: u64,
    /// The longest hold of the host's lock.
    pub longest_lock_ns: u64,
}

/// The work of one lookup after the slots.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Probes {
    /// Search steps in the node. None means that a slot held the answer.
    pub steps: u32,
    /// Questions put to a filter.
    pub filter_probes: u32,
}

/// A number that one thread at a time changes, and any may read.
#[derive(Default)]
pub(super) struct Figure(AtomicU64);

impl Figure {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, step: u64) {
        self.set(self.get().wrapping_add(step));
    }
}

/// [`Stats`] as they are kept, so that reading them waits for nothing.
#[derive(Default)]
pub(super) struct Figures {
    lookup_bytes: Figure,
    bytes: Figure,
    aggregating: Figure,
    pub changes: Figure,
    pub rebuilds: Figure,
    pub routes_read: Figure,
    pub routes_stored: Figure,
    pub failed_allocations: Figure,
    pub longest_lock_ns: Figure,
}

impl Figures {
    fn read(&self, block: &Block) -> Stats {
        Stats {
            lookup_bytes: self.lookup_bytes.get(),
            bytes: self.bytes.get(),
            dirty_chunks: block.marks.pending_count() as u64,
            changes: self.changes.get(),
            rebuilds: self.rebuilds.get(),
            routes_read: self.routes_read.get(),
            routes_stored: self.routes_stored.get(),
            aggregating: self.aggregating.get() != 0,
            failed_allocations: self.failed_allocations.get(),
            longest_lock_ns: self.longest_lock_ns.get(),
        }
    }
}

impl<A: Address> Table<A> {
    /// The table's figures, in a few loads. The sizes are those at the end of
    /// the worker's last call.
    pub fn stats(&self, _: &InEpoch) -> Stats {
        // SAFETY: the thread is in the epoch.
        self.writers.figures.read(unsafe { &*self.serving() })
    }
}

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
        // SAFETY: only the worker frees a block, and that takes `&mut self`.
        self.figures().read(unsafe { &*self.table.serving() })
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
