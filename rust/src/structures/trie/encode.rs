//! Turning a chunk's ranges into its nodes.

#![forbid(unsafe_code)]

use super::form::{Form, Map, Row, Run, Values};
use super::levels::{ROOT_BITS, ROW_DEPTH, last_depth};
use super::long::{Island, Link};
use crate::basics::{Address, Buffer, ESCAPE_HOP, HopId, OutOfMemory, Range, as_bytes_mut};
use crate::engine::{LINE_WORDS, Slot, Width};
use crate::structures::parts::range_list;

/// A cell with more ranges may get a map of links.
const MOST_IN_LIST: usize = 8;
/// The maps of links below a cell, down to a /64.
const LINK_LEVELS: u8 = 2;

/// Cells with one next hop, or one cell with several.
#[derive(Clone, Copy)]
pub(super) struct Span {
    first: u16,
    end: u16,
    /// The numbers of its ranges, of which the first may start before it.
    ranges: [u32; 2],
}

impl Span {
    fn ranges<A>(self, all: &[Range<A>]) -> &[Range<A>] {
        let [first, last] = self.ranges.map(|number| number as usize);
        all.get(first..last + 1).unwrap_or_default()
    }

    fn run(self, number: usize) -> Run {
        let (first, end) = (self.first.into(), self.end.into());
        Run { number, first, end }
    }
}

/// The next hop of a span, if it has only one and that fits.
fn only_hop<A>(ranges: &[Range<A>], width: Width) -> Option<HopId> {
    match ranges {
        [only] if (only.hop as usize) < width.ids() => Some(only.hop),
        _ => None,
    }
}

pub(super) struct Writer<'a> {
    pub node: &'a mut Buffer<u32>,
    /// A stack: the spans of each node from the chunk's first down to the present one.
    pub spans: &'a mut Buffer<Span>,
    /// The words that lead from one node to another.
    pub links: &'a mut Buffer<u32>,
    pub width: Width,
}

