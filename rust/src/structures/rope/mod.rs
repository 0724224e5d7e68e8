//! `rfib_rope`: binary search on prefix lengths, by Waldvogel, Varghese, Turner
//! and Plattner.
//!
//! The slots are the array for the first step. A node is its table's capacity,
//! the chunk's best match and rope, and a [`PrefixTable`] of prefixes and
//! markers, each with its own best match and rope. A rope is the lengths to try
//! for as long as every try misses; a hit swings to that entry's rope.

mod plan;

use super::parts::hash::Hasher;
use super::parts::prefix_table::PrefixTable;
use crate::basics::cpu::{Cpu, Portable};
use crate::basics::{
    Address, Buffer, BuildError, Chunk, HopId, Isa, Options, OutOfMemory, Prefix, RopeOrder, Rule,
};
use crate::engine::{Encoded, Geometry, Meter, Probes, Shared, Slot, Structure, View, Width};
use core::marker::PhantomData;
use plan::{Planner, rope_words, strand_bits};

#[derive(Default)]
pub(crate) struct Rope<A>(Planner<A>);

pub(crate) struct Keying {
    hasher: Hasher,
    order: RopeOrder,
}

impl Shared for Keying {
    fn new(options: &Options, _: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            hasher: Hasher::new(options.seed, options.isa),
            order: options.rope_order,
        })
    }
}

fn write_rope(words: &mut [u32], rope: u64) {
    for (word, half) in words.iter_mut().zip([rope, rope >> 32]) {
        *word = half as u32;
    }
}

fn encode<A: Address>(
    planner: &mut Planner<A>,
    chunk: &Chunk<'_, A>,
    keying: &Keying,
    node: &mut Buffer<u32>,
) -> Result<(), OutOfMemory> {
    let (first_rope, entries) = planner.plan(chunk, keying.order)?;
    // Half the probes miss, and a miss runs to a free entry: keep many free.
    let capacity = entries.len() * 2 + 1;
    let shape = PrefixTable::new(capacity, rope_words::<A>());
    node.push(capacity as u32)?;
    node.push(chunk.fallback)?;
    write_rope(node.append(rope_words::<A>(), || 0)?, first_rope);
    let table = node.append(shape.words(), || 0)?;
    for entry in entries {
        let hash = keying.hasher.hash_anywhere(entry.prefix);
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
    // SAFETY: it is only asked for the words of the header, and of an entry's rope.
    let word = |words: *const u32, at: usize| unsafe { *words.wrapping_add(at) };
    let read_rope = |words: *const u32| {
        (0..rope_words::<A>()).fold(0, |rope, at| rope | u64::from(word(words, at)) << (32 * at))
    };
    let shape = PrefixTable::new(word(node, 0) as usize, rope_words::<A>());
    let (mut best_match, mut rope) = (word(node, 1), read_rope(node.wrapping_add(2)));
    let table = node.wrapping_add(2 + rope_words::<A>());
    while rope != 0 {
        meter.step();
        let prefix = Prefix::new(key, (rope & ((1 << strand_bits::<A>()) - 1)) as u8);
        // SAFETY: the header gave the table's shape.
        match unsafe { shape.find(table, prefix, hasher.hash::<C>(prefix)) } {
            Some((hop, extra)) => (best_match, rope) = (hop, read_rope(extra)),
            None => rope >>= strand_bits::<A>(),
        }
    }
    best_match
}

impl<A: Address> Structure<A> for Rope<A> {
    const GEOMETRY: Geometry = Geometry::for_family::<A>();
    // The fewer prefixes have more lengths, which costs more probes than it saves misses.
    const AGGREGATES: Option<bool> = Some(false);

    type Shared = Keying;

    fn encode(
        &mut self,
        chunk: &Chunk<'_, A>,
        keying: &Keying,
        _: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        encode(&mut self.0, chunk, keying, node)?;
        Ok(Encoded::Node(0))
    }

    fn format(_: Slot, _: Width) -> &'static str {
        "hash table with markers"
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        view: View<'_>,
        slot: Slot,
        _depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> HopId {
        // SAFETY: this structure filled the block.
        let Keying { hasher, .. } = *unsafe { view.shared() };
        // SAFETY: the slot leads to a node, made with that hasher.
        unsafe { search::<A, C>(view.at(slot.offset()), &hasher, key, meter) }
    }
}

/// The search over a whole table with no array in front, as the paper measures
/// it. It is for counting probes, and cannot be changed.
pub struct WholeTableRope<A> {
    node: Buffer<u32>,
    family: PhantomData<A>,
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
        let (hasher, mut node) = (Hasher::new([0, 0], Isa::detect()), Buffer::default());
        let chunk = Chunk {
            prefix: Prefix::ALL,
            fallback,
            rules: &rules,
        };
        encode(
            &mut Planner::default(),
            &chunk,
            &Keying { hasher, order },
            &mut node,
        )?;
        Ok(Self {
            node,
            family: PhantomData,
            hasher,
        })
    }

    /// The value of the longest match, or 0, and the work that it took.
    pub fn lookup(&self, address: A) -> (u32, Probes) {
        let mut probes = Probes::default();
        // SAFETY: `new` encoded the node with this hasher.
        let value = unsafe {
            search::<A, Portable>(self.node.as_ptr(), &self.hasher, address, &mut probes)
        };
        (value, probes)
    }
}
