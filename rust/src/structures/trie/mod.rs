//! `rfib_dxr` and `rfib_spider`: tries that a lookup goes down without a branch.
//!
//! After the root's 16 bits, each byte of the address has a level, down to /24
//! or /48. The last level has next hops, and those above it slots. `rfib_dxr`
//! keeps each as a compact [`Map`], and `rfib_spider` as a plain [`Row`].
//!
//! Every key takes the same steps. Where the addresses below have one next hop, a
//! slot leads to its leaf, which reads as a node that leads to itself, and at the
//! last level as one that gives that hop. A directory above the last level reads
//! as one more node, and any other gives the escape hop.
//!
//! A cell of the last level in which the hop changes escapes too, to the [`long`] prefixes.

mod batch;
mod encode;
mod form;
mod layout;
mod levels;
mod long;
mod prefetch;
#[cfg(target_arch = "x86_64")]
mod vector;

use crate::basics::cpu::{Cpu, opaque};
use crate::basics::{
    Address, Buffer, BuildError, Bytes, Chunk, ESCAPE_HOP, HopId, Key, NextHop, Projector,
};
use crate::engine::{
    Encoded, Geometry, Meter, Recent, Slot, Structure, View, Width, unless_escaped,
};
use core::marker::PhantomData;
use encode::{Span, Writer};
use form::{Form, Map, Row, Values};
use layout::geometry;
use levels::{ROW_DEPTH, last_depth};
use long::Island;

pub(crate) type Dxr<A> = Trie<A, Map>;
pub(crate) type Spider<A> = Trie<A, Row>;

#[derive(Default)]
pub(crate) struct Trie<A, F> {
    projector: Projector<A>,
    spans: Buffer<Span>,
    links: Buffer<u32>,
    form: PhantomData<F>,
}

/// One step down from a level above the last.
///
/// # Safety
///
/// `slot` is one for that depth, in a block that a trie of this form filled.
#[inline(always)]
unsafe fn follow<F: Form>(view: View<'_>, slot: Slot, depth: u8, cell: u8) -> Slot {
    match depth {
        // SAFETY: a slot for this depth leads to a row in either form.
        ROW_DEPTH => unsafe { Row::follow(view, slot, cell) },
        // SAFETY: a slot for any other depth leads to a node of the trie's own form.
        _ => unsafe { F::follow(view, slot, cell) },
    }
}

/// The hop for an IPv4 key's last two bytes, whose cell escapes, if that is an island.
///
/// # Safety
///
/// `slot` is the key's for the last level, in a block that a trie of this form filled.
#[inline(always)]
unsafe fn island<A: Address, F: Form>(
    view: View<'_>,
    slot: Slot,
    [cell, last]: [u8; 2],
) -> Option<HopId> {
    // SAFETY: it is only reached for IPv4 maps, and the slot is the last level's.
    if A::BITS != 32 || F::ALIGNED || !unsafe { Map::is_flagged(view, slot) } {
        return None;
    }
    // SAFETY: the slot leads to a map, whose head has a count for each cell.
    let run = unsafe { Map::run(Map::aim(view, slot, cell, Values::Slots), cell) };
    // SAFETY: in a flagged map, each cell that escapes is an island.
    Some(unsafe { Island::hop(view, slot, run, last) })
}

/// The fast path, from a key's first 16 bits and its byte at each depth. It gives the
/// slot of the last level too.
///
/// # Safety
///
/// A trie of this form filled `view`, with hops of this width.
#[inline(always)]
unsafe fn walk<A: Address, F: Form>(
    view: View<'_>,
    root: u16,
    cell: impl Fn(u8) -> u8,
    width: Width,
) -> (HopId, Slot) {
    // SAFETY: the root has a slot for each value of 16 bits.
    let mut slot = unsafe { view.root(root.into()) };
    for depth in [16, 24, 32] {
        if depth < last_depth::<A>() {
            if depth > ROW_DEPTH {
                F::expect_slot(view, slot, cell(depth));
            }
            // SAFETY: each step gives a slot for the next depth.
            slot = unsafe { follow::<F>(view, slot, depth, cell(depth)) };
        }
    }
    F::expect_hop::<A>(view, slot);
    // SAFETY: this is the last level.
    (
        unsafe { F::hop(view, slot, cell(last_depth::<A>()), width) },
        slot,
    )
}

impl<A: Address, F: Form> Structure<A> for Trie<A, F> {
    const GEOMETRY: Geometry = geometry::<A, F>();
    // Spider takes the switch, but is built from ranges, which ORTC leaves as they are.
    const AGGREGATES: Option<bool> = if F::ALIGNED { Some(false) } else { None };
    const HAS_VECTORS: bool = A::BITS == 32 && cfg!(target_arch = "x86_64");
    const PREFETCHES: bool = true;

    type Shared = ();

    fn encode(
        &mut self,
        chunk: &Chunk<'_, A>,
        (): &(),
        width: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        let ranges = self.projector.project(chunk)?;
        if let [only] = ranges {
            return Ok(Encoded::Uniform(only.hop));
        }
        self.spans.clear();
        self.links.clear();
        let mut writer = Writer {
            node,
            spans: &mut self.spans,
            links: &mut self.links,
            width,
        };
        let tag = writer.write::<A, F>(ranges, chunk.prefix.length())?;
        if Self::GEOMETRY.has_links {
            writer.list_links()?;
        }
        Ok(Encoded::Node(tag))
    }