impl Writer<'_> {
    /// Pushes the spans of the 256 cells at `depth`, and returns their numbers.
    fn cut<A: Address>(
        &mut self,
        ranges: &[Range<A>],
        depth: u8,
    ) -> Result<core::ops::Range<usize>, OutOfMemory> {
        let (bottom, within_cell) = (self.spans.len(), !A::mask(depth + 8));
        let mut open = Span {
            first: 0,
            end: 256,
            ranges: [0, 0],
        };
        for (number, range) in (1..).zip(ranges.iter().skip(1)) {
            let cell = range.start.field(depth, 8) as u16;
            let is_inside = range.start & within_cell != A::ZERO;
            if cell > open.first {
                self.close(open, cell)?;
                open.first = cell;
                open.ranges[0] = number - u32::from(is_inside);
            }
            open.ranges[1] = number;
        }
        self.close(open, 256)?;
        Ok(bottom..self.spans.len())
    }

    /// Ends a span before a cell. Only its first cell can have several ranges.
    #[inline(always)]
    fn close(&mut self, mut span: Span, end: u16) -> Result<(), OutOfMemory> {
        let [first, last] = span.ranges;
        if first != last && span.first + 1 < end {
            span.end = span.first + 1;
            self.spans.push(span)?;
            (span.first, span.ranges) = (span.end, [last, last]);
        }
        self.spans.push(Span { end, ..span })
    }

    /// Adds a node for some spans, at the start of a cache line if that spares it one.
    fn append<F: Form>(
        &mut self,
        spans: core::ops::Range<usize>,
        values: Values,
    ) -> Result<usize, OutOfMemory> {
        let (words, room) = (F::words(spans.len(), values), self.room_in_line());
        if F::ALIGNED || words > room && words <= LINE_WORDS {
            self.node.append(room, || 0)?;
        }
        let spans = self.spans.get(spans).unwrap_or_default();
        let starts = spans.iter().skip(1).map(|span| span.first.into());
        F::append(self.node, spans.len(), starts, values)
    }

    fn room_in_line(&self) -> usize {
        self.node.len().wrapping_neg() % LINE_WORDS
    }

    fn set<F: Form>(&mut self, start: usize, run: Run, value: u32, values: Values) {
        F::set(
            self.node.get_mut(start..).unwrap_or_default(),
            run,
            value,
            values,
        );
    }

    /// Writes the nodes for the addresses at `depth` that `ranges` cover, and
    /// returns the offset of the first one's slot from the start of the chunk's.
    /// It recurses once for each level, so three times at most.
    pub fn write<A: Address, F: Form>(
        &mut self,
        ranges: &[Range<A>],
        depth: u8,
    ) -> Result<i32, OutOfMemory> {
        let spans = self.cut(ranges, depth)?;
        let slot = if depth >= last_depth::<A>() {
            self.write_hops::<A, F>(ranges, spans.clone(), depth)
        } else if depth == ROW_DEPTH {
            self.write_slots::<A, Row, F>(ranges, spans.clone(), depth)
        } else {
            self.write_slots::<A, F, F>(ranges, spans.clone(), depth)
        };
        self.spans.truncate(spans.start);
        slot
    }

    fn write_slots<A: Address, This: Form, F: Form>(
        &mut self,
        ranges: &[Range<A>],
        spans: core::ops::Range<usize>,
        depth: u8,
    ) -> Result<i32, OutOfMemory> {
        let start = self.append::<This>(spans.clone(), Values::Slots)?;
        for (number, at) in spans.enumerate() {
            let Some(&span) = self.spans.get(at) else {
                break;
            };
            let slot = match span.ranges(ranges) {
                [only] => Slot::leaf(only.hop).0,
                several => {
                    let first_value = start + This::values_start(Values::Slots) / size_of::<u32>();
                    (self.links)
                        .push((first_value + This::places(span.run(number)).start) as u32)?;
                    Slot::at(self.write::<A, F>(several, depth + 8)?).0
                }
            };
            self.set::<This>(start, span.run(number), slot, Values::Slots);
        }
        Ok((start * size_of::<u32>()) as i32 + This::skew(Values::Slots))
    }

    fn write_hops<A: Address, F: Form>(
        &mut self,
        ranges: &[Range<A>],
        numbers: core::ops::Range<usize>,
        depth: u8,
    ) -> Result<i32, OutOfMemory> {
        let (values, width) = (Values::Hops(self.width), self.width);
        let spans = self.spans.get(numbers.clone()).unwrap_or_default();
        let escapes = |span: &Span| only_hop(span.ranges(ranges), width).is_none();
        let escaping = spans.iter().filter(|it| escapes(it)).count();
        let has_islands = (escaping > 0 && !F::ALIGNED && (A::BITS, depth) == (32, ROOT_BITS))
            && spans.len() <= Island::MOST_RUNS
            && (spans.iter().filter(|it| escapes(it)))
                .all(|it| Island::of(it.ranges(ranges)).is_some())
            && !spans
                .iter()
                .zip(spans.iter().skip(1))
                .any(|(a, b)| escapes(a) && escapes(b));
        let start = match has_islands {
            true => self.append_with_islands(ranges, numbers.clone())?,
            false => self.append::<F>(numbers.clone(), values)?,
        };
        let words = self.node.get_mut(start..).unwrap_or_default();
        let spans = self.spans.get(numbers.clone()).unwrap_or_default();
        for (number, span) in spans.iter().enumerate() {
            let hop = only_hop(span.ranges(ranges), width);
            F::set(words, span.run(number), hop.unwrap_or(ESCAPE_HOP), values);
        }
        if escaping > 0 && !has_islands {
            self.write_links(ranges, numbers, Some(width), depth, LINK_LEVELS)?;
        }
        Ok((start * size_of::<u32>()) as i32 + F::skew(values))
    }

    fn append_with_islands<A: Address>(
        &mut self,
        ranges: &[Range<A>],
        spans: core::ops::Range<usize>,
    ) -> Result<usize, OutOfMemory> {
        let spans = self.spans.get(spans).unwrap_or_default();
        let island = |(run, span): (usize, &Span)| Some((run, Island::of(span.ranges(ranges))?));
        let islands = spans.iter().enumerate().filter_map(island);
        let room = (islands.clone().next_back()).map_or(0, |it| Island::distance(it.0));
        let bytes = as_bytes_mut(self.node.append(room.div_ceil(size_of::<u32>()), || 0)?);
        for (run, island) in islands {
            let place = bytes.get_mut(bytes.len().wrapping_sub(Island::distance(run))..);
            (place.into_iter().flatten().zip(island.bytes())).for_each(|(to, byte)| *to = byte);
        }
        let starts = spans.iter().skip(1).map(|span| span.first.into());
        let starts = starts.chain([Map::FLAG]);
        Map::append(self.node, spans.len(), starts, Values::Hops(self.width))
    }

    /// Adds a map of links, and all that they lead to. It leaves out the spans that a
    /// node of hops of width `known` answers for. It recurses `levels` times at most.
    fn write_links<A: Address>(
        &mut self,
        ranges: &[Range<A>],
        numbers: core::ops::Range<usize>,
        known: Option<Width>,
        depth: u8,
        levels: u8,
    ) -> Result<(), OutOfMemory> {
        let is_open = |span: &Span| {
            known
                .and_then(|it| only_hop(span.ranges(ranges), it))
                .is_none()
        };
        let spans = self.spans.get(numbers.clone()).unwrap_or_default();
        let open = spans.iter().copied().filter(is_open);
        let starts = open.clone().skip(1).map(|span| span.first.into());
        let map = Map::append(self.node, open.count(), starts, Values::Slots)?;
        let mut number = 0;
        for at in numbers {
            let Some(span) = self.spans.get(at).copied().filter(is_open) else {
                continue;
            };
            let distance = ((self.node.len() - map) * size_of::<u32>()) as u32;
            let link = match span.ranges(ranges) {
                [only] => Link::Hop(only.hop),
                several if self.write_map_of(several, depth + 8, levels)? => Link::Map(distance),
                several => {
                    range_list::append(self.node, several.iter().copied())?;
                    Link::List(distance)
                }
            };
            self.set::<Map>(map, span.run(number), link.word(), Values::Slots);
            number += 1;
        }
        Ok(())
    }

    /// Adds a map of links for one cell's ranges; false if a list would do better.
    fn write_map_of<A: Address>(
        &mut self,
        ranges: &[Range<A>],
        depth: u8,
        levels: u8,
    ) -> Result<bool, OutOfMemory> {
        if levels == 0 || ranges.len() <= MOST_IN_LIST {
            return Ok(false);
        }
        let spans = self.cut(ranges, depth)?;
        // A map of few runs may still lead to one that tells them apart.
        let is_worth_it = spans.len() > MOST_IN_LIST || ranges.len() > 4 * MOST_IN_LIST;
        if is_worth_it {
            self.write_links(ranges, spans.clone(), None, depth, levels - 1)?;
        }
        self.spans.truncate(spans.start);
        Ok(is_worth_it)
    }

    /// Ends the chunk's nodes with the places of their links, as the engine wants them.
    pub fn list_links(&mut self) -> Result<(), OutOfMemory> {
        let padding = (self.node.len() + self.links.len() + 1).wrapping_neg() % LINE_WORDS;
        self.node.append(padding, || 0)?;
        (self.links.iter()).try_for_each(|&place| self.node.push(place))?;
        self.node.push(self.links.len() as u32)
    }
}
