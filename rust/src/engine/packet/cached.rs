//! Single lookups behind a [`Cache`], which only repeats what a table's clean chunks have said.

use super::read_side::ReadSide;
use crate::basics::cpu::Cpu;
use crate::basics::{Address, Cache, Entries, Found, InEpoch, Key, NextHop, Tag, without_zone};
use crate::engine::layout::{ESCAPED, Structure};

/// The entry for a key, wherever it is, and the hash of its tag.
///
/// # Safety
///
/// The key is of the family.
#[inline(always)]
unsafe fn find<A: Address>(table: &ReadSide<A>, key: Key, entries: &Entries) -> (Found, u32) {
    let (generation, find) = (
        table.generation(),
        #[inline(always)]
        |tag: Tag<A>| (entries.find(&tag), tag.hash),
    );
    // SAFETY: the key is of the family.
    match find(unsafe { Tag::of_cell(generation, key) }) {
        // SAFETY: the key is of the family.
        (Found::SplitCell, _) => find(Tag::of_address(generation, unsafe { without_zone(key) })),
        found => found,
    }
}

/// What a cache would answer. It neither counts nor writes.
pub(crate) fn peek<A: Address>(table: &ReadSide<A>, address: A, cache: &Cache) -> Option<NextHop> {
    // SAFETY: the key is of the family.
    match Key::with(address, |key, _| unsafe {
        find(table, key, cache.of::<A>())
    })
    .0
    {
        Found::AtHome(next_hop) | Found::Away(next_hop) => Some(next_hop),
        Found::Nothing | Found::SplitCell => None,
    }
}

/// The common hit.
///
/// # Safety
///
/// The key is of the family.
#[inline(always)]
pub(super) unsafe fn at_home<A: Address>(table: &ReadSide<A>, key: Key) -> Option<NextHop> {
    let entries = Cache::own().of::<A>();
    // SAFETY: the key is of the family.
    let next_hop = entries.at_home(&unsafe { Tag::<A>::of_cell(table.generation(), key) })?;
    entries.usage.note_hit();
    Some(next_hop)
}

/// Any other hit, or else the answer of `uncached`, or of `entering` if that is to be kept.
///
/// # Safety
///
/// The key is of the family.
#[inline(always)]
pub(super) unsafe fn elsewhere<A: Address>(
    table: &ReadSide<A>,
    key: Key,
    uncached: impl FnOnce() -> NextHop,
    entering: impl FnOnce() -> NextHop,
) -> NextHop {
    let entries = Cache::own().of::<A>();
    let usage = &entries.usage;
    if usage.is_resting() {
        usage.note_miss::<A>();
        return uncached();
    }
    // SAFETY: the key is of the family.
    match unsafe { find(table, key, entries) } {
        (Found::AtHome(next_hop), _) => {
            usage.note_hit();
            next_hop
        }
        (Found::Away(_), _) if usage.note_hit() => entering(),
        (Found::Away(next_hop), _) => next_hop,
        (Found::Nothing | Found::SplitCell, hash) => {
            usage.note_miss::<A>();
            if usage.admits(hash) {
                entering()
            } else {
                uncached()
            }
        }
    }
}

/// Asks the block, and enters its answer. None if the key escapes from it.
///
/// # Safety
///
/// `table` uses `S`, the key is of the family and has no zone, and the processor has what `C` says.
#[inline(always)]
pub(super) unsafe fn enter<A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    key: Key,
    epoch: &InEpoch,
) -> Option<NextHop> {
    let (entries, generation) = (Cache::own().of::<A>(), table.generation());
    let view = table.view(epoch);
    // SAFETY: the key is of the family.
    let address = unsafe { without_zone(key) };
    // SAFETY: the key is of the family.
    let mut tag = unsafe { Tag::<A>::of_cell(generation, key) };
    // SAFETY: it is only given this block's hops.
    let next_hop =
        |hop| Some(unsafe { view.next_hop(&S::GEOMETRY, hop) }).filter(|&it| it != ESCAPED);
    // SAFETY: `S` filled the view.
    let mut found = next_hop(unsafe { S::fast_path::<C>(view, address, &mut ()) });
    if found.is_none() {
        // SAFETY: `S` filled the view.
        found = Some(next_hop(unsafe { S::find::<C>(view, address, &mut ()) })?);
        entries.enter(&tag, None);
        tag = Tag::of_address(generation, address);
    }
    entries.enter(&tag, found);
    found
}

/// False while the cache rests.
///
/// # Safety
///
/// The key is of the family.
#[inline(always)]
pub(super) unsafe fn prefetch<A: Address>(table: &ReadSide<A>, key: Key) -> bool {
    let entries = Cache::own().of::<A>();
    let is_in_use = !entries.usage.is_resting();
    if is_in_use {
        // SAFETY: the key is of the family.
        entries.prefetch(&unsafe { Tag::<A>::of_cell(table.generation(), key) });
    }
    is_in_use
}
