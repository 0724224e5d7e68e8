//! The memory that readers see: slots, nodes and next hops.

use super::filter::Filter;
use super::ledger::Ledger;
use super::marks::{GROUP_SLOTS, Marks, Slots, SoleWriter};
use super::{Chunk, Geometry, HopId, Slot, Table};
use crate::hash::Hasher;
use crate::memory::{Buffer, OutOfMemory};
use crate::sync::{AtomicU32, AtomicUsize, Ordering};
use crate::{Address, Prefix, Target};
use core::cell::UnsafeCell;
use core::hint::select_unpredictable;

/// The address bits that a directory consumes.
pub(super) const DIRECTORY_BITS: u8 = 8;
pub(super) const DIRECTORY_SLOTS: usize = 1 << DIRECTORY_BITS;
pub(super) const DIRECTORY_GROUPS: usize = DIRECTORY_SLOTS / GROUP_SLOTS;

const LINE_WORDS: usize = 16;

#[repr(align(64))]
struct Line(UnsafeCell<[u32; LINE_WORDS]>);

/// The size of a block.
#[derive(Clone, Copy)]
pub(super) struct Capacity {
    pub directories: usize,
    /// Node units, the preamble's among them.
    pub units: usize,
    pub hops: usize,
    /// The ledger's pages.
    pub pages: usize,
    pub filter_buckets: usize,
}

impl Capacity {
    pub fn slots(&self, geometry: &Geometry) -> usize {
        geometry.root_slots() + self.directories * DIRECTORY_SLOTS
    }

    fn lines(&self, geometry: &Geometry) -> usize {
        (self.units << geometry.unit_shift).div_ceil(LINE_WORDS)
    }

    pub fn groups(&self, geometry: &Geometry) -> usize {
        self.slots(geometry) / GROUP_SLOTS
    }

    /// All that a table of this capacity holds, its ledger included.
    pub fn bytes<A: Address>(&self, geometry: &Geometry) -> usize {
        size_of::<Table<A>>()
            + size_of::<Block>()
            + self.slots(geometry) * size_of::<Slot>()
            + Marks::bytes(self.groups(geometry))
            + Ledger::<A>::bytes(geometry, self)
            + self.lines(geometry) * size_of::<Line>()
            + self.hops * size_of::<Target>()
            + self.filter_buckets * size_of::<u64>()
    }
}

pub(crate) struct Block {
    /// The root's slots, then each directory's.
    slots: Buffer<AtomicU32>,
    nodes: Buffer<Line>,
    /// By [`HopId`].
    targets: Buffer<AtomicUsize>,
    pub(super) marks: Marks,
    pub hasher: Hasher,
    pub filter: Filter,
}

// SAFETY: all is atomic but the nodes. Only the worker writes those, and only
// where no published slot leads.
unsafe impl Sync for Block {}

impl Block {
    /// The target of the escape hop.
    pub const ESCAPED: Target = Target(usize::MAX);

    /// A block whose slots are all dirty, though none is marked yet.
    pub(super) fn new(
        geometry: &Geometry,
        capacity: Capacity,
        hasher: Hasher,
    ) -> Result<Self, OutOfMemory> {
        let mut block = Self {
            slots: Buffer::filled(capacity.slots(geometry), || {
                AtomicU32::new(Slot::DIRTY.into())
            })?,
            nodes: Buffer::filled(capacity.lines(geometry), || {
                Line(UnsafeCell::new([0; LINE_WORDS]))
            })?,
            targets: Buffer::filled(capacity.hops, || AtomicUsize::new(0))?,
            marks: Marks::new(capacity.groups(geometry))?,
            hasher,
            filter: Filter::new(capacity.filter_buckets)?,
        };
        if let Some(escape) = block.targets.get(Chunk::ESCAPE_HOP as usize) {
            escape.store(Self::ESCAPED.0, Ordering::Relaxed);
        }
        let words = block.nodes.iter_mut().flat_map(|line| line.0.get_mut());
        for (offset, word) in (0..(geometry.preamble_len)(capacity.hops)).zip(words) {
            *word = (geometry.preamble_word)(offset);
        }
        Ok(block)
    }

    /// # Safety
    ///
    /// `index` lies in the root, or in a directory that a slot led to.
    #[inline(always)]
    pub unsafe fn slot_unchecked(&self, index: usize) -> Slot {
        // SAFETY: as the caller promised.
        Slot(unsafe { self.slots.get_unchecked(index) }.load(Ordering::Acquire))
    }

    /// The slot of the chunk around `key`, and that chunk's prefix length.
    ///
    /// # Safety
    ///
    /// The block was made with these `root_bits`.
    #[inline(always)]
    pub unsafe fn descend<A: Address>(&self, root_bits: u8, key: A) -> (Slot, u8) {
        let mut depth = root_bits;
        // SAFETY: the root has a slot for each value of these bits.
        let mut slot = unsafe { self.slot_unchecked(key.field(0, root_bits) as usize) };
        while slot.tag() == Slot::DIRECTORY {
            let index = slot.payload() + key.field(depth, DIRECTORY_BITS) as usize;
            // SAFETY: so has a directory.
            slot = unsafe { self.slot_unchecked(index) };
            depth += DIRECTORY_BITS;
        }
        (slot, depth)
    }

