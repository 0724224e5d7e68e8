//! The memory that readers see, as the marker and the worker change it.

use super::built::Built;
use super::geometry::{
    Capacity, DIRECTORY_BITS, DIRECTORY_BYTES, DIRECTORY_SLOTS, Geometry, Line, ROOT_OFFSET, Width,
};
use super::marks::{GROUP_SLOTS, Marks, Slots, SoleWriter};
use super::slot::{LINE_BYTES, Slot};
use super::view::{ESCAPED, Header, View};
use crate::basics::sync::{AtomicU32, AtomicUsize, Ordering};
use crate::basics::{
    Address, DEFAULT_HOP, ESCAPE_HOP, HopId, OutOfMemory, Prefix, RawMemory, Target, try_box,
};
use alloc::boxed::Box;
use core::ptr::NonNull;

/// # Invariants
///
/// The memory is laid out for `geometry` and `capacity`. The leaves, the header,
/// the root and the targets are set, and so is all that a slot has ever led to.
pub(crate) struct Block {
    memory: RawMemory,
    geometry: &'static Geometry,
    pub capacity: Capacity,
    pub marks: Marks,
    pub built: Box<Built>,
}

impl Block {
    /// A block whose root slots are all dirty, though none is marked yet.
    pub fn new(
        geometry: &'static Geometry,
        capacity: Capacity,
        width: Width,
        shared: *const (),
    ) -> Result<Self, OutOfMemory> {
        let bytes = capacity.leaf_bytes(geometry) + capacity.end(geometry);
        let block = Self {
            marks: Marks::new(capacity.groups(geometry))?,
            built: try_box(Built::new(capacity.groups(geometry), capacity.pages)?)?,
            memory: RawMemory::new(bytes, LINE_BYTES)?,
            geometry,
            capacity,
        };
        let header = Header {
            width,
            directories_end: capacity.directories_end(geometry),
            directories_start: capacity.directories_offset(geometry),
            built: &raw const *block.built,
            shared,
            #[cfg(all(test, loom))]
            cells: (0..capacity.directories_end(geometry) / 4)
                .map(|_| (AtomicU32::new(Slot::DIRTY.0), AtomicUsize::new(0)))
                .collect(),
        };
        // SAFETY: the memory is fresh, and has room for the header.
        unsafe { block.header().write(header) };
        // SAFETY: and for the root.
        unsafe { block.fill(ROOT_OFFSET, geometry.root_slots(), Slot::DIRTY) };
        // SAFETY: and for the targets.
        unsafe { block.fill(geometry.targets_offset(), capacity.hops, Target::NONE) };
        for hop in [DEFAULT_HOP, ESCAPE_HOP] {
            block.set_target(hop, ESCAPED);
        }
        if let Some(disguises) = geometry.disguises {
            for hop in 0..capacity.hops as HopId {
                let line = Slot::leaf(hop).offset() - Slot::LEAF_SKEW as isize;
                let place = block.view().at::<Line>(line).cast_mut();
                // SAFETY: and for the leaves.
                unsafe { place.write((disguises.leaf)(hop, width)) };
            }
        }
        Ok(block)
    }

    /// # Safety
    ///
    /// The items lie in the block, aligned, and no reader knows of them.
    unsafe fn fill<T: Copy>(&self, offset: usize, count: usize, item: T) {
        let first = self.view().at::<T>(offset as isize).cast_mut();
        // SAFETY: as the caller promised.
        (0..count).for_each(|number| unsafe { first.wrapping_add(number).write(item) });
    }

    pub fn header(&self) -> NonNull<Header> {
        let leaf_bytes = self.capacity.leaf_bytes(self.geometry);
        // SAFETY: the header follows the leaves.
        unsafe { self.memory.start().add(leaf_bytes) }.cast()
    }

