//! The slow path, which answers for every key. It has no loop that a writer can prolong.

use super::read_side::ReadSide;
use crate::basics::cpu::Cpu;
use crate::basics::{Address, DEFAULT_HOP, InEpoch, NextHop, always};
use crate::engine::layout::{Correction, Record, Slot, Structure};

/// Answers a key that no change has come near as if its chunk were clean, and any other by `slow`.
///
/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
pub(super) unsafe fn unless_changed<A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    key: A,
    epoch: &InEpoch,
    slow: impl FnOnce() -> NextHop,
) -> NextHop {
    let block = table.block.get(epoch);
    let Some((block, (slot, depth))) = block.and_then(|it| Some((it, it.unchanged_slot(key)?)))
    else {
        return slow();
    };
    let view = block.view();
    // SAFETY: the slot led to the node for this key, and nodes last as long as their block.
    let hop =
        (slot.hop()).unwrap_or_else(|| unsafe { S::search::<C>(view, slot, depth, key, &mut ()) });
    // SAFETY: the hop came from this block's own node.
    unsafe { view.resolve(&S::GEOMETRY, hop, slow) }
}

/// Answers from the chunk's last build and the overlay, if it can.
///
/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
pub(super) unsafe fn lookup<A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    key: A,
    epoch: &InEpoch,
) -> NextHop {
    // Each fallback is dropped once all is built, so it is read before what it backs up.
    let stand_in = table.stand_in.get(epoch);
    let serving = always(table.block.get(epoch));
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
        Some(Correction::Unchanged { default }) => default,
        Some(Correction::Changed(next_hop)) => return next_hop,
        Some(Correction::Unknown) | None => return table.ask_tree(key),
    };
    let slot = match record {
        Record::Covered { hop, .. } => Slot::leaf(hop),
        Record::Node(at) => block.records.node(at).slot,
        Record::Unbuilt | Record::Directory(_) => return table.ask_tree(key),
    };
    let view = block.view();
    // SAFETY: the slot led to the node for this key, and nodes last as long as their block.
    match (slot.hop()).unwrap_or_else(|| unsafe { S::search::<C>(view, slot, depth, key, &mut ()) })
    {
        DEFAULT_HOP => default,
        // SAFETY: the hop came from this block's own record or node.
        hop => unsafe { view.next_hop(&S::GEOMETRY, hop) },
    }
}
