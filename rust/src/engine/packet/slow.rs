//! The slow way, which answers for every key.

use super::front::Front;
use crate::basics::cpu::Cpu;
use crate::basics::sync::Ordering;
use crate::basics::{Address, DEFAULT_HOP, ESCAPE_HOP, InEpoch, Target};
use crate::engine::layout::Structure;

/// What the table itself knows of a key. [`Target::NONE`] stands for the default route.
enum Finding {
    Exact(Target),
    Stale(Target),
    NeverBuilt,
}

/// The last built answer, unless a note says otherwise; none if the worker got in the way.
///
/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
unsafe fn find_dirty<A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    key: A,
    epoch: &InEpoch,
) -> Option<Finding> {
    // SAFETY: the thread is in the epoch.
    let journal = || unsafe { table.journal() };
    // In this order, the node has all changes before the tail, and the notes all after.
    let notes = journal();
    let tail = notes.tail();
    let view = table.view(epoch);
    // SAFETY: the block has this geometry.
    let Some((slot, depth)) = (unsafe { view.last_built(&S::GEOMETRY, key) }) else {
        return Some(Finding::NeverBuilt);
    };
    // SAFETY: the slot led to the node for this key, and nodes last as long as their block.
    let hop =
        (slot.hop()).unwrap_or_else(|| unsafe { S::search::<C>(view, slot, depth, key, &mut ()) });
    let reading = notes.read(key, tail);
    let target = reading.target.unwrap_or_else(|| match hop {
        DEFAULT_HOP => Target::NONE,
        // SAFETY: the hop is this block's.
        hop => unsafe { view.target(&S::GEOMETRY, hop) },
    });
    (notes.tail() == tail && core::ptr::eq(notes, journal())).then_some(match reading.in_doubt {
        true => Finding::Stale(target),
        false => Finding::Exact(target),
    })
}

/// It starts again only if another thread has got something done.
///
/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
pub(super) unsafe fn lookup<A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    key: A,
    epoch: &InEpoch,
) -> Target {
    let default_changes = || table.default_changes.load(Ordering::Acquire);
    loop {
        let (before, default) = (default_changes(), table.default.load(Ordering::Acquire));
        // It is only let go of once all is built, so it must be read before the slot.
        let stand_in = table.stand_in(epoch);
        let view = table.view(epoch);
        // SAFETY: as the caller promised.
        let finding = match unsafe { S::find::<C>(view, key, &mut ()) } {
            DEFAULT_HOP => Some(Finding::Exact(Target::NONE)),
            // SAFETY: as the caller promised.
            ESCAPE_HOP => unsafe { find_dirty::<A, S, C>(table, key, epoch) },
            // SAFETY: the hop is this block's.
            hop => return unsafe { view.target(&S::GEOMETRY, hop) },
        };
        return match finding {
            None => continue,
            // A default and a node of different times may give an answer that was never right.
            Some(Finding::Exact(Target::NONE)) if default_changes() != before => continue,
            Some(Finding::Exact(Target::NONE)) => Target(default),
            Some(Finding::Exact(target)) => target,
            Some(Finding::Stale(Target::NONE)) => table.ask_tree(key, Some(Target(default))),
            Some(Finding::Stale(target)) => table.ask_tree(key, Some(target)),
            Some(Finding::NeverBuilt) => match stand_in {
                Some(other) => other.lookup_slowly(key, epoch),
                None => table.ask_tree(key, None),
            },
        };
    }
}
