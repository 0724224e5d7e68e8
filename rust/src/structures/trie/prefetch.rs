//! Starting to load the nodes that a frame's lookup will read.
//!
//! An IPv4 key has one node that is likely to miss the cache. An IPv6 key has three, and each
//! leads to the next. So a call starts on the first node of its own frame, and takes the two
//! frames before it one node further. A longer lag would leave more of a burst's end undone.

use super::form::{Form, Row, Values};
use super::levels::{ROW_DEPTH, last_depth};
use crate::basics::cpu::prefetch;
use crate::basics::{Address, Key};
use crate::engine::{Recent, Slot, View};

#[inline(always)]
fn load_slots<F: Form>(view: View<'_>, slot: Slot, cell: u8) {
    prefetch(F::aim(view, slot, cell, Values::Slots));
    F::expect_slot(view, slot, cell);
}

/// # Safety
///
/// A trie of this form filled `view`, and the key is valid for the family.
#[inline(always)]
pub(super) unsafe fn run<A: Address, F: Form>(view: View<'_>, key: Key, recent: &Recent) {
    // SAFETY: the root has a slot for each value of 16 bits.
    let root =
        |first: u8, second: u8| unsafe { view.root(u16::from_be_bytes([first, second]).into()) };
    if last_depth::<A>() == ROW_DEPTH {
        // SAFETY: the caller filled this member.
        let [first, second, cell, _] = unsafe { key.v4 }.to_ne_bytes();
        return F::load_hops::<A>(view, root(first, second), cell);
    }
    // SAFETY: a root slot leads to a row. The few in use stay in the cache.
    let first_node = |[a, b, cell, ..]: [u8; 8]| unsafe { Row::follow(view, root(a, b), cell) };
    // SAFETY: it is only given slots for the two levels between the row and the last.
    let follow = |slot, cell| unsafe { F::follow(view, slot, cell) };
    // SAFETY: the caller filled this member with a readable pointer.
    let own = *unsafe { key.octets() }.first_chunk().unwrap_or(&[0; 8]);
    let [younger, older] = recent.push(own, [1, 2]);
    load_slots::<F>(view, first_node(own), own[3]);
    load_slots::<F>(view, follow(first_node(younger), younger[3]), younger[4]);
    let last_node = follow(follow(first_node(older), older[3]), older[4]);
    F::load_hops::<A>(view, last_node, older[5]);
}
