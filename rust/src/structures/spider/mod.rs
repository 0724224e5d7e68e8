//! `rfib_spider`: the state-jump table of Ueno, Nakamura, Kuga and Esaki.
//!
//! The slots are the direct-pointing table, and a node is a chunk's rows of 256
//! elements, one row for each further byte of the address. An element has a
//! next hop and a next node, either of which may be zero for none. Row 0 of the
//! table is all zeros: the end-of-lookup row, where finished lanes wait.
//!
//! The paper gives each field 16 bits. Here the next node counts from the
//! chunk's first row, and so needs only 9, which leaves 23 for the next hop.

#[cfg(target_arch = "x86_64")]
mod vector;

use crate::cpu::Cpu;
use crate::engine::{Block, Chunk, Encoded, Encoder, Geometry, HopId, Meter, Slot, Structure};
use crate::{Address, Setback};

pub(crate) struct Spider;

const ROW: usize = 256;
const HOP_BITS: u32 = 23;
const HOP: u32 = (1 << HOP_BITS) - 1;
const NODE: u8 = 0;

static_assertions::const_assert_eq!(Chunk::HOP_IDS, 1 << HOP_BITS);

impl Structure<u32> for Spider {
    const GEOMETRY: Geometry = Geometry {
        unit_shift: ROW.ilog2() as u8,
        preamble_len: |_| ROW,
        ..Geometry::PLAIN
    };
    const AGGREGATES: Option<bool> = Some(true);

    fn encode(chunk: &Chunk<'_, u32>, encoder: &mut Encoder<u32>) -> Result<Encoded, Setback> {
        let node = &mut encoder.node;
        node.append(ROW, || chunk.fallback)?;
        // A rule comes before those inside it, so the longer one writes last.
        for rule in chunk.rules {
            let (mut row, mut depth) = (0, chunk.prefix.length());
            let element_at = |row, depth| row * ROW + rule.prefix.first().field(depth, 8) as usize;
            if rule.prefix.length() > depth + 8 {
                let rows = node.len() / ROW;
                let link = node
                    .get_mut(element_at(row, depth))
                    .ok_or(Setback::FormatLimit)?;
                if *link <= HOP {
                    *link |= (rows as u32) << HOP_BITS;
                }
                (row, depth) = ((*link >> HOP_BITS) as usize, depth + 8);
                if row == rows {
                    node.append(ROW, || 0)?;
                }
            }
            let count = 1 << (depth + 8 - rule.prefix.length());
            for element in node.iter_mut().skip(element_at(row, depth)).take(count) {
                *element = *element & !HOP | rule.hop;
            }
        }
        Ok(Encoded::Node(NODE))
    }

    fn format(_: Slot) -> &'static str {
        "rows"
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        depth: u8,
        key: u32,
        meter: &mut impl Meter,
    ) -> Option<HopId> {
        let mut element = |row: usize, depth| {
            meter.step();
            // SAFETY: the row is the node's first, or one that an element named.
            unsafe { *block.words((slot.payload() + row) * ROW + key.field(depth, 8) as usize) }
        };
        let first = element(0, depth);
        if first <= HOP {
            return Some(first);
        }
        Some(match element((first >> HOP_BITS) as usize, depth + 8) {
            0 => first & HOP,
            hop => hop,
        })
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn vector_routine<C: Cpu>() -> Option<crate::engine::vector::Routine<u32>> {
        crate::engine::vector::best::<u32, C>(vector::spider_avx2, vector::spider_avx512)
    }
}
