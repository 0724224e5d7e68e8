//! Looking a key up in one node.

use super::screen::{Screen, header_words};
use crate::basics::cpu::Cpu;
use crate::basics::{Address, HopId, Prefix};
use crate::engine::Meter;
use crate::structures::parts::prefix_table::PrefixTable;

/// A search through a node's lengths, longest first.
///
/// # Invariants
///
/// `node` is one that this structure encoded, and outlives the search.
#[derive(Clone, Copy)]
pub(super) struct Search<A> {
    node: *const u32,
    key: A,
    /// Those still to try, as the last bit of each one's netmask.
    pub lengths: A,
}

impl<A: Address> Search<A> {
    /// # Safety
    ///
    /// As the invariants say.
    #[inline(always)]
    pub unsafe fn new(node: *const u32, key: A) -> Self {
        // SAFETY: the lengths follow two words.
        let lengths = unsafe { node.wrapping_add(2).cast::<A>().read_unaligned() };
        Self { node, key, lengths }
    }

    #[inline(always)]
    pub fn page(&self) -> (PrefixTable<A>, *const u32, HopId) {
        // SAFETY: every node begins with these two words.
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
    pub fn finish<C: Cpu>(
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
