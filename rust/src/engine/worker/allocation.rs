//! Sizing and making a block with its inventory.

#![forbid(unsafe_code)]

use super::inventory::Inventory;
use crate::basics::{Address, OutOfMemory, try_box};
use crate::engine::layout::{Block, Capacity, Geometry, Shared, Slots, SoleWriter, Width};
use alloc::boxed::Box;
use core::ptr;

/// The room that even an empty table has.
const SPARE_WORDS: usize = 1024;
const SPARE_PAGES: usize = 4;
const MIN_HOPS: usize = 16;

/// The capacity for a need plus slack; none if slots cannot address that.
pub(super) fn plan(geometry: &Geometry, need: Capacity, slack: usize) -> Option<Capacity> {
    let capacity = Capacity {
        hops: need.hops.max(MIN_HOPS).checked_next_power_of_two()?,
        directories: need.directories + (need.directories * slack).div_ceil(16),
        units: need.units + need.units * slack / 16 + geometry.units(SPARE_WORDS),
        pages: need.pages + need.pages * slack / 16 + SPARE_PAGES,
        shared: need.shared,
    };
    (capacity.end(geometry) <= geometry.reach()).then_some(capacity)
}

type Allocated<A> = Result<(Box<Block>, Inventory<A>), OutOfMemory>;

pub(super) fn allocate<A: Address>(
    geometry: &'static Geometry,
    capacity: Capacity,
    width: Width,
    shared: &dyn Shared,
) -> Allocated<A> {
    let block = Block::new(geometry, capacity, width, ptr::from_ref(shared).cast())?;
    Ok((try_box(block)?, Inventory::new(geometry, capacity)?))
}

/// A block with every chunk queued.
pub(super) fn empty_block<A: Address>(
    geometry: &'static Geometry,
    width: Width,
    shared: &dyn Shared,
) -> Allocated<A> {
    let need = Capacity {
        shared: shared.bytes(),
        ..Capacity::default()
    };
    let capacity = plan(geometry, need, 0).ok_or(OutOfMemory)?;
    let (block, inventory) = allocate(geometry, capacity, width, shared)?;
    for slots in (0..geometry.root_groups()).map(Slots::all) {
        block.marks.set_pending(slots, &SoleWriter::worker());
        block.marks.queue(slots);
    }
    Ok((block, inventory))
}
