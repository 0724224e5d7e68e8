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
//! A cell of the last level in which the hop changes escapes too. The node is
//! then followed by a map that leads on from each such cell: for IPv4 to a node
//! for the last byte, and otherwise to a [`range_list`], which for the sparse
//! networks below a /48 takes fewer misses than more levels would.

mod batch;
mod encode;
mod form;
mod layout;
mod levels;
#[cfg(target_arch = "x86_64")]
mod vector;

use super::parts::range_list;
use crate::basics::cpu::{Cpu, prefetch_at};
use crate::basics::{
    Address, Buffer, Bytes, Chunk, ESCAPE_HOP, HopId, Key, Projector, Setback, Target,
};
use crate::engine::{Encoded, Geometry, Meter, Slot, Structure, View, Width};
use core::marker::PhantomData;
use encode::{Span, Writer};
use form::{Form, Map, Row, Values};
use layout::geometry;
use levels::{ROW_DEPTH, has_nodes_below, last_depth};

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
        // SAFETY: as the caller promised.
        ROW_DEPTH => unsafe { Row::follow(view, slot, cell) },
        // SAFETY: as the caller promised.
        _ => unsafe { F::follow(view, slot, cell) },
    }
}

/// The hop in a node of hops, or else where its cell escapes to.
///
/// # Safety
///
/// `slot` leads to a real node of hops in this form.
#[inline(always)]
unsafe fn hop_or_escape<F: Form>(view: View<'_>, slot: Slot, cell: u8) -> Result<HopId, Slot> {
    // SAFETY: as the caller promised.
    let hop = unsafe { F::hop(view, slot, cell, view.width()) };
    if hop != ESCAPE_HOP {
        return Ok(hop);
    }
    // SAFETY: as the caller promised.
    let map = unsafe { F::end(view, slot, view.width()) } as i32;
    // SAFETY: a node with a cell that escapes is followed by a map.
    let distance = unsafe { Map::follow(view, Slot::at(map + Map::skew(Values::Slots)), cell) };
    Err(Slot::at(map.wrapping_add_unsigned(distance.0)))
}

/// The quick way, from a key's first 16 bits and its byte at each depth.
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
) -> HopId {
    // SAFETY: the root has a slot for each value of 16 bits.
    let mut slot = unsafe { view.root(root.into()) };
    if A::BITS == 32 && !F::ALIGNED {
        // The hop is likely in the map's next line; the two misses can then overlap.
        const BIAS: isize = Slot::BIAS as isize;
        prefetch_at::<{ Map::HOPS_AT + 60 - BIAS }>(view.at(slot.offset() + BIAS));
    }
    for depth in [16, 24, 32] {
        if depth < last_depth::<A>() {
            // SAFETY: each step gives a slot for the next depth.
            slot = unsafe { follow::<F>(view, slot, depth, cell(depth)) };
        }
    }
    // SAFETY: this is the last level.
    unsafe { F::hop(view, slot, cell(last_depth::<A>()), width) }
}

impl<A: Address, F: Form> Structure<A> for Trie<A, F> {
    const GEOMETRY: Geometry = geometry::<A, F>();
    // Spider takes the switch, but is built from ranges, which ORTC leaves as they are.
    const AGGREGATES: Option<bool> = if F::ALIGNED { Some(false) } else { None };
    const HAS_VECTORS: bool = A::BITS == 32 && cfg!(target_arch = "x86_64");

    type Shared = ();

    fn encode(
        &mut self,
        chunk: &Chunk<'_, A>,
        (): &(),
        width: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, Setback> {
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
        loop {
            meter.step();
            // SAFETY: this is the last level, or a node that it escaped to.
            slot = match unsafe { hop_or_escape::<F>(view, slot, cells.take()) } {
                Ok(hop) => return hop,
                Err(below) => below,
            };
            if !has_nodes_below::<A>(depth) {
                // SAFETY: at this depth a cell escapes to a list.
                return unsafe { range_list::search(view.at(slot.offset()), key, meter) };
            }
            depth += 8;
        }
    }

    #[inline(always)]
    unsafe fn quick<C: Cpu>(view: View<'_>, key: A, _: &mut impl Meter) -> HopId {
        let (root, cell) = (key.field(0, 16) as u16, |depth| key.field(depth, 8) as u8);
        // SAFETY: as the caller promised.
        unsafe { walk::<A, F>(view, root, cell, view.width()) }
    }

    #[inline(always)]
    unsafe fn quick_from_packet<C: Cpu>(view: View<'_>, key: Key, width: Width) -> HopId {
        if A::BITS == 32 {
            // SAFETY: the caller filled this member.
            let key = u32::from_be(unsafe { key.v4 });
            // SAFETY: as the caller promised.
            return unsafe { walk::<A, F>(view, (key >> 16) as u16, |_| (key >> 8) as u8, width) };
        }
        // SAFETY: the caller filled this member with a readable pointer.
        let octets = unsafe { key.octets() };
        let [first, second, ..] = *octets;
        let cell = |depth: u8| octets.get(usize::from(depth / 8)).copied().unwrap_or(0);
        // SAFETY: as the caller promised.
        unsafe { walk::<A, F>(view, u16::from_be_bytes([first, second]), cell, width) }
    }

    #[inline(always)]
    unsafe fn batch<C: Cpu>(
        view: View<'_>,
        keys: &[A],
        targets: &mut [Target],
        slow: impl Fn(&A) -> Target,
    ) {
        match view.width() {
            // SAFETY: as the caller promised.
            Width::Narrow => unsafe {
                batch::run::<A, F>(view, keys, targets, slow, Width::Narrow)
            },
            // SAFETY: as the caller promised.
            Width::Wide => unsafe { batch::run::<A, F>(view, keys, targets, slow, Width::Wide) },
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    unsafe fn vector_batch<C: Cpu>(view: View<'_>, keys: &[A], targets: &mut [Target]) -> bool {
        // SAFETY: as the caller promised; only IPv4 has vectors.
        unsafe { vector::run::<F, C>(view, keys.as_ptr().cast(), targets) }
    }
}
