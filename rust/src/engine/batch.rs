//! The frame of a batch that runs in stages.
//!
//! Each stage is a short loop over a group of keys, and prefetches for the
//! next. One long loop with the stages a few keys apart measured slower: few
//! of its passes fit in the processor at once, so its misses do not overlap.

use super::lookup::single;
use super::{Block, Chunk, HopId, Structure};
use crate::cpu::Cpu;
use crate::{Address, Table, Target};

const GROUP: usize = 64;

/// Looks up each key: `prepare` takes a group through all stages but the last,
/// and `finish` gives one lane's hop. The escape hop sends a key down the path
/// of single lookups.
///
/// # Safety
///
/// `table` uses `S`, the thread is in the epoch, and `finish` gives hops of the
/// block that it is given.
#[inline(always)]
pub(crate) unsafe fn in_stages<A: Address, S: Structure<A>, C: Cpu, Lane: Copy + Default>(
    table: &Table<A>,
    keys: &[A],
    targets: &mut [Target],
    prepare: impl Fn(&Block, &[A], &mut [Lane]),
    finish: impl Fn(&Block, Lane) -> HopId,
) {
    let mut lanes = [Lane::default(); GROUP];
    for (keys, targets) in keys.chunks(GROUP).zip(targets.chunks_mut(GROUP)) {
        // SAFETY: the thread is in the epoch.
        let (default, block) = unsafe { table.view() };
        let lanes = lanes.get_mut(..keys.len()).unwrap_or_default();
        prepare(block, keys, lanes);
        let mut escaped = false;
        for (target, &lane) in targets.iter_mut().zip(lanes.iter()) {
            let hop = finish(block, lane);
            escaped |= hop == Chunk::ESCAPE_HOP;
            // SAFETY: as the caller promised.
            *target = unsafe { block.target(hop, default) };
        }
        if escaped {
            // SAFETY: as the caller promised.
            unsafe { redo_escaped::<A, S, C>(table, keys, targets) };
        }
    }
}

/// Looks up again each key whose target is [`Block::ESCAPED`].
///
/// # Safety
///
/// `table` uses `S`, and the thread is in the epoch.
#[inline(always)]
pub(super) unsafe fn redo_escaped<A: Address, S: Structure<A>, C: Cpu>(
    table: &Table<A>,
    keys: &[A],
    targets: &mut [Target],
) {
    for (target, &key) in targets
        .iter_mut()
        .zip(keys)
        .filter(|it| *it.0 == Block::ESCAPED)
    {
        // SAFETY: as the caller promised.
        *target = unsafe { single::<A, S, C>(table, key) };
    }
}