    #[inline(always)]
    pub fn slots(&self) -> &[AtomicU32] {
        &self.slots
    }

    /// The word at an offset in the node area.
    #[inline(always)]
    pub fn words(&self, offset: usize) -> *const u32 {
        self.nodes.as_ptr().cast::<u32>().wrapping_add(offset)
    }

    /// What `hop` stands for.
    ///
    /// # Safety
    ///
    /// `hop` came from a slot or node of this block.
    #[inline(always)]
    pub unsafe fn target(&self, hop: HopId, default: Target) -> Target {
        // SAFETY: the worker registers a hop before it publishes a use of it.
        let target = unsafe { self.targets.get_unchecked(hop as usize) }.load(Ordering::Relaxed);
        select_unpredictable(target == 0, default, Target(target))
    }

    pub(super) fn targets(&self) -> &[AtomicUsize] {
        &self.targets
    }

    /// A slot beyond the end reads as dirty.
    pub(super) fn slot(&self, index: usize) -> Slot {
        let cell = self.slots.get(index);
        Slot(cell.map_or(Slot::DIRTY.into(), |cell| cell.load(Ordering::Acquire)))
    }

    pub(super) fn set(&self, slots: Slots, slot: Slot, _: &SoleWriter) {
        let store = |cell: &AtomicU32| cell.store(slot.0, Ordering::Release);
        if slots.bits == !0 {
            let group = self.slots.chunks_exact(GROUP_SLOTS).nth(slots.group);
            group.unwrap_or_default().iter().for_each(store);
        } else {
            let cells = slots.indices().filter_map(|index| self.slots.get(index));
            cells.for_each(store);
        }
    }

    /// Marks the chunks that `prefix` touches. A directory that it covers is
    /// dropped whole.
    pub(super) fn mark<A: Address>(&self, root_bits: u8, prefix: Prefix<A>, sole: &SoleWriter) {
        let mut depth = root_bits;
        let mut index = prefix.first().field(0, root_bits) as usize;
        while prefix.length() > depth {
            let slot = self.slot(index);
            if slot.tag() != Slot::DIRECTORY {
                break;
            }
            index = slot.payload() + prefix.first().field(depth, DIRECTORY_BITS) as usize;
            depth += DIRECTORY_BITS;
        }
        // The range is aligned to its size, so it has whole groups or lies in one.
        let count: usize = 1 << depth.saturating_sub(prefix.length());
        for group in 0..count.div_ceil(GROUP_SLOTS) {
            let first = index + group * GROUP_SLOTS;
            self.mark_slots(Slots::run(first, count.min(GROUP_SLOTS)), sole);
        }
    }

    /// Hands slots to the tree, and queues them for the worker.
    pub(super) fn mark_slots(&self, slots: Slots, sole: &SoleWriter) {
        let mut pending = self.marks.pending(slots.group);
        if slots.bits & !pending.bits != 0 {
            self.set(slots, Slot(Slot::DIRTY.into()), sole);
            pending.bits |= slots.bits;
            self.marks.set_pending(pending, sole);
        }
        self.marks.queue(slots);
    }

    /// Sets the claimed slots that no change has spoilt, and counts them.
    pub(super) fn publish(&self, mut slots: Slots, slot: Slot, sole: &SoleWriter) -> u32 {
        slots.bits &= !self.marks.queued(slots.group).bits;
        self.set(slots, slot, sole);
        let mut pending = self.marks.pending(slots.group);
        pending.bits &= !slots.bits;
        self.marks.set_pending(pending, sole);
        slots.bits.count_ones()
    }

    fn holds(&self, offset: usize, len: usize) -> bool {
        offset + len <= self.nodes.len() * LINE_WORDS
    }

    /// # Safety
    ///
    /// The caller is the worker, and writes none of these words while it has them.
    pub(super) unsafe fn node(&self, offset: usize, len: usize) -> &[u32] {
        if !self.holds(offset, len) {
            return &[];
        }
        // SAFETY: the words are in bounds, and nobody else writes nodes.
        unsafe { core::slice::from_raw_parts(self.words(offset), len) }
    }

    /// Stores a node if it fits.
    ///
    /// # Safety
    ///
    /// The caller is the worker, and no slot has ever led to these words.
    pub(super) unsafe fn write_node(&self, offset: usize, node: &[u32]) -> bool {
        let fits = self.holds(offset, node.len());
        if fits {
            let place = self.words(offset).cast_mut();
            // SAFETY: the words are in bounds, inside cells, and unknown to readers.
            unsafe { place.copy_from_nonoverlapping(node.as_ptr(), node.len()) };
        }
        fits
    }
}
