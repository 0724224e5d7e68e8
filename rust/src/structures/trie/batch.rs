//! Batches in ordinary registers.
//!
//! A group of keys goes down one level at a time, and each step starts the load
//! of the next. Short loops keep more misses in flight than one long one does.

use super::form::{Form, Row, Values};
use super::layout::geometry;
use super::levels::{ROW_DEPTH, last_depth};
use crate::basics::cpu::prefetch;
use crate::basics::{Address, NextHop};
use crate::engine::{View, Width};

const GROUP: usize = 64;

/// A key's bits at a depth, read from memory so that nothing need be shifted.
#[inline(always)]
fn bits<A: Address, T: Copy>(key: &A, depth: u8) -> T {
    let from_last = (size_of::<A>() - size_of::<T>()).saturating_sub(usize::from(depth / 8));
    let place = core::ptr::from_ref(key).wrapping_byte_add(from_last);
    // SAFETY: it is inside the key, which is little-endian, and `T` is an integer.
    unsafe { place.cast::<T>().read_unaligned() }
}

/// Takes each key one step on, four to a pass of the loop. Until the last step,
/// a key's next hop is the address that its next step starts from.
#[inline(always)]
fn step<A>(keys: &[A], next_hops: &mut [NextHop], next: impl Fn(&A, usize) -> usize) {
    let ((fours, keys), (next_hop_fours, next_hops)) =
        (keys.as_chunks(), next_hops.as_chunks_mut());
    let advance = |key, next_hop: &mut NextHop| next_hop.0 = next(key, next_hop.0);
    for ([a, b, c, d], [to_a, to_b, to_c, to_d]) in fours.iter().zip(next_hop_fours) {
        advance(a, to_a);
        advance(b, to_b);
        advance(c, to_c);
        advance(d, to_d);
    }
    (keys.iter().zip(next_hops)).for_each(|(key, next_hop)| advance(key, next_hop));
}

/// # Safety
///
/// A trie of this form filled `view`, with hops of this width.
#[inline(always)]
pub(super) unsafe fn run<A: Address, F: Form>(
    view: View<'_>,
    keys: &[A],
    next_hops: &mut [NextHop],
    slow: impl Fn(&A) -> NextHop,
    width: Width,
) {
    let aim = |slot, key: &A, depth| {
        let values = match depth == last_depth::<A>() {
            true => Values::Hops(width),
            false => Values::Slots,
        };
        let place = F::aim(view, slot, bits(key, depth), values);
        prefetch(place);
        place.addr()
    };
    let place = |address| view.at::<u8>(0).with_addr(address);
    let count = keys.len().min(next_hops.len());
    let (keys, next_hops) = (keys.get(..count), next_hops.get_mut(..count));
    let groups = keys.unwrap_or_default().chunks(GROUP);
    for (keys, next_hops) in groups.zip(next_hops.unwrap_or_default().chunks_mut(GROUP)) {
        // SAFETY: the root has a slot for each value of 16 bits.
        let root = |key: &A| unsafe { view.root(bits::<A, u16>(key, 0).into()) };
        if A::BITS == 32 {
            step(keys, next_hops, |key, _| aim(root(key), key, 16));
        } else {
            step(keys, next_hops, |key, _| {
                // SAFETY: a root slot leads to a row. The few in use stay in the cache.
                let slot = unsafe { Row::follow(view, root(key), bits(key, ROW_DEPTH)) };
                aim(slot, key, 24)
            });
            // SAFETY: the step before aimed at this level.
            let follow = |key: &A, at, depth| unsafe { F::slot_from(place(at), bits(key, depth)) };
            step(keys, next_hops, |key, at| aim(follow(key, at, 24), key, 32));
            step(keys, next_hops, |key, at| aim(follow(key, at, 32), key, 40));
        }
        step(keys, next_hops, |key, at| {
            // SAFETY: the step before aimed at the last level.
            let hop = unsafe { F::hop_from(place(at), bits(key, last_depth::<A>()), width) };
            // SAFETY: the hop is this block's.
            unsafe { view.resolve(&const { geometry::<A, F>() }, hop, || slow(key)) }.0
        });
    }
}
