//! Sizes and counters.

use super::block::DIRECTORY_SLOTS;
use super::{Slot, Worker};
use crate::Address;
use crate::sync::Ordering;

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

impl<A: Address> Worker<'_, A> {
    pub(super) fn bytes(&self) -> usize {
        self.books.ledger.capacity.bytes::<A>(self.geometry())
    }

    /// The table's figures. This reads every slot.
    pub fn stats(&self) -> Stats {
        let (block, ledger) = (self.block(), &self.books.ledger);
        let geometry = self.geometry();
        let mut dirty_chunks = 0;
        ledger.for_each_slot(|index| dirty_chunks += u64::from(block.slot(index).is_pending()));
        let words = geometry.root_slots()
            + ledger.live_directories * DIRECTORY_SLOTS
            + (geometry.preamble_len)(ledger.capacity.hops)
            + (ledger.live_units << geometry.unit_shift);
        Stats {
            lookup_bytes: (words * size_of::<u32>()
                + size_of_val(block.targets())
                + block.filter.bytes()) as u64,
            bytes: self.bytes() as u64,
            dirty_chunks,
            changes: self.table.writers.changes.load(Ordering::Relaxed),
            aggregating: self.aggregating(),
            ..self.books.counters
        }
    }

    /// Visits each chunk with the name of its format and its node's bytes.
    pub fn survey(&self, mut visit: impl FnMut(&'static str, usize)) {
        let (block, ledger) = (self.block(), &self.books.ledger);
        ledger.for_each_slot(|index| {
            let slot = block.slot(index);
            let words = usize::from(ledger.size(index)) << self.geometry().unit_shift;
            match slot.tag() {
                Slot::UNIFORM => visit("uniform", 0),
                Slot::DIRECTORY => visit("directory", DIRECTORY_SLOTS * size_of::<Slot>()),
                Slot::CLAIMED | Slot::DIRTY => visit("dirty", 0),
                _ => visit(
                    (self.table.algorithm().format)(slot),
                    words * size_of::<u32>(),
                ),
            }
        });
    }
}
