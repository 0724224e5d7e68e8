//! Long prefixes: where a cell of the last level escapes to.
//!
//! | Node | Has |
//! |---|---|
//! | A flagged map: an IPv4 /16 of few runs, whose escaping cells are all islands | [`Island`]s before it |
//! | Any other | A map of [`Link`]s after it, with one for each cell that escapes |

use super::form::{Form, Map, Values};
use crate::basics::cpu::prefetch;
use crate::basics::{Address, Bytes, HopId, Range};
use crate::engine::{Meter, Slot, View};
use crate::structures::parts::range_list;
use core::hint::select_unpredictable;

/// A /24 in which one range has another hop than the rest.
///
/// The number of its run gives its place, so it needs no search. Places are half an
/// island apart, since two such cells are seldom neighbours.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Island {
    first: u8,
    /// The addresses after the first.
    more: u8,
    inside: [u8; 2],
    outside: [u8; 2],
}

impl Island {
    pub const MOST_RUNS: usize = 32;

    /// From the ranges of one cell, of which the first may start before it.
    pub fn of<A: Address>(ranges: &[Range<A>]) -> Option<Self> {
        let start = |range: &Range<A>| range.start.window(0) as u8;
        let (inside, last, outside) = match ranges {
            [outside, inside] => (inside, u8::MAX, outside),
            [outside, inside, after] if after.hop == outside.hop => {
                (inside, start(after).wrapping_sub(1), outside)
            }
            _ => return None,
        };
        let short = |range: &Range<A>| Some(u16::try_from(range.hop).ok()?.to_ne_bytes());
        Some(Self {
            first: start(inside),
            more: last.wrapping_sub(start(inside)),
            inside: short(inside)?,
            outside: short(outside)?,
        })
    }

    /// How many bytes before its map the island of a run starts.
    #[inline(always)]
    pub const fn distance(run: usize) -> usize {
        (run + 2) * (size_of::<Self>() / 2)
    }

    pub fn bytes(self) -> [u8; size_of::<Self>()] {
        let ([a, b], [c, d]) = (self.inside, self.outside);
        [self.first, self.more, a, b, c, d]
    }

    /// # Safety
    ///
    /// `slot` leads to a flagged map, and that run of it escapes.
    #[inline(always)]
    pub unsafe fn hop(view: View<'_>, slot: Slot, run: usize, last_byte: u8) -> HopId {
        let map = view.at::<Self>(slot.offset() + Map::ENDS_AT);
        // SAFETY: this run's island lies that far before its map, and needs no alignment.
        let island = unsafe { &*map.wrapping_byte_sub(Self::distance(run)) };
        let is_inside = last_byte.wrapping_sub(island.first) <= island.more;
        let hop = |bytes| HopId::from(u16::from_ne_bytes(bytes));
        select_unpredictable(is_inside, hop(island.inside), hop(island.outside))
    }
}

/// What one cell has. A distance is in bytes from the start of the map with the link.
#[derive(Clone, Copy)]
pub(super) enum Link {
    Hop(HopId),
    List(u32),
    /// Of links, for the next byte.
    Map(u32),
}

impl Link {
    pub fn word(self) -> u32 {
        match self {
            Self::List(distance) => distance,
            Self::Hop(hop) => hop << 2 | 1,
            Self::Map(distance) => distance | 2,
        }
    }

    #[inline(always)]
    fn from_word(word: u32) -> Self {
        match (word & 1, word & 2) {
            (1, _) => Self::Hop(word >> 2),
            (_, 0) => Self::List(word),
            _ => Self::Map(word - 2),
        }
    }
}

/// # Safety
///
/// A map of links starts at that offset, and has one for the first of `cells`. Those
/// are the bytes of `key` from the map's depth on.
#[inline(always)]
pub(super) unsafe fn follow_links<A: Address>(
    view: View<'_>,
    mut map: isize,
    mut cells: Bytes<A>,
    key: A,
    meter: &mut impl Meter,
) -> HopId {
    loop {
        let slot = Slot::at(map as i32 + Map::skew(Values::Slots));
        // SAFETY: the slot leads to a map of links: the node's own, or one that the last link named.
        match Link::from_word(unsafe { Map::follow(view, slot, cells.take()) }.0) {
            Link::Hop(hop) => return hop,
            Link::Map(distance) => map += distance as isize,
            Link::List(distance) => {
                let list = view.at::<u32>(map + distance as isize);
                prefetch(list.wrapping_byte_add(64));
                // SAFETY: the link says that a list is there.
                return unsafe { range_list::search(list, key, meter) };
            }
        }
        meter.step();
    }
}
