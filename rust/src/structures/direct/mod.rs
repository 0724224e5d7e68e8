//! `rfib_direct`: another structure, with a cell for each /24 as a cache in front of it.
//!
//! ```text
//! a target for each id of the width | cells
//! ```
//!
//! A cell has the escape hop where the block has more than one hop, or is dirty. The
//! table has targets of its own, so it outlasts the block's moves.

mod cells;
mod table;
#[cfg(target_arch = "x86_64")]
mod vector;

use crate::basics::cpu::Cpu;
use crate::basics::{Address, Buffer, Chunk, HopId, Setback, Target, try_box};
use crate::engine::{CacheMaker, ESCAPED, Encoded, Geometry, Meter, Slot, Structure, View, Width};
use cells::Cells;
use core::ptr::NonNull;
use table::Table;

/// In ordinary registers, keys go in groups of so many eights.
const EIGHTS: usize = 8;

/// `BITS` bits index the cells. `S`'s fast path must escape wherever a cell has more than one hop.
#[derive(Default)]
pub(crate) struct Direct<S, const BITS: u8>(S);

impl<S: Structure<u32>, const BITS: u8> Structure<u32> for Direct<S, BITS> {
    const GEOMETRY: Geometry = S::GEOMETRY;
    const HAS_VECTORS: bool = S::HAS_VECTORS;
    const CACHE: Option<CacheMaker<u32>> = Some(CacheMaker {
        bytes: Table::<S, BITS>::bytes,
        new: |width, rest| Ok(try_box(Table::<S, BITS>::new(width, rest)?)?),
    });

    type Shared = S::Shared;

    fn encode(
        &mut self,
        chunk: &Chunk<'_, u32>,
        shared: &S::Shared,
        width: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, Setback> {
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
        targets: &mut [Target],
        slow: impl Fn(&u32) -> Target,
    ) {
        // SAFETY: `S` encoded every node of the block.
        unsafe { S::batch::<C>(view, keys, targets, slow) }
    }

    #[inline(always)]
    unsafe fn vector_batch<C: Cpu>(view: View<'_>, keys: &[u32], targets: &mut [Target]) -> bool {
        // SAFETY: `S` encoded every node of the block, and asks the same of the lanes.
        unsafe { S::vector_batch::<C>(view, keys, targets) }
    }

    #[inline(always)]
    unsafe fn cached((start, width): (NonNull<u8>, Width), key: u32) -> Target {
        // SAFETY: the caller gave the start and width of a live `Table`.
        let cells = unsafe { Cells::new(start, width) };
        // SAFETY: there is a cell for each value of these bits.
        unsafe { cells.target(key.field(0, BITS) as usize) }
    }

    #[inline(always)]
    unsafe fn cached_batch(
        cache @ (start, width): (NonNull<u8>, Width),
        keys: &[u32],
        targets: &mut [Target],
        slow: impl Fn(&u32) -> Target,
    ) {
        // SAFETY: the caller gave the start and width of a live `Table`.
        let cells = unsafe { Cells::new(start, width) };
        let look_up = |(key, target): (&u32, &mut Target)| {
            // SAFETY: this function asks the same of the cache.
            *target = match unsafe { Self::cached(cache, *key) } {
                ESCAPED => slow(key),
                found => found,
            };
        };
        let count = keys.len().min(targets.len());
        let (eights, keys) = keys.get(..count).unwrap_or_default().as_chunks::<8>();
        let targets = targets.get_mut(..count).unwrap_or_default();
        let (target_eights, targets) = targets.as_chunks_mut::<8>();
        for (group, targets) in eights.chunks(EIGHTS).zip(target_eights.chunks_mut(EIGHTS)) {
            // The processor overlaps the first half's misses unaided, and hot keys pay for a prefetch.
            for keys in group.iter().skip(EIGHTS / 2) {
                (keys.iter()).for_each(|key| cells.prefetch(key.field(0, BITS) as usize));
            }
            for (keys, targets) in group.iter().zip(targets) {
                keys.iter().zip(targets).for_each(look_up);
            }
        }
        keys.iter().zip(targets).for_each(look_up);
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    unsafe fn cached_vector_batch<C: Cpu>(
        (start, width): (NonNull<u8>, Width),
        keys: &[u32],
        targets: &mut [Target],
    ) -> bool {
        let routine = match width {
            Width::Narrow => vector::avx::<C, BITS, 1>,
            Width::Wide => vector::avx::<C, BITS, 2>,
        };
        // SAFETY: the routine is of the cells' width, and asks the same of the lanes.
        unsafe { routine(start, keys, targets) }
    }
}