    pub fn view(&self) -> View<'_> {
        // SAFETY: it is this block's header.
        unsafe { View::new(self.header()) }
    }

    fn target_cell(&self, hop: HopId) -> Option<&AtomicUsize> {
        let fits = (hop as usize) < self.capacity.hops;
        // SAFETY: there is room for the hop.
        fits.then(|| unsafe { self.view().target_cell(self.geometry, hop) })
    }

    /// None if the block has no room for the hop.
    pub fn target(&self, hop: HopId) -> Option<Target> {
        Some(Target(self.target_cell(hop)?.load(Ordering::Relaxed)))
    }

    pub fn set_target(&self, hop: HopId, target: Target) {
        if let Some(cell) = self.target_cell(hop) {
            cell.store(target.0, Ordering::Release);
        }
    }

    fn directory_offset(&self, number: usize) -> usize {
        self.capacity.directories_offset(self.geometry) + number * DIRECTORY_BYTES
    }

    /// The cells of a group's slots. The root's groups come first, then each directory's.
    /// A directory must have been opened before its slots are read.
    fn cells<'a>(&'a self, group: usize) -> Option<impl Fn(usize) -> &'a AtomicU32> {
        let first = group * GROUP_SLOTS;
        let offset = match first.checked_sub(self.geometry.root_slots()) {
            None => ROOT_OFFSET + first * size_of::<Slot>(),
            Some(beyond) => {
                let within = LINE_BYTES + beyond % DIRECTORY_SLOTS * size_of::<Slot>();
                self.directory_offset(beyond / DIRECTORY_SLOTS) + within
            }
        };
        let view = self.view();
        (group < self.capacity.groups(self.geometry)).then_some(move |index: usize| {
            // SAFETY: the group is in the block, and the slot in the group.
            unsafe { view.slot_cell((offset + index % GROUP_SLOTS * size_of::<Slot>()) as isize) }
        })
    }

    /// A slot beyond the end reads as dirty.
    pub fn slot(&self, index: usize) -> Slot {
        let cells = self.cells(index / GROUP_SLOTS);
        cells.map_or(Slot::DIRTY, |cell| {
            Slot(cell(index).load(Ordering::Acquire))
        })
    }

    pub fn set(&self, slots: Slots, slot: Slot, _: &SoleWriter) {
        let Some(cell) = self.cells(slots.group) else {
            return;
        };
        let store = |index| cell(index).store(slot.0, Ordering::Release);
        match slots.bits {
            u64::MAX => (0..GROUP_SLOTS).for_each(store),
            _ => slots.indices().for_each(store),
        }
    }

    /// Sets a group of a block that has no readers to what another block's holds.
    pub fn copy_group(&self, group: usize, from: &Self, from_group: usize, _: &SoleWriter) {
        if let (Some(to), Some(from)) = (self.cells(group), from.cells(from_group)) {
            for index in 0..GROUP_SLOTS {
                to(index).store(from(index).load(Ordering::Acquire), Ordering::Relaxed);
            }
        }
    }

    /// The slot that leads to a directory for a chunk of that length.
    pub fn directory_slot(&self, number: usize, length: u8) -> Slot {
        let skew = (self.geometry.disguises).map_or(0, |it| (it.directory)(length).1);
        Slot::at(self.directory_offset(number) as i32 + skew)
    }

    /// Writes a directory of dirty slots.
    ///
    /// # Safety
    ///
    /// The caller is the worker, the block has room for the directory, and no
    /// slot has ever led to it.
    pub unsafe fn open_directory(&self, number: usize, length: u8) {
        let offset = self.directory_offset(number);
        let head = (self.geometry.disguises).map_or(Line::default(), |it| (it.directory)(length).0);
        // SAFETY: as the caller promised.
        unsafe { self.fill(offset, 1, head) };
        // SAFETY: as the caller promised.
        unsafe { self.fill(offset + LINE_BYTES, DIRECTORY_SLOTS, Slot::DIRTY) };
    }

    /// Marks the chunks that `prefix` touches. Of a directory that it covers, only
    /// the slot that leads there is marked; the worker passes that on.
    pub fn mark<A: Address>(&self, prefix: Prefix<A>, sole: &SoleWriter) {
        let mut depth = self.geometry.root_bits;
        let mut index = prefix.first().field(0, depth) as usize;
        while prefix.length() > depth {
            let slot = self.slot(index);
            if !self.view().is_directory(slot) {
                break;
            }
            index = self.view().first_index(self.geometry, slot);
            index += prefix.first().field(depth, DIRECTORY_BITS) as usize;
            depth += DIRECTORY_BITS;
        }
        // The range is aligned to its size, so it has whole groups or lies in one.
        let count: usize = 1 << depth.saturating_sub(prefix.length());
        for group in 0..count.div_ceil(GROUP_SLOTS) {
            let first = index + group * GROUP_SLOTS;
            self.mark_slots(Slots::run(first, count.min(GROUP_SLOTS)), sole);
        }
    }

    /// Makes slots dirty, and queues them for the worker.
    pub fn mark_slots(&self, slots: Slots, sole: &SoleWriter) {
        let mut pending = self.marks.pending(slots.group);
        if slots.bits & !pending.bits != 0 {
            self.set(slots, Slot::DIRTY, sole);
            pending.bits |= slots.bits;
            self.marks.set_pending(pending, sole);
        }
        self.marks.queue(slots);
    }

    /// Sets the claimed slots that no change has spoilt, and counts them.
    pub fn publish(&self, mut slots: Slots, slot: Slot, sole: &SoleWriter) -> u32 {
        slots.bits &= !self.marks.queued(slots.group).bits;
        self.set(slots, slot, sole);
        let mut pending = self.marks.pending(slots.group);
        pending.bits &= !slots.bits;
        self.marks.set_pending(pending, sole);
        slots.bits.count_ones()
    }

    /// The byte offset of a unit of the node area.
    pub fn node_offset(&self, unit: usize) -> i32 {
        (self.capacity.nodes_offset(self.geometry) + unit * self.geometry.unit_bytes()) as i32
    }

    /// # Safety
    ///
    /// [`Block::write_node`] has written these units.
    pub unsafe fn node(&self, unit: usize, units: usize) -> &[u32] {
        let first = self.view().at(self.node_offset(unit) as isize);
        // SAFETY: the words are set, and never change again.
        unsafe { core::slice::from_raw_parts(first, units << self.geometry.unit_shift) }
    }

    /// Stores a node of whole units, whose links are those for an offset of `from`.
    ///
    /// # Safety
    ///
    /// The caller is the worker, the node fits, and no slot has ever led to its place.
    pub unsafe fn write_node(&self, unit: usize, node: &[u32], from: i32) {
        let to = self.node_offset(unit);
        let first = self.view().at::<u32>(to as isize).cast_mut();
        // SAFETY: as the caller promised.
        unsafe { first.copy_from_nonoverlapping(node.as_ptr(), node.len()) };
        let Some((&count, rest)) = node.split_last().filter(|_| self.geometry.has_links) else {
            return;
        };
        // SAFETY: the words were just set, and nobody else knows of them.
        let copy = unsafe { core::slice::from_raw_parts_mut(first, node.len()) };
        for &place in rest.iter().rev().take(count as usize) {
            if let Some(link) = copy.get_mut(place as usize) {
                *link = link.wrapping_add_signed(to - from);
            }
        }
    }
}

#[cfg(all(test, loom))]
impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: `new` wrote the header, and nobody has the block any more.
        unsafe { self.header().drop_in_place() }
    }
}