    fn format(_: Slot, width: Width) -> &'static str {
        let [narrow, wide] = F::NAMES;
        if width == Width::Narrow { narrow } else { wide }
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        view: View<'_>,
        mut slot: Slot,
        mut depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> HopId {
        let mut cells = Bytes::from(key, depth);
        while depth < last_depth::<A>() {
            meter.step();
            // SAFETY: the slot leads to a node for this depth.
            slot = unsafe { follow::<F>(view, slot, depth, cells.take()) };
            if let Some(hop) = slot.hop() {
                return hop;
            }
            depth += 8;
        }
        meter.step();
        // SAFETY: this is the last level.
        match unsafe { F::hop(view, slot, cells.first(), view.width()) } {
            ESCAPE_HOP => {
                let bytes = (key.window(0) as u16).to_be_bytes();
                // SAFETY: the slot is that of the last level, and the cell escapes.
                if let Some(hop) = unsafe { island::<A, F>(view, slot, bytes) } {
                    return hop;
                }
                // SAFETY: the slot leads to a node of the last level, of the block's width.
                let links = unsafe { F::end(view, slot, view.width()) };
                // SAFETY: a node with a cell that escapes is followed by its links.
                unsafe { long::follow_links(view, links, cells, key, meter) }
            }
            hop => hop,
        }
    }

    #[inline(always)]
    unsafe fn fast_path<C: Cpu>(view: View<'_>, key: A, _: &mut impl Meter) -> HopId {
        let (root, cell) = (key.field(0, 16) as u16, |depth| key.field(depth, 8) as u8);
        // SAFETY: a trie of this form filled `view`, and the width is its own.
        unsafe { walk::<A, F>(view, root, cell, view.width()) }.0
    }

    #[inline(always)]
    unsafe fn fast_path_from_packet<C: Cpu>(
        view: View<'_>,
        key: Key,
        width: Width,
        slow: impl FnOnce() -> NextHop,
    ) -> NextHop {
        // SAFETY: it is only given this block's hops.
        let next_hop = |hop| unsafe { view.next_hop(&Self::GEOMETRY, hop) };
        if A::BITS == 32 {
            // SAFETY: the caller filled this member.
            let wire = unsafe { key.v4 };
            let (root, cell) = (
                (u32::from_be(wire) >> 16) as u16,
                (u32::from_be(wire) >> 8) as u8,
            );
            // SAFETY: a trie of this form filled `view` at this width.
            let (hop, slot) = unsafe { walk::<A, F>(view, root, |_| cell, width) };
            return unless_escaped(
                next_hop(hop),
                width,
                #[inline(always)]
                || {
                    // Or the way above would pay for what only this one needs.
                    let [.., last] = (opaque(wire as usize) as u32).to_ne_bytes();
                    let escapes = !F::ALIGNED && opaque(hop as usize) == ESCAPE_HOP as usize;
                    // SAFETY: `walk` gave the key's slot for the last level, and the cell escapes.
                    match escapes.then(|| unsafe { island::<A, F>(view, slot, [cell, last]) }) {
                        // SAFETY: the hop is this block's.
                        Some(Some(hop)) => unsafe { view.resolve(&Self::GEOMETRY, hop, slow) },
                        _ => slow(),
                    }
                },
            );
        }
        // SAFETY: the caller filled this member with a readable pointer.
        let octets = unsafe { key.octets() };
        let [first, second, ..] = *octets;
        let cell = |depth: u8| octets.get(usize::from(depth / 8)).copied().unwrap_or(0);
        // SAFETY: a trie of this form filled `view` at this width.
        let (hop, _) =
            unsafe { walk::<A, F>(view, u16::from_be_bytes([first, second]), cell, width) };
        unless_escaped(next_hop(hop), width, slow)
    }

    #[inline(always)]
    unsafe fn prefetch(view: View<'_>, key: Key, recent: &Recent) {
        // SAFETY: this form filled `view`, and the key is of the family.
        unsafe { prefetch::run::<A, F>(view, key, recent) }
    }

    #[inline(always)]
    unsafe fn batch<C: Cpu>(
        view: View<'_>,
        keys: &[A],
        next_hops: &mut [NextHop],
        slow: impl Fn(&A) -> NextHop,
    ) {
        match view.width() {
            // SAFETY: this form filled `view`, whose width was just read.
            Width::Narrow => unsafe {
                batch::run::<A, F>(view, keys, next_hops, slow, Width::Narrow)
            },
            // SAFETY: this form filled `view`, whose width was just read.
            Width::Wide => unsafe { batch::run::<A, F>(view, keys, next_hops, slow, Width::Wide) },
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    unsafe fn vector_batch<C: Cpu>(view: View<'_>, keys: &[A], next_hops: &mut [NextHop]) -> bool {
        let routine = match view.width() {
            Width::Narrow => vector::avx::<F, C, 1>,
            Width::Wide => vector::avx::<F, C, 2>,
        };
        // SAFETY: the routine is of the block's width. Only IPv4 has vectors, so a key is a word.
        unsafe { routine(view, keys.as_ptr().cast(), next_hops) }
    }
}
