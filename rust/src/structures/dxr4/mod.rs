//! `rfib_dxr` for IPv4: a direct table on 16 bits, then a [`range_map`] on 8.
//!
//! A slot's tag is its map's width. A /24 in which the hop changes has the
//! escape hop there, and its ranges in a [`range_list`] after the map.

#[cfg(target_arch = "x86_64")]
mod vector;

use super::{range_list, range_map, ranges};
use crate::cpu::{Cpu, prefetch};
use crate::engine::{
    Block, Chunk, Encoded, Encoder, Geometry, HopId, Meter, Slot, Structure, in_stages,
};
use crate::{Address, Setback, Table, Target};

pub(crate) struct Dxr4;

// The quick path reads a uniform slot as a map whose value takes a whole word.
static_assertions::const_assert_eq!(Slot::UNIFORM, 64);

impl Structure<u32> for Dxr4 {
    // A uniform slot's payload is its hop. With each hop's own number ten words
    // past that offset, it reads like any map, and needs no branch.
    const GEOMETRY: Geometry = Geometry {
        preamble_len: |hops| range_map::MAP_WORDS + hops,
        preamble_word: |offset| (offset.saturating_sub(range_map::MAP_WORDS) as u32).to_le(),
        ..Geometry::PLAIN
    };

    fn encode(chunk: &Chunk<'_, u32>, encoder: &mut Encoder<u32>) -> Result<Encoded, Setback> {
        ranges::project(chunk, encoder)?;
        if let [only] = *encoder.ranges {
            return Ok(Encoded::Uniform(only.hop));
        }
        let depth = chunk.prefix.length();
        let escapes = ranges::coarsen(chunk, &encoder.ranges, depth + 8, &mut encoder.coarse)?;
        let cells = encoder.coarse.iter();
        let cells = cells.map(|range| (range.start.field(depth, 8) as u8, range.hop));
        let width = range_map::append(&mut encoder.node, cells)?;
        if escapes {
            let long = ranges::in_mixed_cells(&encoder.ranges, depth + 8);
            range_list::append(&mut encoder.node, long)?;
        }
        Ok(Encoded::Node(width))
    }

    fn format(slot: Slot) -> &'static str {
        match slot.tag() {
            ..=8 => "map, hops of up to 8 bits",
            9..=16 => "map, hops of 9 to 16 bits",
            _ => "map, hops of 17 bits or more",
        }
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        depth: u8,
        key: u32,
        meter: &mut impl Meter,
    ) -> Option<HopId> {
        let map = block.words(slot.payload());
        meter.step();
        // SAFETY: `encode` wrote a map, and a list after it if a cell escapes.
        Some(unsafe {
            match range_map::search::<C>(map, slot.0, key.field(depth, 8)) {
                Chunk::ESCAPE_HOP => {
                    range_list::search(range_map::end(map, slot.tag()), key, meter)
                }
                hop => hop,
            }
        })
    }

    #[inline(always)]
    unsafe fn quick<C: Cpu>(block: &Block, key: u32, meter: &mut impl Meter) -> Option<HopId> {
        // SAFETY: the root has a slot for each value of 16 bits.
        let slot = unsafe { block.slot_unchecked(key as usize >> 16) };
        if !slot.is_built() {
            return None;
        }
        if slot.tag() != Slot::UNIFORM {
            meter.step();
        }
        let map = block.words(slot.payload());
        // The value is likely in the next line; the two misses can then overlap.
        prefetch(map.wrapping_add(16));
        // SAFETY: the slot leads to a map, or is uniform and leads to the preamble.
        let hop = unsafe { range_map::search::<C>(map, slot.0, key >> 8) };
        (hop != Chunk::ESCAPE_HOP).then_some(hop)
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn vector_routine<C: Cpu>() -> Option<crate::engine::vector::Routine<u32>> {
        crate::engine::vector::best::<u32, C>(vector::dxr4_avx2, vector::dxr4_avx512)
    }

    #[inline(always)]
    unsafe fn batch<C: Cpu>(table: &Table<u32>, keys: &[u32], targets: &mut [Target]) {
        // A lane is a built slot, and a cell that then becomes its value's place.
        let prepare = |block: &Block, keys: &[u32], lanes: &mut [(Slot, u32)]| {
            let (slots, nodes) = (block.slots(), block.words(0));
            for (lane, &key) in lanes.iter_mut().zip(keys) {
                // SAFETY: the root has a slot for each value of 16 bits.
                let slot = Slot::load(unsafe { slots.get_unchecked(key as usize >> 16) });
                *lane = (
                    if slot.is_built() {
                        slot
                    } else {
                        Slot::uniform(Chunk::ESCAPE_HOP)
                    },
                    key >> 8,
                );
                prefetch(nodes.wrapping_add(slot.payload() + 4));
            }
            for (slot, cell) in lanes {
                let map = nodes.wrapping_add(slot.payload());
                // SAFETY: the slot leads to a map, or to the preamble.
                *cell = unsafe { range_map::locate(map, slot.0, *cell) };
                prefetch(map.wrapping_add(range_map::MAP_WORDS + *cell as usize / 32));
            }
        };
        // SAFETY: as the caller promised; the place is the one located in this map.
        unsafe {
            in_stages::<u32, Self, C, _>(table, keys, targets, prepare, |block, (slot, bit)| {
                range_map::value::<C>(block.words(slot.payload()), slot.0, bit)
            });
        }
    }
}
