//! The memory that readers see: slots, nodes and next hops.

use super::filter::Filter;
use super::ledger::Directory;
use super::{Chunk, Geometry, HopId, Slot, Table};
use crate::hash::Hasher;
use crate::memory::{Buffer, OutOfMemory};
use crate::sync::{AtomicU32, AtomicU64, AtomicUsize, Ordering};
use crate::{Address, Prefix, Target};
use core::cell::UnsafeCell;
use core::hint::select_unpredictable;

/// The address bits that a directory consumes.
pub(super) const DIRECTORY_BITS: u8 = 8;
pub(super) const DIRECTORY_SLOTS: usize = 1 << DIRECTORY_BITS;
/// Slots are hinted at, and so found by the worker, in groups.
pub(super) const GROUP_BITS: u8 = 6;
pub(super) const GROUP_SLOTS: usize = 1 << GROUP_BITS;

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
    pub filter_buckets: usize,
}

impl Capacity {
    pub fn slots(&self, geometry: &Geometry) -> usize {
        geometry.root_slots() + self.directories * DIRECTORY_SLOTS
    }

    fn lines(&self, geometry: &Geometry) -> usize {
        (self.units << geometry.unit_shift).div_ceil(LINE_WORDS)
    }

    fn hint_words(&self, geometry: &Geometry) -> usize {
        self.slots(geometry).div_ceil(GROUP_SLOTS * 64)
    }

    /// All that a table of this capacity holds, its ledger included.
    pub fn bytes<A: Address>(&self, geometry: &Geometry) -> usize {
        size_of::<Table<A>>()
            + size_of::<Block>()
            + self.slots(geometry) * (size_of::<Slot>() + size_of::<u16>())
            + self.directories * size_of::<Directory<A>>()
            + self.lines(geometry) * size_of::<Line>()
            + self.hops * size_of::<Target>()
            + (self.hint_words(geometry) + self.filter_buckets) * size_of::<u64>()
    }
}

pub(crate) struct Block {
    /// The root's slots, then each directory's.
    slots: Buffer<AtomicU32>,
    nodes: Buffer<Line>,
    /// By [`HopId`].
    targets: Buffer<AtomicUsize>,
    /// A bit for each group that may hold a dirty slot.
    hints: Buffer<AtomicU64>,
    pub hasher: Hasher,
    pub filter: Filter,
}

// SAFETY: all is atomic but the nodes. Only the worker writes those, and only
// where no published slot leads.
unsafe impl Sync for Block {}

impl Block {
    /// The target of the escape hop.
    pub const ESCAPED: Target = Target(usize::MAX);

    /// A block whose slots are all dirty, and none of them hinted at.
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
            hints: Buffer::filled(capacity.hint_words(geometry), || AtomicU64::new(0))?,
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

    /// Sets a slot of a block that is not published yet.
    pub(super) fn preset(&self, index: usize, slot: Slot) {
        if let Some(cell) = self.slots.get(index) {
            cell.store(slot.0, Ordering::Relaxed);
        }
        if slot.tag() == Slot::DIRTY {
            self.hint(index);
        }
    }

    /// Marks the chunks that `prefix` touches. A directory that it covers is
    /// dropped whole.
    pub(super) fn mark<A: Address>(&self, root_bits: u8, prefix: Prefix<A>) {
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
            self.mark_in_group(index + group * GROUP_SLOTS, count.min(GROUP_SLOTS));
        }
    }

    pub(super) fn mark_slot(&self, index: usize) {
        self.mark_in_group(index, 1);
    }

    fn mark_in_group(&self, first: usize, count: usize) {
        // A slot that is dirty already is hinted at already, or is about to be.
        let mut marked = false;
        for cell in self.slots.get(first..first + count).unwrap_or_default() {
            if Slot(cell.load(Ordering::Relaxed)).tag() != Slot::DIRTY {
                cell.fetch_or(Slot::DIRTY.into(), Ordering::AcqRel);
                marked = true;
            }
        }
        if marked {
            self.hint(first);
        }
    }

    /// Claims a slot if it is dirty.
    pub(super) fn claim(&self, index: usize) -> bool {
        let slot = self.slot(index);
        let cell = self.slots.get(index).filter(|_| slot.tag() == Slot::DIRTY);
        let claim = Slot::new(Slot::CLAIMED, slot.payload());
        cell.map(|cell| cell.swap(claim.0, Ordering::AcqRel))
            .is_some()
    }

    /// Makes a slot dirty without a hint, for a worker that will come back to it.
    pub(super) fn unclaim(&self, index: usize) {
        if let Some(cell) = self.slots.get(index) {
            cell.fetch_or(Slot::DIRTY.into(), Ordering::AcqRel);
        }
    }

    /// Replaces a claim, unless a change has spoilt it.
    pub(super) fn publish(&self, index: usize, slot: Slot) -> bool {
        let claim = Slot::new(Slot::CLAIMED, self.slot(index).payload());
        self.slots.get(index).is_some_and(|cell| {
            cell.compare_exchange(claim.0, slot.0, Ordering::AcqRel, Ordering::Relaxed)
                .is_ok()
        })
    }

    pub(super) fn hint(&self, slot_index: usize) {
        let group = slot_index / GROUP_SLOTS;
        if let Some(word) = self.hints.get(group / 64) {
            word.fetch_or(1 << (group % 64), Ordering::AcqRel);
        }
    }

    pub(super) fn has_hints(&self) -> bool {
        (self.hints.iter()).any(|word| word.load(Ordering::Acquire) != 0)
    }

    /// Takes the first hint at or after a slot, and returns its group's first slot.
    pub(super) fn take_hint(&self, from_slot: usize) -> Option<usize> {
        let from = from_slot / GROUP_SLOTS;
        let mut wanted = u64::MAX << (from % 64);
        for (position, word) in self.hints.iter().enumerate().skip(from / 64) {
            let found = word.load(Ordering::Acquire) & wanted;
            if found != 0 {
                let bit = found.trailing_zeros() as usize;
                word.fetch_and(!(1 << bit), Ordering::AcqRel);
                return Some((position * 64 + bit) * GROUP_SLOTS);
            }
            wanted = u64::MAX;
        }
        None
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
