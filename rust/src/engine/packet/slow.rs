//! The slow path, which answers for every key. It has no loop that a writer can prolong.

use super::read_side::ReadSide;
use crate::basics::cpu::Cpu;
use crate::basics::{Address, DEFAULT_HOP, HopId, InEpoch, NextHop, always};
use crate::engine::layout::{Correction, ESCAPED, Record, Slot, Structure, View};

/// Goes through the block by the general path, and calls `dirty` if the key escapes there.
///
/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
pub(super) unsafe fn general<A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    key: A,
    epoch: &InEpoch,
    dirty: impl FnOnce() -> NextHop,
) -> NextHop {
    let view = table.view(epoch);
    // SAFETY: the table uses `S`, so `S` filled its view.
    let hop = unsafe { S::find::<C>(view, key, &mut ()) };
    // SAFETY: the hop is this block's.
    unsafe { view.resolve(&S::GEOMETRY, hop, dirty) }
}

/// Answers from the chunk's last build and the overlay, if it can.
///
/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
pub(super) unsafe fn dirty<A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    key: A,
    epoch: &InEpoch,
) -> NextHop {
    // Each fallback is dropped once all is built, so it is read before what it backs up.
    let stand_in = table.stand_in.get(epoch);
    let serving = always(table.block.get(epoch));
    // A key that no change has come near is found as if its chunk were clean.
    if let Some((block, (slot, depth))) = serving.and_then(|it| Some((it, it.unchanged_slot(key)?)))
        // SAFETY: the slot is the one that was published for this key's chunk in this block.
        && let (_, found) = unsafe { search::<A, S, C>(block.view(), (slot, depth), key) }
        && found != ESCAPED
    {
        return found;
    }
    let blocks = [serving, serving.and_then(|it| it.older.get(epoch))];
    let Some((block, (record, depth))) = (blocks.into_iter().flatten())
        .find_map(|block| Some((block, block.records.last_build(&S::GEOMETRY, key)?)))
    else {
        return stand_in.map_or_else(|| table.ask_tree(key), |it| it.slow_path(key, epoch));
    };
    // After the build, so that the build has no change that the overlay lacks.
    let overlay = always(table.overlay.get(epoch));
    let length = || block.records.length(record, depth, key);
    let default = match overlay.map(|it| it.correct(key, length, epoch)) {
        Some(Correction::Unchanged(default)) => default,
        Some(Correction::Changed(next_hop)) => return next_hop,
        Some(Correction::Unknown) | None => return table.ask_tree(key),
    };
    let slot = match record {
        Record::Covered { hop, .. } => Slot::leaf(hop),
        Record::Node(at) => block.records.node(at).slot,
        Record::Unbuilt | Record::Directory(_) => return table.ask_tree(key),
    };
    // SAFETY: the slot is from this block's record for this key's chunk.
    match unsafe { search::<A, S, C>(block.view(), (slot, depth), key) } {
        (DEFAULT_HOP, _) => default,
        (_, found) => found,
    }
}

/// # Safety
///
/// `S` filled `view`, in which the slot was built for the chunk of that length around `key`.
#[inline(always)]
unsafe fn search<A: Address, S: Structure<A>, C: Cpu>(
    view: View<'_>,
    (slot, depth): (Slot, u8),
    key: A,
) -> (HopId, NextHop) {
    // SAFETY: a slot that is no leaf leads to a node, and nodes last as long as their block.
    let in_node = || unsafe { S::search::<C>(view, slot, depth, key, &mut ()) };
    let hop = slot.hop().unwrap_or_else(in_node);
    // SAFETY: the hop came from this block's own slot or node.
    (hop, unsafe { view.next_hop(&S::GEOMETRY, hop) })
}
