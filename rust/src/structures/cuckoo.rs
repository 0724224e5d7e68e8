//! `rfib_cuckoo`: a cuckoo filter in front of an exact hash table, as in CuVPP.
//!
//! One filter holds every prefix of the table; the engine keeps it in step with
//! the nodes. The exact table has two levels, as VPP's has: the slots, then each
//! chunk's page. A node is the page's capacity, the chunk's fallback, a bit for
//! each prefix length in it, and the [`PrefixTable`].

use super::prefix_table::{PrefixTable, address_words, write_address};
use crate::cpu::{Cpu, prefetch};
use crate::engine::{
    Block, Chunk, Encoded, Encoder, Geometry, HopId, Meter, Slot, Structure, single,
};
use crate::hash::Hasher;
use crate::{Address, Prefix, Setback, Table, Target};

pub(crate) struct Cuckoo;

/// The keys of a batch that go through each stage together.
const GROUP: usize = 8;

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
        block: &Block,
        filtered: bool,
        meter: &mut impl Meter,
    ) -> Option<(Prefix<A>, u64)> {
        loop {
            let prefix = self.candidate()?;
            let hash = block.hasher.hash::<C>(prefix);
            meter.filter_probe();
            if !filtered || block.filter.may_contain(hash) {
                return Some((prefix, hash));
            }
            self.reject();
        }
    }

    #[inline(always)]
    fn finish<C: Cpu>(mut self, block: &Block, filtered: bool, meter: &mut impl Meter) -> HopId {
        let (shape, table, fallback) = self.page();
        while let Some((prefix, hash)) = self.screen::<C>(block, filtered, meter) {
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

fn filter_keys<A: Address>(node: &[u32], hasher: &Hasher, visit: &mut dyn FnMut(u64)) {
    if let (Some(&capacity), Some(table)) = (node.first(), node.get(header_words::<A>()..)) {
        let prefixes = PrefixTable::<A>::new(capacity as usize, 0).prefixes(table);
        prefixes.for_each(|prefix| visit(hasher.hash_anywhere(prefix)));
    }
}

/// Looks up a group in stages, each of which prefetches for the next. False if
/// the group needs the tree, or the filter has changed meanwhile.
///
/// # Safety
///
/// `table` uses this structure, and the thread is in the epoch.
#[inline(always)]
unsafe fn staged<A: Address, C: Cpu>(
    table: &Table<A>,
    keys: &[A; GROUP],
    targets: &mut [Target],
) -> bool {
    // SAFETY: the thread is in the epoch.
    let (default, block) = unsafe { table.view() };
    let version = block.filter.version();
    let mut slots = [Slot(0); GROUP];
    for (slot, &key) in slots.iter_mut().zip(keys) {
        // SAFETY: the block has this structure's geometry.
        *slot = unsafe { block.descend(<Cuckoo as Structure<A>>::GEOMETRY.root_bits, key) }.0;
        prefetch(block.words(slot.payload()));
    }
    if !slots.iter().all(|slot| slot.is_built()) {
        return false;
    }
    let mut searches = [None; GROUP];
    for ((search, slot), &key) in searches.iter_mut().zip(slots).zip(keys) {
        // SAFETY: a built slot that is not uniform leads to a node.
        *search = (slot.tag() != Slot::UNIFORM)
            .then(|| unsafe { Search::new(block.words(slot.payload()), key) });
        if let Some(prefix) = search.and_then(|search| search.candidate()) {
            block.filter.prefetch(block.hasher.hash::<C>(prefix));
        }
    }
    for search in searches.iter_mut().flatten() {
        if let Some((_, hash)) = search.screen::<C>(block, true, &mut ()) {
            let (shape, table, _) = search.page();
            shape.prefetch(table, hash);
        }
    }
    for ((target, search), slot) in targets.iter_mut().zip(&searches).zip(slots) {
        let hop = search.map_or(slot.payload() as HopId, |it| {
            it.finish::<C>(block, true, &mut ())
        });
        // SAFETY: the hop is this block's.
        *target = unsafe { block.target(hop, default) };
    }
    block.filter.version() == version
}

impl<A: Address> Structure<A> for Cuckoo {
    const GEOMETRY: Geometry = Geometry {
        filter_keys: Some(filter_keys::<A>),
        ..Geometry::for_family::<A>()
    };
    // The fewer prefixes have more lengths, which costs more probes than it saves misses.
    const AGGREGATES: Option<bool> = Some(false);

    fn encode(chunk: &Chunk<'_, A>, encoder: &mut Encoder<A>) -> Result<Encoded, Setback> {
        let capacity = chunk.rules.len() * 3 / 2 + 1;
        let shape = PrefixTable::new(capacity, 0);
        encoder.node.push(capacity as u32)?;
        encoder.node.push(chunk.fallback)?;
        let last_bit = |length| A::mask(length) ^ A::mask(length - 1);
        let lengths =
            (chunk.rules.iter()).fold(A::ZERO, |bits, rule| bits | last_bit(rule.prefix.length()));
        write_address(encoder.node.append(address_words::<A>(), || 0)?, lengths);
        let table = encoder.node.append(shape.words(), || 0)?;
        for rule in chunk.rules {
            shape.insert(
                table,
                rule.prefix,
                chunk.hasher.hash_anywhere(rule.prefix),
                rule.hop,
            );
        }
        Ok(Encoded::Node(0))
    }

    fn format(_: Slot) -> &'static str {
        "hash table"
    }

    /// The general path does without the filter, so it never has to start again.
    #[inline(always)]
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        _depth: u8,
        key: A,
        meter: &mut impl Meter,
    ) -> Option<HopId> {
        // SAFETY: the slot leads to a node.
        Some(
            unsafe { Search::new(block.words(slot.payload()), key) }
                .finish::<C>(block, false, meter),
        )
    }

    #[inline(always)]
    unsafe fn quick<C: Cpu>(block: &Block, key: A, meter: &mut impl Meter) -> Option<HopId> {
        // Before the slot, because a node's keys leave the filter once it is dirty.
        let version = block.filter.version();
        // SAFETY: the block has this structure's geometry.
        let (slot, _) = unsafe { block.descend(<Self as Structure<A>>::GEOMETRY.root_bits, key) };
        if slot.tag() == Slot::UNIFORM {
            return Some(slot.payload() as HopId);
        }
        // SAFETY: any other built slot leads to a node.
        let search = slot
            .is_built()
            .then(|| unsafe { Search::new(block.words(slot.payload()), key) })?;
        let hop = search.finish::<C>(block, true, meter);
        (block.filter.version() == version).then_some(hop)
    }

    #[inline(always)]
    unsafe fn batch<C: Cpu>(table: &Table<A>, keys: &[A], targets: &mut [Target]) {
        for (keys, targets) in keys.chunks(GROUP).zip(targets.chunks_mut(GROUP)) {
            // SAFETY: as the caller promised.
            unsafe {
                if !keys
                    .try_into()
                    .is_ok_and(|group| staged::<A, C>(table, group, targets))
                {
                    for (&key, target) in keys.iter().zip(targets) {
                        *target = single::<A, Self, C>(table, key);
                    }
                }
            }
        }
    }
}
