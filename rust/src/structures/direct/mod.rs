//! `rfib_direct`: another structure, with a cell for each /24 as a cache in front of it.
//!
//! ```text
//! a next hop for each id of the width | cells
//! ```
//!
//! A cell has the escape hop where the block has more than one hop, or is dirty. The
//! table has next hops of its own, so it outlasts the block's moves.

mod cells;
mod table;
#[cfg(target_arch = "x86_64")]
mod vector;

use crate::basics::cpu::Cpu;
use crate::basics::{Address, Buffer, BuildError, Chunk, HopId, Key, NextHop, try_box};
use crate::engine::{
    CacheAt, CacheMaker, ESCAPED, Encoded, Geometry, Meter, Recent, Slot, Structure, View, Width,
};
use cells::Cells;
use table::Table;

/// In ordinary registers, keys go in groups of so many eights.
const EIGHTS: usize = 8;

/// `BITS` bits index the cells. `S`'s fast path must escape wherever a cell has more than one hop.
#[derive(Default)]
pub(crate) struct Direct<S, const BITS: u8>(S);

impl<S: Structure<u32>, const BITS: u8> Structure<u32> for Direct<S, BITS> {
    const GEOMETRY: Geometry = S::GEOMETRY;
    const HAS_VECTORS: bool = S::HAS_VECTORS;
    const PREFETCHES: bool = S::PREFETCHES;
    const CACHE: Option<CacheMaker<u32>> = Some(CacheMaker {
        bytes: Table::<S, BITS>::bytes,
        new: |width, throttle| Ok(try_box(Table::<S, BITS>::new(width, throttle)?)?),
    });

    type Shared = S::Shared;

    fn encode(
        &mut self,
        chunk: &Chunk<'_, u32>,
        shared: &S::Shared,
        width: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        self.0.encode(chunk, shared, width, node)
    }

    fn format(slot: Slot, width: Width) -> &'static str {
        S::format(slot, width)
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        view: View<'_>,
        slot: Slot,
        depth: u8,
        key: u32,
        meter: &mut impl Meter,
    ) -> HopId {
        // SAFETY: `S` encoded the node that the caller's slot leads to.
        unsafe { S::search::<C>(view, slot, depth, key, meter) }
    }

    #[inline(always)]
    unsafe fn batch<C: Cpu>(
        view: View<'_>,
        keys: &[u32],
        next_hops: &mut [NextHop],
        slow: impl Fn(&u32) -> NextHop,
    ) {
        // SAFETY: `S` encoded every node of the block.
        unsafe { S::batch::<C>(view, keys, next_hops, slow) }
    }

    #[inline(always)]
    unsafe fn vector_batch<C: Cpu>(
        view: View<'_>,
        keys: &[u32],
        next_hops: &mut [NextHop],
    ) -> bool {
        // SAFETY: `S` encoded every node of the block, and asks the same of the lanes.
        unsafe { S::vector_batch::<C>(view, keys, next_hops) }
    }

    #[inline(always)]
    unsafe fn prefetch(view: View<'_>, key: Key, recent: &Recent) {
        // SAFETY: `S` encoded every node of the block, and asks the same of the key.
        unsafe { S::prefetch(view, key, recent) }
    }

    #[inline(always)]
    unsafe fn cached_prefetch((start, width): CacheAt, key: u32) {
        // SAFETY: the caller gave the start and width of a live `Table`.
        unsafe { Cells::new(start, width) }.prefetch(key.field(0, BITS) as usize);
    }

    #[inline(always)]
    unsafe fn cached((start, width): CacheAt, key: u32) -> NextHop {
        // SAFETY: the caller gave the start and width of a live `Table`.
        let cells = unsafe { Cells::new(start, width) };
        // SAFETY: there is a cell for each value of these bits.
        unsafe { cells.next_hop(key.field(0, BITS) as usize) }
    }

    #[inline(always)]
    unsafe fn cached_batch(
        cache @ (start, width): CacheAt,
        keys: &[u32],
        next_hops: &mut [NextHop],
        slow: impl Fn(&u32) -> NextHop,
    ) {
        // SAFETY: the caller gave the start and width of a live `Table`.
        let cells = unsafe { Cells::new(start, width) };
        let look_up = |(key, next_hop): (&u32, &mut NextHop)| {
            // SAFETY: this function asks the same of the cache.
            *next_hop = match unsafe { Self::cached(cache, *key) } {
                ESCAPED => slow(key),
                found => found,
            };
        };
        let count = keys.len().min(next_hops.len());
        let (eights, keys) = keys.get(..count).unwrap_or_default().as_chunks::<8>();
        let next_hops = next_hops.get_mut(..count).unwrap_or_default();
        let (next_hop_eights, next_hops) = next_hops.as_chunks_mut::<8>();
        for (group, next_hops) in eights
            .chunks(EIGHTS)
            .zip(next_hop_eights.chunks_mut(EIGHTS))
        {
            // The processor overlaps the first half's misses unaided, and hot keys pay for a prefetch.
            for keys in group.iter().skip(EIGHTS / 2) {
                (keys.iter()).for_each(|key| cells.prefetch(key.field(0, BITS) as usize));
            }
            for (keys, next_hops) in group.iter().zip(next_hops) {
                keys.iter().zip(next_hops).for_each(look_up);
            }
        }
        keys.iter().zip(next_hops).for_each(look_up);
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    unsafe fn cached_vector_batch<C: Cpu>(
        (start, width): CacheAt,
        keys: &[u32],
        next_hops: &mut [NextHop],
    ) -> bool {
        let routine = match width {
            Width::Narrow => vector::avx::<C, BITS, 1>,
            Width::Wide => vector::avx::<C, BITS, 2>,
        };
        // SAFETY: the routine is of the cells' width, and asks the same of the lanes.
        unsafe { routine(start, keys, next_hops) }
    }
}
