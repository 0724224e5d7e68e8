//! What a lookup structure supplies to the engine.

use super::{Block, Chunk, HopId, Probes, Rule, Slot};
use crate::cpu::{Cpu, prefetch};
use crate::hash::Hasher;
use crate::memory::Buffer;
use crate::structures::ranges::Range;
use crate::structures::rope::Planner;
use crate::{Address, Setback, Table, Target};

/// Visits the hash of each key that a node has in the filter.
pub(crate) type FilterKeysFn = fn(&[u32], &Hasher, &mut dyn FnMut(u64));

/// How a structure wants its block cut up.
#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    /// The address bits that index the root slots; at least 6.
    pub root_bits: u8,
    /// A chunk with more routes becomes a directory. This bounds the work for
    /// one change.
    pub route_limit: usize,
    /// Nodes are placed and measured in units of `1 << unit_shift` words.
    pub unit_shift: u8,
    /// How many constant words precede the nodes, given the room for next hops.
    pub preamble_len: fn(usize) -> usize,
    /// The preamble's word at an offset.
    pub preamble_word: fn(usize) -> u32,
    /// Set by a structure that wants the block to have a filter.
    pub filter_keys: Option<FilterKeysFn>,
}

impl Geometry {
    pub const PLAIN: Self = Self {
        root_bits: 16,
        route_limit: 1024,
        unit_shift: 0,
        preamble_len: |_| 0,
        preamble_word: |_| 0,
        filter_keys: None,
    };

    /// IPv6 has no natural chunk size, so its limit sets what a change costs.
    pub const fn for_family<A: Address>() -> Self {
        Self {
            route_limit: if A::BITS == 32 {
                Self::PLAIN.route_limit
            } else {
                256
            },
            ..Self::PLAIN
        }
    }

    pub fn root_slots(&self) -> usize {
        1 << self.root_bits
    }

    pub fn root_groups(&self) -> usize {
        self.root_slots() / super::marks::GROUP_SLOTS
    }

    /// The units that hold so many words.
    pub fn units(&self, words: usize) -> usize {
        (words + (1 << self.unit_shift) - 1) >> self.unit_shift
    }
}

/// The outcome of encoding a chunk.
pub(crate) enum Encoded {
    Uniform(HopId),
    /// The node is in [`Encoder::node`], and this is its slot's tag.
    Node(u8),
}

/// Working memory that lasts from chunk to chunk.
#[derive(Default)]
pub(crate) struct Encoder<A> {
    /// Empty at the start of a chunk. A node must work at any offset.
    pub node: Buffer<u32>,
    pub ranges: Buffer<Range<A>>,
    pub coarse: Buffer<Range<A>>,
    pub enclosing: Buffer<Rule<A>>,
    pub planner: Planner<A>,
}

/// Counts the work of a search; `()` compiles to nothing.
pub(crate) trait Meter {
    #[inline(always)]
    fn step(&mut self) {}

    #[inline(always)]
    fn filter_probe(&mut self) {}
}

impl Meter for () {}

impl Meter for Probes {
    fn step(&mut self) {
        self.steps += 1;
    }

    fn filter_probe(&mut self) {
        self.filter_probes += 1;
    }
}

pub(crate) trait Structure<A: Address>: Sized {
    const GEOMETRY: Geometry;
    /// For a structure that stores prefixes, whether ORTC goes in front of it
    /// unless the operator says otherwise. Ranges have nothing to gain.
    const AGGREGATES: Option<bool> = None;

    /// Builds the node of a chunk that has routes inside.
    fn encode(chunk: &Chunk<'_, A>, encoder: &mut Encoder<A>) -> Result<Encoded, Setback>;

    /// Names the format of a slot's node.
    fn format(slot: Slot) -> &'static str;

    /// Searches a node; `None` sends the key to the tree.
    ///
    /// # Safety
    ///
    /// `slot` was read from `block`, which this structure filled. It leads to a
    /// node, for the chunk of `depth` bits around `key`.
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> Option<HopId>;

    /// The common case of a lookup. `None` starts it again on the general path.
    ///
    /// # Safety
    ///
    /// This structure filled `block`.
    #[inline(always)]
    unsafe fn quick<C: Cpu>(block: &Block, key: A, meter: &mut impl Meter) -> Option<HopId> {
        // SAFETY: as the caller promised.
        unsafe { super::lookup::find::<A, Self, C>(block, key, meter) }
    }

    /// The structure's vector routine for `C`, if it has one.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn vector_routine<C: Cpu>() -> Option<super::vector::Routine<A>> {
        None
    }

    /// Looks up each key, where there is no vector routine.
    ///
    /// # Safety
    ///
    /// `table` uses this structure, and the thread is in the epoch.
    #[inline(always)]
    unsafe fn batch<C: Cpu>(table: &Table<A>, keys: &[A], targets: &mut [Target]) {
        const GROUP: usize = 16;

        for (keys, targets) in keys.chunks(GROUP).zip(targets.chunks_mut(GROUP)) {
            // SAFETY: as the caller promised.
            unsafe {
                let (_, block) = table.view();
                for &key in keys {
                    let (slot, _) = block.descend(Self::GEOMETRY.root_bits, key);
                    prefetch(block.words(slot.payload() << Self::GEOMETRY.unit_shift));
                }
                for (&key, target) in keys.iter().zip(targets) {
                    *target = super::single::<A, Self, C>(table, key);
                }
            }
        }
    }
}
