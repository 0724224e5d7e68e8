//! The one record of each slot: its chunk's last build, which outlasts the slot's being dirty.
//!
//! Lookups in clean chunks never read this memory. Most groups
//! have the same record in all their slots, and keep it in one word. The others have a page
//! of records in the heap, a row of words that is handed out in order and never reused.
//!
//! ```text
//! page:       a record for each slot of a group
//! directory:  its number | the record that it replaced, until all its chunks are built
//! node:       its slot | changed parts | first unit | units, ranges and stride | the ranges
//! range:      the `stride` bytes of its first address that follow the chunk's prefix,
//!             and the length of the route that won there, before merging and ORTC
//! ```
//!
//! Only the worker writes here, but for the changed parts: a bit for each 32nd of the chunk.
//! Most keys in a dirty chunk are far from the change, and go straight to the node.

#![forbid(unsafe_code)]

use super::geometry::{DIRECTORY_BITS, Geometry};
use super::link::SoleWriter;
use super::marks::{GROUP_SLOTS, Slots};
use super::slot::Slot;
use crate::basics::sync::{AtomicU32, Ordering};
use crate::basics::{Address, Buffer, HOP_IDS, HopId, OutOfMemory, Range, as_bytes_mut};
use crate::basics::{always, invariant};

const KIND_SHIFT: u32 = 29;
pub(crate) const MOST_HEAP_WORDS: usize = 1 << KIND_SHIFT;
pub(crate) const DIRECTORY_WORDS: usize = 2;
const NODE_HEAD_WORDS: usize = 4;
pub(crate) const PART_BITS: u8 = u32::BITS.ilog2() as u8;
const PAGE: u32 = 3;

/// The numbers are places in the heap.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Record {
    /// Never built, or given up.
    Unbuilt,
    /// No route lies inside the chunk, and one of this length covers it.
    Covered {
        hop: HopId,
        length: u8,
    },
    Node(usize),
    Directory(usize),
}

impl Record {
    fn pack(self) -> u32 {
        match self {
            Self::Unbuilt => 0,
            Self::Node(at) => 1 << KIND_SHIFT | at as u32,
            Self::Directory(at) => 2 << KIND_SHIFT | at as u32,
            Self::Covered { hop, length } => 1 << 31 | u32::from(length) << HOP_IDS.ilog2() | hop,
        }
    }

    #[inline]
    fn unpack(word: u32) -> Self {
        let at = word as usize % MOST_HEAP_WORDS;
        match word >> KIND_SHIFT {
            0 => Self::Unbuilt,
            1 => Self::Node(at),
            2 => Self::Directory(at),
            _ => Self::Covered {
                hop: word % HOP_IDS as u32,
                length: (word >> HOP_IDS.ilog2()) as u8,
            },
        }
    }
}

/// The head of a node's record. A chunk whose routes all have one next hop has no units.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeRecord {
    pub slot: Slot,
    pub first_unit: usize,
    pub units: u16,
    pub shape: Shape,
}

/// The number of ranges, below 4,096, and above it the stride.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape(u16);

impl Shape {
    /// Writes the ranges of a chunk of length `depth`. Their hops are lengths.
    pub fn encode<A: Address>(
        ranges: &[Range<A>],
        depth: u8,
        words: &mut Buffer<u32>,
    ) -> Result<Self, OutOfMemory> {
        let bits = (ranges.iter()).fold(0, |bits, it| bits | after(it.start, depth));
        let stride = 16 - bits.trailing_zeros() as usize / 8;
        invariant(ranges.len() < 1 << 12 && stride < 16);
        let shape = Self((stride << 12 | ranges.len()) as u16);
        words.clear();
        // Each range is written whole, and the next overwrites what is not its own.
        let bytes = as_bytes_mut(words.append(shape.range_words() + size_of::<u128>() / 4, || 0)?);
        for (number, range) in ranges.iter().enumerate() {
            let packed = after(range.start, depth) | u128::from(range.hop) << (120 - 8 * stride);
            let rest = bytes.get_mut(number * (stride + 1)..).unwrap_or_default();
            *always(rest.first_chunk_mut()).ok_or(OutOfMemory)? = packed.to_be_bytes();
        }
        words.truncate(shape.range_words());
        Ok(shape)
    }

