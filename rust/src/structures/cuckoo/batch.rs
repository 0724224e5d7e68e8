//! A batch in stages. Each stage starts the loads of the next for all of its
//! keys, and none branches on what a load brought.

use super::screen::Screen;
use super::search::Search;
use crate::basics::cpu::{Cpu, prefetch};
use crate::basics::{Address, ESCAPE_HOP, HopId, NextHop, Prefix};
use crate::engine::{Geometry, Slot, View};
use core::hint::select_unpredictable;

/// As many as the stack has room for.
const GROUP: usize = 32;

#[derive(Clone, Copy, Default)]
struct Lane {
    hash: u64,
    slot: Slot,
    /// The length being tried; 0 when none is left.
    length: u8,
}

/// The lanes that have a bit in `set`, with that bit.
#[inline(always)]
fn each<A>(
    lanes: &mut [Lane],
    keys: &[A],
    mut set: u32,
    mut visit: impl FnMut(&mut Lane, &A, u32),
) {
    while let (Some(lane), Some(key)) = (
        lanes.get_mut(set.trailing_zeros() as usize),
        keys.get(set.trailing_zeros() as usize),
    ) {
        visit(lane, key, set & set.wrapping_neg());
        set &= set.wrapping_sub(1);
    }
}

impl Lane {
    /// The search from a length on.
    ///
    /// # Safety
    ///
    /// The lane's slot leads to a node of this block.
    #[inline(always)]
    unsafe fn search<A: Address>(self, view: View<'_>, key: A, longest: u8) -> Search<A> {
        // SAFETY: the lane's slot leads to a node of this view.
        let mut search = unsafe { Search::new(view.at(self.slot.offset()), key) };
        search.lengths = search.lengths & A::mask(longest);
        search
    }

    /// # Safety
    ///
    /// The lane has been through the filter, unless its slot is a leaf's.
    #[inline(always)]
    unsafe fn hop<A: Address>(self, view: View<'_>, key: A) -> HopId {
        if let Some(hop) = self.slot.hop() {
            return hop;
        }
        // SAFETY: any other slot leads to a node.
        let search = unsafe { self.search(view, key, self.length) };
        let (shape, table, fallback) = search.page();
        if self.length == 0 {
            return fallback;
        }
        // SAFETY: the node's header gave the shape.
        let found = unsafe { shape.find(table, Prefix::new(key, self.length), self.hash) };
        // The filter is seldom wrong.
        found.map_or(ESCAPE_HOP, |(hop, _)| hop)
    }
}

/// # Safety
///
/// This structure filled `view`, which has this geometry.
#[inline(always)]
pub(super) unsafe fn run<A: Address, C: Cpu>(
    view: View<'_>,
    geometry: &Geometry,
    keys: &[A],
    next_hops: &mut [NextHop],
    slow: impl Fn(&A) -> NextHop,
) {
    // SAFETY: this structure filled the block, so its shared state is a screen.
    let screen = unsafe { view.shared::<Screen<A>>() };
    let mut lanes = [Lane::default(); GROUP];
    for (keys, next_hops) in keys.chunks(GROUP).zip(next_hops.chunks_mut(GROUP)) {
        let (version, mut unsettled) = (screen.filter.version(), 0);
        for (number, (lane, &key)) in lanes.iter_mut().zip(keys).enumerate() {
            // SAFETY: the block has this structure's geometry.
            (lane.slot, _) = unsafe { view.descend(geometry, key) };
            lane.length = A::BITS + 1;
            unsettled |= u32::from(lane.slot.hop().is_none()) << number;
            prefetch(view.at::<u8>(lane.slot.offset().max(0)));
        }
        // Each round tries one more length for the keys that the filter has turned away.
        while unsettled != 0 {
            each(&mut lanes, keys, unsettled, |lane, &key, bit| {
                // SAFETY: only lanes with a node are unsettled.
                let search = unsafe { lane.search(view, key, lane.length - 1) };
                let zeros = search.lengths.widen().trailing_zeros();
                lane.length = u32::from(A::BITS).saturating_sub(zeros) as u8;
                lane.hash = screen.hasher.hash::<C>(Prefix::new(key, lane.length));
                screen.filter.prefetch(lane.hash);
                unsettled &= !select_unpredictable(lane.length == 0, bit, 0);
            });
            each(&mut lanes, keys, unsettled, |lane, &key, bit| {
                let passes = screen.filter.may_contain(lane.hash);
                // SAFETY: a lane that is still searching has a slot that leads to a node.
                let (shape, table, _) = unsafe { lane.search(view, key, 0) }.page();
                shape.prefetch(table, select_unpredictable(passes, lane.hash, 0));
                unsettled &= !select_unpredictable(passes, bit, 0);
            });
        }
        let filter_was_steady = screen.filter.version() == version;
        for ((lane, key), next_hop) in lanes.iter().zip(keys).zip(next_hops) {
            let hop = match filter_was_steady {
                // SAFETY: the lane has been through the filter.
                true => unsafe { lane.hop(view, *key) },
                false => ESCAPE_HOP,
            };
            // SAFETY: the hop is this block's.
            *next_hop = unsafe { view.resolve(geometry, hop, || slow(key)) };
        }
    }
}
