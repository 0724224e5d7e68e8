//! Batches in ordinary registers.
//!
//! A group of keys goes down one level at a time, and each step starts the load
//! of the next. Short loops keep more misses in flight than one long one does.

use super::form::{Form, Row, Values};
use super::layout::geometry;
use super::levels::{ROW_DEPTH, last_depth};
use crate::basics::cpu::prefetch;
use crate::basics::{Address, Target};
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
/// a key's target is the address that its next step starts from.
#[inline(always)]
fn step<A>(keys: &[A], targets: &mut [Target], next: impl Fn(&A, usize) -> usize) {
    let ((fours, keys), (target_fours, targets)) = (keys.as_chunks(), targets.as_chunks_mut());
    let advance = |key, target: &mut Target| target.0 = next(key, target.0);
    for ([a, b, c, d], [to_a, to_b, to_c, to_d]) in fours.iter().zip(target_fours) {
        advance(a, to_a);
        advance(b, to_b);
        advance(c, to_c);
        advance(d, to_d);
    }
    (keys.iter().zip(targets)).for_each(|(key, target)| advance(key, target));
}

/// # Safety
///
/// A trie of this form filled `view`, with hops of this width.
#[inline(always)]
pub(super) unsafe fn run<A: Address, F: Form>(
    view: View<'_>,
    keys: &[A],
    targets: &mut [Target],
    slow: impl Fn(&A) -> Target,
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
    let count = keys.len().min(targets.len());
    let (keys, targets) = (keys.get(..count), targets.get_mut(..count));
    let groups = keys.unwrap_or_default().chunks(GROUP);
    for (keys, targets) in groups.zip(targets.unwrap_or_default().chunks_mut(GROUP)) {
        // SAFETY: the root has a slot for each value of 16 bits.
        let root = |key: &A| unsafe { view.root(bits::<A, u16>(key, 0).into()) };
        if A::BITS == 32 {
            step(keys, targets, |key, _| aim(root(key), key, 16));
        } else {
            step(keys, targets, |key, _| {
                // SAFETY: a root slot leads to a row. The few in use stay in the cache.
                let slot = unsafe { Row::follow(view, root(key), bits(key, ROW_DEPTH)) };
                aim(slot, key, 24)
            });
            // SAFETY: the step before aimed at this level.
            let follow = |key: &A, at, depth| unsafe { F::slot_from(place(at), bits(key, depth)) };
            step(keys, targets, |key, at| aim(follow(key, at, 24), key, 32));
            step(keys, targets, |key, at| aim(follow(key, at, 32), key, 40));
        }
        step(keys, targets, |key, at| {
            // SAFETY: the step before aimed at the last level.
            let hop = unsafe { F::hop_from(place(at), bits(key, last_depth::<A>()), width) };
            // SAFETY: the hop is this block's.
            unsafe { view.resolve(&const { geometry::<A, F>() }, hop, || slow(key)) }.0
        });
    }
}