    fn ranges(self) -> usize {
        usize::from(self.0 % (1 << 12))
    }

    fn stride(self) -> usize {
        usize::from(self.0 >> 12)
    }

    fn range_words(self) -> usize {
        (self.ranges() * (self.stride() + 1)).div_ceil(size_of::<u32>())
    }

    /// The size of the whole record.
    pub fn words(self) -> usize {
        NODE_HEAD_WORDS + self.range_words()
    }
}

/// The bits of an address from `depth` on, at the top of the result.
fn after<A: Address>(address: A, depth: u8) -> u128 {
    (address.widen()).unbounded_shl(u32::from(128 - A::BITS + depth))
}

pub(crate) struct Records {
    groups: Buffer<AtomicU32>,
    heap: Buffer<AtomicU32>,
}

#[inline]
fn load(words: &[AtomicU32], at: usize) -> u32 {
    always(words.get(at)).map_or(0, |word| word.load(Ordering::Acquire))
}

#[inline]
fn store(words: &[AtomicU32], at: usize, value: u32) {
    always(words.get(at)).inspect(|word| word.store(value, Ordering::Release));
}

#[inline]
fn page_in(word: u32) -> Option<usize> {
    (word >> KIND_SHIFT == PAGE).then_some(word as usize % MOST_HEAP_WORDS)
}

impl Records {
    pub fn new(groups: usize, heap_words: usize) -> Result<Self, OutOfMemory> {
        let zeros = |count| Buffer::filled(count, || AtomicU32::new(0));
        Ok(Self {
            groups: zeros(groups)?,
            heap: zeros(heap_words)?,
        })
    }

