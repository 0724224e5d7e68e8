//! The memory that readers see, as route changes and the worker change it.

use super::geometry::{
    Capacity, DIRECTORY_BITS, DIRECTORY_BYTES, DIRECTORY_SLOTS, Geometry, Line, ROOT_OFFSET, Width,
};
use super::link::{Link, SoleWriter};
use super::marks::{GROUP_SLOTS, Marks, Slots};
use super::records::{PART_BITS, Record, Records};
use super::slot::{LINE_BYTES, Slot};
use super::structure::Shared;
use super::view::{ESCAPED, Header, View};
use crate::basics::sync::{AtomicU32, AtomicUsize, Ordering};
use crate::basics::{
    Address, DEFAULT_HOP, ESCAPE_HOP, HopId, NextHop, OutOfMemory, Prefix, RawMemory, always,
    invariant,
};
use alloc::boxed::Box;
use core::ptr::NonNull;

/// # Invariants
///
/// The memory is laid out for `geometry` and `capacity`. The leaves, the header,
/// the root and the next hops are set, and so is all that a slot has ever led to.
pub(crate) struct Block {
    pub memory: RawMemory,
    pub geometry: &'static Geometry,
    pub capacity: Capacity,
    pub marks: Marks,
    pub records: Records,
    pub shared: Box<dyn Shared>,
    /// After a renumbering, the block that answers for the chunks that this one has not built.
    pub older: Link<Self>,
}

impl Block {
    /// A block whose root slots are all dirty, though none is marked yet.
    pub fn new(
        geometry: &'static Geometry,
        capacity: Capacity,
        width: Width,
        shared: Box<dyn Shared>,
    ) -> Result<Self, OutOfMemory> {
        let bytes = capacity.leaf_bytes(geometry) + capacity.end(geometry);
        let block = Self {
            marks: Marks::new(capacity.groups(geometry))?,
            records: Records::new(capacity.groups(geometry), capacity.words)?,
            shared,
            older: Link::default(),
            memory: RawMemory::new(bytes, LINE_BYTES)?,
            geometry,
            capacity,
        };
        let header = Header {
            width,
            directories_end: capacity.directories_end(geometry),
            directories_start: capacity.directories_offset(geometry),
            shared: (&raw const *block.shared).cast(),
            #[cfg(all(test, loom))]
            cells: (0..capacity.directories_end(geometry) / 4)
                .map(|_| (AtomicU32::new(Slot::DIRTY.0), AtomicUsize::new(0)))
                .collect(),
        };
        // SAFETY: the memory is fresh, and has room for the header.
        unsafe { block.header().write(header) };
        // SAFETY: the root follows the header, and nobody reads it yet.
        unsafe { block.fill(ROOT_OFFSET, geometry.root_slots(), Slot::DIRTY) };
        // SAFETY: the capacity's next hops follow the root, and nobody reads them yet.
        unsafe { block.fill(geometry.next_hops_offset(), capacity.hops, NextHop::NONE) };
        for hop in [DEFAULT_HOP, ESCAPE_HOP] {
            block.set_next_hop(hop, ESCAPED);
        }
        if let Some(pseudo_nodes) = geometry.pseudo_nodes {
            for hop in 0..capacity.hops as HopId {
                let line = Slot::leaf(hop).offset() - Slot::LEAF_SKEW as isize;
                let place = block.view().at::<Line>(line).cast_mut();
                // SAFETY: a line for each hop lies before the header, and nobody reads it yet.
                unsafe { place.write((pseudo_nodes.leaf)(hop, width)) };
            }
        }
        Ok(block)
    }

    /// All that a block of this capacity holds, but for the head of its shared state.
    pub fn bytes(geometry: &Geometry, capacity: &Capacity) -> usize {
        let groups = capacity.groups(geometry);
        (size_of::<Self>() + capacity.leaf_bytes(geometry) + capacity.end(geometry))
            + (Marks::bytes(groups) + Records::bytes(groups, capacity.words) + capacity.shared)
    }

