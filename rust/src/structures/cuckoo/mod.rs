//! `rfib_cuckoo`: a cuckoo filter in front of an exact hash table, as in CuVPP.
//!
//! One filter holds every prefix of the table. The exact table has two levels, as VPP's has: the slots, then each
//! chunk's page. A node is the page's capacity, the chunk's fallback, a bit for
//! each prefix length in it, and the [`PrefixTable`].

mod batch;
mod filter;
mod screen;

use super::prefix_table::{PrefixTable, address_words, write_address};
use crate::chunk::{Chunk, ESCAPE_HOP, HopId};
use crate::cpu::Cpu;
use crate::engine::{Encoded, Geometry, Meter, Slot, Structure, View, Width};
use crate::memory::Buffer;
use crate::{Address, Prefix, Setback, Target};
use screen::Screen;

#[derive(Default)]
pub(crate) struct Cuckoo;

const fn header_words<A>() -> usize {
    2 + address_words::<A>()
}

/// A search through a node's lengths, longest first.
#[derive(Clone, Copy)]
struct Search<A> {
    node: *const u32,
    key: A,
    /// Those still to try, as the last bit of each one's netmask.
    lengths: A,
}

impl<A: Address> Search<A> {
    /// # Safety
    ///
    /// `node` is one that `encode` wrote, and outlives the search.
    #[inline(always)]
    unsafe fn new(node: *const u32, key: A) -> Self {
        // SAFETY: the lengths follow two words.
        let lengths = unsafe { node.add(2).cast::<A>().read_unaligned() };
        Self { node, key, lengths }
    }

    #[inline(always)]
    fn page(&self) -> (PrefixTable<A>, *const u32, HopId) {
        // SAFETY: `new` was promised a node.
        let [capacity, fallback] = unsafe { *self.node.cast::<[u32; 2]>() };
        (
            PrefixTable::new(capacity as usize, 0),
            self.node.wrapping_add(header_words::<A>()),
            fallback,
        )
    }

    #[inline(always)]
    fn candidate(&self) -> Option<Prefix<A>> {
        let zeros = self.lengths.widen().trailing_zeros() as u8;
        (self.lengths != A::ZERO).then(|| Prefix::new(self.key, A::BITS.wrapping_sub(zeros)))
    }

    #[inline(always)]
    fn reject(&mut self) {
        self.lengths = self.lengths & A::truncate(self.lengths.widen().wrapping_sub(1));
    }

    /// Goes on to a candidate that passes the filter, and returns it with its hash.
    #[inline(always)]
    fn screen<C: Cpu>(
        &mut self,
        screen: &Screen<A>,
        filtered: bool,
        meter: &mut impl Meter,
    ) -> Option<(Prefix<A>, u64)> {
        loop {
            let prefix = self.candidate()?;
            let hash = screen.hasher.hash::<C>(prefix);
            meter.filter_probe();
            if !filtered || screen.filter.may_contain(hash) {
                return Some((prefix, hash));
            }
            self.reject();
        }
    }

    #[inline(always)]
    fn finish<C: Cpu>(
        mut self,
        screen: &Screen<A>,
        filtered: bool,
        meter: &mut impl Meter,
    ) -> HopId {
        let (shape, table, fallback) = self.page();
        while let Some((prefix, hash)) = self.screen::<C>(screen, filtered, meter) {
            meter.step();
            // SAFETY: the node's header gave the shape.
            if let Some((hop, _)) = unsafe { shape.find(table, prefix, hash) } {
                return hop;
            }
            self.reject();
        }
        fallback
    }
}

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
    ) -> Result<Encoded, Setback> {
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
    unsafe fn quick<C: Cpu>(view: View<'_>, key: A, meter: &mut impl Meter) -> HopId {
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
        targets: &mut [Target],
        slow: impl Fn(&A) -> Target,
    ) {
        // SAFETY: as the caller promised.
        unsafe { batch::run::<A, C>(view, keys, targets, slow) }
    }
}