    pub fn bytes(groups: usize, heap_words: usize) -> usize {
        (groups + heap_words) * size_of::<u32>()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Record {
        let word = load(&self.groups, index / GROUP_SLOTS);
        Record::unpack(page_in(word).map_or(word, |at| load(&self.heap, at + index % GROUP_SLOTS)))
    }

    /// The record of all of a group's slots; none if it has a page.
    pub fn common(&self, group: usize) -> Option<Record> {
        let word = load(&self.groups, group);
        page_in(word).is_none().then(|| Record::unpack(word))
    }

    /// Gives a group a page, at a free place in the heap.
    pub fn open_page(&self, group: usize, at: usize) {
        let common = load(&self.groups, group);
        (at..at + GROUP_SLOTS).for_each(|place| store(&self.heap, place, common));
        store(&self.groups, group, PAGE << KIND_SHIFT | at as u32);
    }

    /// Only a whole group can be set without a page. True if that leaves the page unused.
    pub fn set(&self, slots: Slots, record: Record) -> bool {
        let word = record.pack();
        let Some(page) = page_in(load(&self.groups, slots.group)) else {
            if invariant(slots.bits == !0) {
                store(&self.groups, slots.group, word);
            }
            return false;
        };
        (slots.indices()).for_each(|index| store(&self.heap, page + index % GROUP_SLOTS, word));
        let is_common = (page..page + GROUP_SLOTS).all(|at| load(&self.heap, at) == word);
        if is_common {
            store(&self.groups, slots.group, word);
        }
        is_common
    }

    /// Sets a place in a page or in a directory's record.
    pub fn write(&self, at: usize, record: Record) {
        store(&self.heap, at, record.pack());
    }

    /// A directory's number, and the record that answers for its unbuilt chunks.
    #[inline]
    pub fn directory(&self, at: usize) -> (usize, Record) {
        let [number, replaced] = [at, at + 1].map(|at| load(&self.heap, at));
        (number as usize, Record::unpack(replaced))
    }

    pub fn write_directory(&self, at: usize, number: usize, replaced: Record) {
        store(&self.heap, at, number as u32);
        self.write(at + 1, replaced);
    }

    #[inline]
    pub fn node(&self, at: usize) -> NodeRecord {
        let sizes = load(&self.heap, at + 3);
        NodeRecord {
            slot: Slot(load(&self.heap, at)),
            first_unit: load(&self.heap, at + 2) as usize,
            units: sizes as u16,
            shape: Shape((sizes >> 16) as u16),
        }
    }

    #[inline]
    pub fn changed_parts(&self, at: usize) -> u32 {
        load(&self.heap, at + 1)
    }

    pub fn set_changed_parts(&self, at: usize, parts: u32, _: &SoleWriter) {
        store(&self.heap, at + 1, parts);
    }

    /// The words of a node's ranges, as [`Shape::encode`] wrote them.
    pub fn range_words(&self, at: usize) -> impl Iterator<Item = u32> {
        let words = (self.heap).get(at + NODE_HEAD_WORDS..at + self.node(at).shape.words());
        (always(words).unwrap_or_default().iter()).map(|word| word.load(Ordering::Relaxed))
    }

    pub fn write_node(&self, at: usize, node: NodeRecord, ranges: impl Iterator<Item = u32>) {
        let sizes = u32::from(node.shape.0) << 16 | u32::from(node.units);
        let head = [node.slot.0, !0, node.first_unit as u32, sizes];
        let places = always(self.heap.get(at..at + node.shape.words())).unwrap_or_default();
        let (head_places, range_places) = places.split_at_checked(head.len()).unwrap_or_default();
        let words = (head_places.iter().zip(head)).chain(range_places.iter().zip(ranges));
        words.for_each(|(place, word)| place.store(word, Ordering::Relaxed));
    }

    /// The length of the route that won for `key` in a chunk of length `depth`.
    pub fn length<A: Address>(&self, record: Record, depth: u8, key: A) -> u8 {
        let at = match record {
            Record::Node(at) => at,
            Record::Covered { length, .. } => return length,
            Record::Unbuilt | Record::Directory(_) => return always(None).unwrap_or(0),
        };
        let shape = self.node(at).shape;
        let byte = |range: usize, place: usize| {
            let place = range * (shape.stride() + 1) + place;
            (load(&self.heap, at + NODE_HEAD_WORDS + place / 4) >> (place % 4 * 8)) as u8
        };
        let wanted = after(key, depth).unbounded_shr(128 - 8 * shape.stride() as u32);
        let (mut range, mut count) = (0, shape.ranges());
        while count > 1 {
            let middle = range + count / 2;
            let start =
                (0..shape.stride()).fold(0, |it, at| it << 8 | u128::from(byte(middle, at)));
            range = if start <= wanted { middle } else { range };
            count -= count / 2;
        }
        byte(range, shape.stride())
    }

    /// The last build that has `key`, and its chunk's length. It goes down one directory for
    /// each byte of the key at most.
    #[inline]
    pub fn last_build<A: Address>(&self, geometry: &Geometry, key: A) -> Option<(Record, u8)> {
        let (mut depth, mut found) = (geometry.root_bits, None);
        let mut record = self.get(key.field(0, depth) as usize);
        while let Record::Directory(at) = record {
            let (number, replaced) = self.directory(at);
            if replaced != Record::Unbuilt {
                found = Some((replaced, depth));
            }
            let part = key.field(depth, DIRECTORY_BITS) as usize;
            record = self.get(geometry.first_slot_of(number) + part);
            depth += DIRECTORY_BITS;
        }
        let is_built = record != Record::Unbuilt;
        is_built.then_some((record, depth)).or(found)
    }
}

// A range's bytes are written as bytes, and read out of words.
static_assertions::const_assert!(cfg!(target_endian = "little"));
