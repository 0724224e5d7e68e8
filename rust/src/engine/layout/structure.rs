//! What a lookup structure supplies to the engine.

use super::geometry::{Geometry, Width};
use super::recent::Recent;
use super::slot::Slot;
use super::view::{ESCAPED, View};
use crate::basics::cpu::{Cpu, prefetch};
use crate::basics::{
    Address, Buffer, BuildError, Chunk, HopId, Key, NextHop, Options, OutOfMemory, without_zone,
};

/// The outcome of encoding a chunk.
pub(crate) enum Encoded {
    /// One hop for the whole chunk. The buffer stays empty.
    Uniform(HopId),
    /// A node, and the tag that is added to its slot.
    Node(i32),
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

/// Why shared state cannot take a node.
pub(crate) enum Full {
    /// It could with so many bytes.
    Needs(usize),
    AtAnySize,
}

/// What all nodes of a table have in common. Readers use it while the worker
/// tells it of nodes. Each block has its own, so a move admits all nodes again.
pub(crate) trait Shared: Send + Sync + 'static {
    /// State with at least `bytes` of room, or with its least.
    fn new(options: &Options, bytes: usize) -> Result<Self, OutOfMemory>
    where
        Self: Sized;

    /// Takes all of a node that is about to be published, or none of it.
    fn admit(&self, _node: &[u32]) -> Result<(), Full> {
        Ok(())
    }

    /// Lets go of a node that no slot leads to any more. [`Structure::search`] must
    /// still work on it.
    fn withdraw(&self, _node: &[u32]) {}

    fn bytes(&self) -> usize {
        0
    }

    /// The room that would do for the present nodes.
    fn bytes_wanted(&self) -> usize {
        0
    }
}

impl Shared for () {
    fn new(_: &Options, _: usize) -> Result<Self, OutOfMemory> {
        Ok(())
    }
}

/// A value is the structure's scratch space, which lasts from chunk to chunk.
pub(crate) trait Structure<A: Address>: Default + 'static {
    const GEOMETRY: Geometry;
    /// For a structure that ORTC can go in front of, whether it does unless the
    /// operator says otherwise.
    const AGGREGATES: Option<bool> = None;
    /// Whether [`Structure::vector_batch`] is there.
    const HAS_VECTORS: bool = false;
    /// Whether [`Structure::prefetch`] is there.
    const PREFETCHES: bool = false;

    type Shared: Shared;

    /// Builds the node of a chunk that has routes inside, in an empty buffer.
    fn encode(
        &mut self,
        chunk: &Chunk<'_, A>,
        shared: &Self::Shared,
        width: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError>;

    /// Names the format of a slot's node.
    fn format(slot: Slot, width: Width) -> &'static str;

    /// Searches a node to the end.
    ///
    /// # Safety
    ///
    /// `slot` was read from `view`, which this structure filled. It leads to a
    /// node, for the chunk of `depth` bits around `key`.
    unsafe fn search<C: Cpu>(
        view: View<'_>,
        slot: Slot,
        depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> HopId;

    /// The general path through a block. It gives the escape hop only for a dirty chunk.
    ///
    /// # Safety
    ///
    /// This structure filled `view`.
    #[inline(always)]
    unsafe fn find<C: Cpu>(view: View<'_>, key: A, meter: &mut impl Meter) -> HopId {
        // SAFETY: the block has this geometry.
        let (slot, depth) = unsafe { view.descend(&Self::GEOMETRY, key) };
        // SAFETY: the slot leads to the node for this key.
        (slot.hop()).unwrap_or_else(|| unsafe { Self::search::<C>(view, slot, depth, key, meter) })
    }

    /// The common case of a lookup. The escape hop starts it again with [`Structure::find`].
    ///
    /// # Safety
    ///
    /// This structure filled `view`.
    #[inline(always)]
    unsafe fn fast_path<C: Cpu>(view: View<'_>, key: A, meter: &mut impl Meter) -> HopId {
        // SAFETY: `find` asks only that this structure filled `view`.
        unsafe { Self::find::<C>(view, key, meter) }
    }

    /// The next hop by [`Structure::fast_path`] for a key as the packet has it, and without a zone,
    /// or else by `slow`.
    ///
    /// # Safety
    ///
    /// This structure filled `view` at that width, and the key is valid for the family.
    #[inline(always)]
    unsafe fn fast_path_from_packet<C: Cpu>(
        view: View<'_>,
        key: Key,
        _: Width,
        slow: impl FnOnce() -> NextHop,
    ) -> NextHop {
        // SAFETY: the key is valid for the family.
        let address = unsafe { without_zone(key) };
        // SAFETY: this structure filled `view`.
        let hop = unsafe { Self::fast_path::<C>(view, address, &mut ()) };
        // SAFETY: the hop is this block's.
        unsafe { view.resolve(&Self::GEOMETRY, hop, slow) }
    }

    /// Looks up as many keys as there are next hops, giving to `slow` those that escape.
    ///
    /// # Safety
    ///
    /// This structure filled `view`.
    #[inline(always)]
    unsafe fn batch<C: Cpu>(
        view: View<'_>,
        keys: &[A],
        next_hops: &mut [NextHop],
        slow: impl Fn(&A) -> NextHop,
    ) {
        const GROUP: usize = 16;

        for (keys, next_hops) in keys.chunks(GROUP).zip(next_hops.chunks_mut(GROUP)) {
            for &key in keys {
                // SAFETY: the block has this geometry.
                let (slot, _) = unsafe { view.descend(&Self::GEOMETRY, key) };
                prefetch(view.at::<u8>(slot.offset().max(0) >> Self::GEOMETRY.tag_shift));
            }
            for (key, next_hop) in keys.iter().zip(next_hops) {
                // SAFETY: this structure filled `view`.
                let hop = unsafe { Self::fast_path::<C>(view, *key, &mut ()) };
                // SAFETY: the hop is this block's.
                *next_hop = unsafe { view.resolve(&Self::GEOMETRY, hop, || slow(key)) };
            }
        }
    }

    /// Looks up keys in vector registers, leaving [`ESCAPED`] for those that
    /// escape, and says whether there are any.
    ///
    /// # Safety
    ///
    /// This structure filled `view`. `C` has AVX2, and its registers may be used.
    /// Both slices have the same number of items: a multiple of 16, and not none.
    unsafe fn vector_batch<C: Cpu>(_: View<'_>, _keys: &[A], found: &mut [NextHop]) -> bool {
        found.fill(ESCAPED);
        true
    }

    /// Starts to load what the lookup of a key, as the packet has it, will read.
    ///
    /// # Safety
    ///
    /// This structure filled `view`, and the key is valid for the family.
    unsafe fn prefetch(_: View<'_>, _: Key, _: &Recent) {}
}