    /// # Safety
    ///
    /// The items lie in the block, aligned, and no reader knows of them.
    unsafe fn fill<T: Copy>(&self, offset: usize, count: usize, item: T) {
        let first = self.view().at::<T>(offset as isize).cast_mut();
        // SAFETY: each of the items lies in the block, and nobody reads it yet.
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

    fn next_hop_cell(&self, hop: HopId) -> Option<&AtomicUsize> {
        let fits = (hop as usize) < self.capacity.hops;
        // SAFETY: there is room for the hop.
        fits.then(|| unsafe { self.view().next_hop_cell(self.geometry, hop) })
    }

    /// None if the block has no room for the hop.
    pub fn next_hop(&self, hop: HopId) -> Option<NextHop> {
        Some(NextHop(self.next_hop_cell(hop)?.load(Ordering::Relaxed)))
    }

    pub fn set_next_hop(&self, hop: HopId, next_hop: NextHop) {
        if let Some(cell) = always(self.next_hop_cell(hop)) {
            cell.store(next_hop.0, Ordering::Release);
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
        invariant(group < self.capacity.groups(self.geometry)).then_some(move |index: usize| {
            // SAFETY: the group is in the block, and the slot in the group.
            unsafe { view.slot_cell((offset + index % GROUP_SLOTS * size_of::<Slot>()) as isize) }
        })
    }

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

    /// The slot that leads to a directory for a chunk of that length.
    pub fn directory_slot(&self, number: usize, length: u8) -> Slot {
        let skew = (self.geometry.pseudo_nodes).map_or(0, |it| (it.directory)(length).1);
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
        let head =
            (self.geometry.pseudo_nodes).map_or(Line::default(), |it| (it.directory)(length).0);
        // SAFETY: the block has room for the directory, whose head no reader knows of.
        unsafe { self.fill(offset, 1, head) };
        // SAFETY: the directory's slots follow its head, and no reader knows of them.
        unsafe { self.fill(offset + LINE_BYTES, DIRECTORY_SLOTS, Slot::DIRTY) };
    }

    /// The first slot that lookups in `prefix` end at or pass, and its chunk's length.
    #[inline]
    pub fn locate<A: Address>(&self, prefix: Prefix<A>) -> (usize, u8) {
        let mut depth = self.geometry.root_bits;
        let mut index = prefix.first().field(0, depth) as usize;
        while prefix.length() > depth
            && let slot = self.slot(index)
            && self.view().is_directory(slot)
        {
            index = self.view().first_index(self.geometry, slot);
            index += prefix.first().field(depth, DIRECTORY_BITS) as usize;
            depth += DIRECTORY_BITS;
        }
        (index, depth)
    }

    /// The slot that a dirty chunk had, and its length, if no change has come near `key` since.
    #[inline]
    pub fn unchanged_slot<A: Address>(&self, key: A) -> Option<(Slot, u8)> {
        let (index, depth) = self.locate(Prefix::new(key, A::BITS));
        let Record::Node(at) =
            (self.marks.is_partly_changed(index)).then(|| self.records.get(index))?
        else {
            return None;
        };
        let is_changed = self.records.changed_parts(at) >> key.field(depth, PART_BITS) & 1 != 0;
        (!is_changed).then(|| (self.records.node(at).slot, depth))
    }

    /// Marks the chunks that `prefix` touches. Of a directory that it covers, only
    /// the slot that leads there is marked; the worker passes that on.
    pub fn mark<A: Address>(&self, prefix: Prefix<A>, sole: &SoleWriter) {
        let (index, depth) = self.locate(prefix);
        let is_clean = self.slot(index) != Slot::DIRTY;
        if prefix.length() > depth
            && (is_clean || self.marks.is_partly_changed(index))
            && let Record::Node(at) = self.records.get(index)
        {
            let [first, last] =
                [prefix.first(), prefix.last()].map(|it| it.field(depth, PART_BITS));
            let before = if is_clean {
                0
            } else {
                self.records.changed_parts(at)
            };
            (self.records).set_changed_parts(at, before | !0 << first & !0 >> (31 - last), sole);
            if is_clean {
                self.marks.set_partly_changed(Slots::one(index), true);
            }
            return self.make_dirty(Slots::one(index), sole);
        }
        // The range is aligned to its size, so it has whole groups or lies in one.
        let count: usize = 1 << depth.saturating_sub(prefix.length());
        for group in 0..count.div_ceil(GROUP_SLOTS) {
            let first = index + group * GROUP_SLOTS;
            self.mark_slots(Slots::run(first, count.min(GROUP_SLOTS)), sole);
        }
    }

    /// Makes whole chunks dirty, and queues them for the worker.
    pub fn mark_slots(&self, slots: Slots, sole: &SoleWriter) {
        self.marks.set_partly_changed(slots, false);
        self.make_dirty(slots, sole);
    }

    fn make_dirty(&self, slots: Slots, sole: &SoleWriter) {
        let mut dirty = self.marks.dirty(slots.group);
        if slots.bits & !dirty.bits != 0 {
            self.set(slots, Slot::DIRTY, sole);
            dirty.bits |= slots.bits;
            self.marks.set_dirty(dirty, sole);
        }
        self.marks.queue(slots);
    }

    /// Sets the claimed slots that no change has spoilt, and counts them.
    pub fn publish(&self, mut slots: Slots, slot: Slot, sole: &SoleWriter) -> u32 {
        invariant(slots.bits & !self.marks.dirty(slots.group).bits == 0);
        slots.bits &= !self.marks.queued(slots.group).bits;
        self.set(slots, slot, sole);
        let mut dirty = self.marks.dirty(slots.group);
        dirty.bits &= !slots.bits;
        self.marks.set_dirty(dirty, sole);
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
        // SAFETY: the node fits at this place, which no slot has led to.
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
