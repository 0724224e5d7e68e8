//! What a trie asks of its block, and how leaves and directories are made to read as nodes.

#![forbid(unsafe_code)]

use super::form::{Form, Map, SLOTS_AT};
use super::levels::{ROOT_BITS, last_depth};
use crate::basics::{Address, ESCAPE_HOP, HopId};
use crate::engine::{Geometry, LINE_WORDS, Line, PseudoNodes, Slot, Width};
use core::cmp::Ordering::{Equal, Greater, Less};

fn leaf<F: Form>(hop: HopId, width: Width) -> Line {
    let mut line = Line::default();
    let word_at = |offset: isize| (Slot::LEAF_SKEW as isize + offset) as usize / size_of::<u32>();
    let fitting = Some(hop).filter(|&hop| (hop as usize) < width.ids());
    for (offset, word) in [
        (F::HOPS_AT, fitting.unwrap_or(ESCAPE_HOP)),
        (SLOTS_AT, Slot::leaf(hop).0),
    ] {
        if let Some(place) = line.get_mut(word_at(offset)) {
            *place = word;
        }
    }
    line
}

// A leaf's hop is read at either width.
static_assertions::const_assert!(cfg!(target_endian = "little"));

fn directory<A: Address, F: Form>(depth: u8) -> (Line, i32) {
    if depth < last_depth::<A>() {
        (
            Map::DIRECTORY_HEAD,
            (size_of::<Line>() as isize - SLOTS_AT) as i32,
        )
    } else {
        (leaf::<F>(ESCAPE_HOP, Width::Narrow), Slot::LEAF_SKEW)
    }
}

pub(super) const fn geometry<A: Address, F: Form>() -> Geometry {
    Geometry {
        root_bits: ROOT_BITS,
        route_limit: |length| match length.cmp(&last_depth::<A>()) {
            // A row is as large as a directory, so smaller chunks cost it no memory.
            Less if F::ALIGNED => 64,
            Less => 112,
            // A directory here would take all of its keys the slow path.
            Equal => 1024,
            Greater => 512,
        },
        unit_shift: match (A::BITS, F::ALIGNED) {
            (32, false) => 0,
            _ => LINE_WORDS.ilog2() as u8,
        },
        tag_shift: 0,
        has_links: A::BITS == 128,
        has_width: true,
        pseudo_nodes: Some(PseudoNodes {
            leaf: leaf::<F>,
            directory: directory::<A, F>,
        }),
    }
}
