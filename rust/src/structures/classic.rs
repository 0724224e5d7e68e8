//! `rfib_d16r` and `rfib_d18r`: DXR as Zec, Rizzo and Mikuc published it.
//!
//! A slot holds a next hop, or the place, format and number of a chunk's
//! ranges, which are searched by bisection. A short entry has 8 bits each of
//! start and hop, a long one 16.
//!
//! The slot gives more of its bits to the place than the paper's does, because
//! tables have outgrown 19. So a count above 64 goes in a header word instead,
//! and hops beyond 16 bits go in a [`range_list`].

use super::range_list;
use super::ranges::{self, Range};
use crate::Setback;
use crate::cpu::Cpu;
use crate::engine::{Block, Chunk, Encoded, Encoder, Geometry, HopId, Meter, Slot, Structure};
use crate::memory::{Buffer, OutOfMemory};

pub(crate) struct ClassicDxr<const ROOT_BITS: u8>;

/// In a tag or a header: the entries are long.
const LONG: u32 = 0x40;
/// In a tag: the number of ranges less one.
const LAST_RANGE: u32 = 0x3f;
/// No chunk has a node for a single range, so this tag is free to mean "see the header".
const HEADED: u8 = 0;
/// The header of a range list. Any other has the last range's number above its low byte.
const WIDE: u32 = 0;

static_assertions::const_assert_eq!(Slot::UNIFORM as u32, LONG);

fn append_short(node: &mut Buffer<u32>, ranges: &[Range<u32>]) -> Result<(), OutOfMemory> {
    for pair in ranges.chunks(2) {
        let mut bytes = [0; 4];
        for (entry, range) in bytes.as_chunks_mut::<2>().0.iter_mut().zip(pair) {
            *entry = (range.start as u16 | range.hop as u16).to_ne_bytes();
        }
        node.push(u32::from_ne_bytes(bytes))?;
    }
    Ok(())
}

/// The last entry that is at most `bound`. An entry has its start above its
/// hop, so it compares whole with a key that has ones in the hop's place.
///
/// # Safety
///
/// Entries up to number `last` are readable.
#[inline(always)]
unsafe fn bisect<T: Copy + Ord>(
    entries: *const T,
    last: u32,
    bound: T,
    meter: &mut impl Meter,
) -> T {
    // SAFETY: no index passes `last`.
    let entry = |index: u32| unsafe { *entries.add(index as usize) };
    let (mut low, mut high) = (0, last);
    while low < high {
        meter.step();
        let middle = (low + high + 1) >> 1;
        if entry(middle) <= bound {
            low = middle;
        } else {
            high = middle - 1;
        }
    }
    entry(low)
}

impl<const ROOT_BITS: u8> Structure<u32> for ClassicDxr<ROOT_BITS> {
    const GEOMETRY: Geometry = Geometry {
        root_bits: ROOT_BITS,
        ..Geometry::PLAIN
    };

    fn encode(chunk: &Chunk<'_, u32>, encoder: &mut Encoder<u32>) -> Result<Encoded, Setback> {
        ranges::project(chunk, encoder)?;
        let Encoder { ranges, node, .. } = encoder;
        if let [only] = **ranges {
            return Ok(Encoded::Uniform(only.hop));
        }
        if ranges.iter().any(|range| range.hop > 0xffff) {
            node.push(WIDE)?;
            range_list::append(node, ranges.iter().copied())?;
            return Ok(Encoded::Node(HEADED));
        }
        let short = ranges
            .iter()
            .all(|it| it.hop <= 0xff && it.start & 0xff == 0);
        let format = if short { 0 } else { LONG };
        let last = ranges.len() as u32 - 1;
        let tag = if last <= LAST_RANGE {
            (format | last) as u8
        } else {
            node.push(last << 8 | format)?;
            HEADED
        };
        if short {
            append_short(node, ranges)?;
        } else {
            for range in ranges.iter() {
                node.push(range.start << 16 | range.hop)?;
            }
        }
        Ok(Encoded::Node(tag))
    }

    fn format(slot: Slot) -> &'static str {
        match slot.tag() {
            HEADED => "ranges with a header",
            _ if slot.0 & LONG == 0 => "short ranges",
            _ => "long ranges",
        }
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        _depth: u8,
        key: u32,
        meter: &mut impl Meter,
    ) -> Option<HopId> {
        let mut entries = block.words(slot.payload());
        let (mut format, mut last) = (slot.0, slot.0 & LAST_RANGE);
        // SAFETY: `encode` wrote what the tag and the header say.
        unsafe {
            if slot.tag() == HEADED {
                (format, entries) = (*entries, entries.add(1));
                if format == WIDE {
                    return Some(range_list::search(entries, key, meter));
                }
                last = format >> 8;
            }
            Some(if format & LONG == 0 {
                u32::from(bisect(entries.cast(), last, key as u16 | 0xff, meter) & 0xff)
            } else {
                bisect(entries, last, key << 16 | 0xffff, meter) & 0xffff
            })
        }
    }
}
