//! `rfib_rope`: binary search on prefix lengths, by Waldvogel, Varghese, Turner
//! and Plattner.
//!
//! The slots are the array for the first step. A node is its table's capacity,
//! the chunk's best match and rope, and a [`PrefixTable`] of prefixes and
//! markers, each with its own best match and rope. A rope is the lengths to try
//! for as long as every try misses; a hit swings to that entry's rope.

mod plan;

use super::prefix_table::PrefixTable;
use crate::cpu::{Cpu, Portable};
use crate::engine::{
    Block, Chunk, Encoded, Encoder, Geometry, HopId, Meter, Rule, Slot, Structure,
};
use crate::hash::Hasher;
use crate::memory::Buffer;
use crate::{Address, Isa, OutOfMemory, Prefix, Probes, Setback};
pub(crate) use plan::Planner;
pub use plan::RopeOrder;

pub(crate) struct Rope;

/// A rope packs its strands from the low end: 5 of 6 bits for IPv4, 8 of 8 for IPv6.
const fn rope_words<A: Address>() -> usize {
    if A::BITS == 32 { 1 } else { 2 }
}

const fn strand_bits<A: Address>() -> u32 {
    if A::BITS == 32 { 6 } else { 8 }
}

fn write_rope(words: &mut [u32], rope: u64) {
    for (word, half) in words.iter_mut().zip([rope, rope >> 32]) {
        *word = half as u32;
    }
}

fn encode<A: Address>(chunk: &Chunk<'_, A>, encoder: &mut Encoder<A>) -> Result<(), OutOfMemory> {
    let (first_rope, entries) = encoder.planner.plan(chunk)?;
    // Half the probes miss, and a miss runs to a free entry: keep many free.
    let capacity = entries.len() * 2 + 1;
    let shape = PrefixTable::new(capacity, rope_words::<A>());
    encoder.node.push(capacity as u32)?;
    encoder.node.push(chunk.fallback)?;
    write_rope(encoder.node.append(rope_words::<A>(), || 0)?, first_rope);
    let table = encoder.node.append(shape.words(), || 0)?;
    for entry in entries {
        let hash = chunk.hasher.hash_anywhere(entry.prefix);
        if let Some(extra) = shape.insert(table, entry.prefix, hash, entry.best_match) {
            write_rope(extra, entry.rope);
        }
    }
    Ok(())
}

/// # Safety
///
/// [`encode`] wrote `node`, with this hasher.
#[inline(always)]
unsafe fn search<A: Address, C: Cpu>(
    node: *const u32,
    hasher: &Hasher,
    key: A,
    meter: &mut impl Meter,
) -> HopId {
    // SAFETY: the header is as `encode` wrote it, and each rope has `rope_words`.
    unsafe {
        let read_rope = |words: *const u32| {
            (0..rope_words::<A>()).fold(0, |rope, at| rope | u64::from(*words.add(at)) << (32 * at))
        };
        let shape = PrefixTable::new(*node as usize, rope_words::<A>());
        let (mut best_match, mut rope) = (*node.add(1), read_rope(node.add(2)));
        let table = node.add(2 + rope_words::<A>());
        while rope != 0 {
            meter.step();
            let prefix = Prefix::new(key, (rope & ((1 << strand_bits::<A>()) - 1)) as u8);
            match shape.find(table, prefix, hasher.hash::<C>(prefix)) {
                Some((hop, extra)) => (best_match, rope) = (hop, read_rope(extra)),
                None => rope >>= strand_bits::<A>(),
            }
        }
        best_match
    }
}

impl<A: Address> Structure<A> for Rope {
    const GEOMETRY: Geometry = Geometry::for_family::<A>();
    // The fewer prefixes have more lengths, which costs more probes than it saves misses.
    const AGGREGATES: Option<bool> = Some(false);

    fn encode(chunk: &Chunk<'_, A>, encoder: &mut Encoder<A>) -> Result<Encoded, Setback> {
        encode(chunk, encoder)?;
        Ok(Encoded::Node(0))
    }

    fn format(_: Slot) -> &'static str {
        "hash table with markers"
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        _depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> Option<HopId> {
        // SAFETY: the slot leads to a node, made with the block's hasher.
        Some(unsafe { search::<A, C>(block.words(slot.payload()), &block.hasher, key, meter) })
    }
}

/// The search over a whole table with no array in front, as the paper measures
/// it. It is for counting probes, and cannot be changed.
pub struct WholeTableRope<A> {
    encoder: Encoder<A>,
    hasher: Hasher,
}

impl<A: Address> WholeTableRope<A> {
    /// `routes` are sorted and distinct, and their values are below 2^24.
    pub fn new(routes: &[(Prefix<A>, u32)], order: RopeOrder) -> Result<Self, OutOfMemory> {
        let mut rules = Buffer::default();
        let mut fallback = 0;
        for &(prefix, hop) in routes {
            match prefix.length() {
                0 => fallback = hop,
                _ => rules.push(Rule { prefix, hop })?,
            }
        }
        let mut whole = Self {
            encoder: Encoder::default(),
            hasher: Hasher::new([0, 0], Isa::detect()),
        };
        let chunk = Chunk {
            prefix: Prefix::ALL,
            fallback,
            rules: &rules,
            hasher: whole.hasher,
            rope_order: order,
        };
        encode(&chunk, &mut whole.encoder)?;
        Ok(whole)
    }

    /// The value of the longest match, or 0, and the work that it took.
    pub fn lookup(&self, address: A) -> (u32, Probes) {
        let mut probes = Probes::default();
        // SAFETY: `new` encoded the node with this hasher.
        let value = unsafe {
            search::<A, Portable>(
                self.encoder.node.as_ptr(),
                &self.hasher,
                address,
                &mut probes,
            )
        };
        (value, probes)
    }
}
