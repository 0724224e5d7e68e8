//! `rfib_d16r` and `rfib_d18r`: DXR as Zec, Rizzo and Mikuc published it.
//!
//! A slot holds a next hop, or the place, format and number of a chunk's
//! ranges, which are searched by bisection. A short entry has 8 bits each of
//! start and hop, a long one 16.
//!
//! The slot gives more of its bits to the place than the paper's does, because
//! tables have outgrown 19. So a count above 64 goes in a header word instead,
//! and hops beyond 16 bits go in a [`range_list`].

use super::parts::range_list;
use crate::basics::cpu::Cpu;
use crate::basics::{Buffer, BuildError, Chunk, HopId, OutOfMemory, Projector, Range};
use crate::engine::{Encoded, Geometry, Meter, Slot, Structure, View, Width};

#[derive(Default)]
pub(crate) struct ClassicDxr<const ROOT_BITS: u8>(Projector<u32>);

/// A tag has seven bits, two of which a word's offset has to spare.
const TAG_BITS: u8 = 7;
/// In a tag or a header: the entries are long.
const LONG: u32 = 0x40;
/// In a tag: the number of ranges less one.
const LAST_RANGE: u32 = 0x3f;
/// No chunk has a node for a single range, so this tag is free to mean "see the header".
const HEADED: u32 = 0;
/// The header of a range list. Any other has the last range's number above its low byte.
const WIDE: u32 = 0;

fn tag(slot: Slot) -> u32 {
    slot.0 % (1 << TAG_BITS)
}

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
    let entry = |index: u32| unsafe { *entries.wrapping_add(index as usize) };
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
        tag_shift: TAG_BITS - 2,
        ..Geometry::PLAIN
    };

    type Shared = ();

    fn encode(
        &mut self,
        chunk: &Chunk<'_, u32>,
        (): &(),
        _: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        let ranges = self.0.project(chunk)?;
        if let [only] = ranges {
            return Ok(Encoded::Uniform(only.hop));
        }
        if ranges.iter().any(|range| range.hop > 0xffff) {
            node.push(WIDE)?;
            range_list::append(node, ranges.iter().copied())?;
            return Ok(Encoded::Node(HEADED as i32));
        }
        let short = ranges
            .iter()
            .all(|it| it.hop <= 0xff && it.start & 0xff == 0);
        let format = if short { 0 } else { LONG };
        let last = ranges.len() as u32 - 1;
        let tag = if last <= LAST_RANGE {
            format | last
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
        Ok(Encoded::Node(tag as i32))
    }

    fn format(slot: Slot, _: Width) -> &'static str {
        match tag(slot) {
            HEADED => "ranges with a header",
            tag if tag & LONG == 0 => "short ranges",
            _ => "long ranges",
        }
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        view: View<'_>,
        slot: Slot,
        _depth: u8,
        key: u32,
        meter: &mut impl Meter,
    ) -> HopId {
        let mut entries = view
            .at::<u32>(0)
            .wrapping_add(slot.offset() as usize >> TAG_BITS);
        let (mut format, mut last) = (tag(slot), tag(slot) & LAST_RANGE);
        if tag(slot) == HEADED {
            // SAFETY: with this tag, a node begins with a header.
            (format, entries) = (unsafe { *entries }, entries.wrapping_add(1));
            if format == WIDE {
                // SAFETY: this header is followed by a list.
                return unsafe { range_list::search(entries, key, meter) };
            }
            last = format >> 8;
        }
        if format & LONG == 0 {
            // SAFETY: `encode` wrote so many short entries.
            u32::from(unsafe { bisect(entries.cast(), last, key as u16 | 0xff, meter) } & 0xff)
        } else {
            // SAFETY: `encode` wrote so many long entries.
            (unsafe { bisect(entries, last, key << 16 | 0xffff, meter) }) & 0xffff
        }
    }
}
