//! `rfib_cuckoo`: a cuckoo filter in front of an exact hash table, as in CuVPP.
//!
//! One filter holds every prefix of the table. The exact table has two levels, as
//! VPP's has: the slots, then each chunk's page. A node is the page's capacity, the
//! chunk's fallback, a bit for each prefix length in it, and the [`PrefixTable`].

mod batch;
mod filter;
mod screen;
mod search;

use super::parts::prefix_table::{PrefixTable, address_words, write_address};
use crate::basics::cpu::Cpu;
use crate::basics::{Address, Buffer, BuildError, Chunk, ESCAPE_HOP, HopId, NextHop};
use crate::engine::{Encoded, Geometry, Meter, Slot, Structure, View, Width};
use screen::Screen;
use search::Search;

#[derive(Default)]
pub(crate) struct Cuckoo;

impl<A: Address> Structure<A> for Cuckoo {
    const GEOMETRY: Geometry = Geometry::for_family::<A>();
    // The fewer prefixes have more lengths, which costs more probes than it saves misses.
    const AGGREGATES: Option<bool> = Some(false);

    type Shared = Screen<A>;

    fn encode(
        &mut self,
        chunk: &Chunk<'_, A>,
        screen: &Screen<A>,
        _: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        let capacity = chunk.rules.len() * 3 / 2 + 1;
        let shape = PrefixTable::new(capacity, 0);
        node.push(capacity as u32)?;
        node.push(chunk.fallback)?;
        let last_bit = |length| A::mask(length) ^ A::mask(length - 1);
        let lengths =
            (chunk.rules.iter()).fold(A::ZERO, |bits, rule| bits | last_bit(rule.prefix.length()));
        write_address(node.append(address_words::<A>(), || 0)?, lengths);
        let table = node.append(shape.words(), || 0)?;
        for rule in chunk.rules {
            shape.insert(
                table,
                rule.prefix,
                screen.hasher.hash_anywhere(rule.prefix),
                rule.hop,
            );
        }
        Ok(Encoded::Node(0))
    }

    fn format(_: Slot, _: Width) -> &'static str {
        "hash table"
    }

    /// The general path does without the filter, so it never has to start again.
    #[inline(always)]
    unsafe fn search<C: Cpu>(
        view: View<'_>,
        slot: Slot,
        _depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> HopId {
        // SAFETY: this structure filled the block.
        let screen = unsafe { view.shared() };
        // SAFETY: the slot leads to a node.
        unsafe { Search::new(view.at(slot.offset()), key) }.finish::<C>(screen, false, meter)
    }

    #[inline(always)]
    unsafe fn fast_path<C: Cpu>(view: View<'_>, key: A, meter: &mut impl Meter) -> HopId {
        // SAFETY: this structure filled the block.
        let screen = unsafe { view.shared::<Screen<A>>() };
        // Before the slot, because a node's keys leave the filter once it is dirty.
        let version = screen.filter.version();
        // SAFETY: the block has this structure's geometry.
        let (slot, _) = unsafe { view.descend(&<Self as Structure<A>>::GEOMETRY, key) };
        if let Some(hop) = slot.hop() {
            return hop;
        }
        // SAFETY: any other slot leads to a node.
        let search = unsafe { Search::new(view.at(slot.offset()), key) };
        let hop = search.finish::<C>(screen, true, meter);
        match screen.filter.version() == version {
            true => hop,
            false => ESCAPE_HOP,
        }
    }

    #[inline(always)]
    unsafe fn batch<C: Cpu>(
        view: View<'_>,
        keys: &[A],
        next_hops: &mut [NextHop],
        slow: impl Fn(&A) -> NextHop,
    ) {
        // SAFETY: this structure filled `view`, with this geometry.
        unsafe {
            batch::run::<A, C>(
                view,
                &<Self as Structure<A>>::GEOMETRY,
                keys,
                next_hops,
                slow,
            )
        }
    }
}
