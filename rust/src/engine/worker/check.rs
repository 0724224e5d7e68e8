//! A walk over a whole table that checks what must hold between the worker's calls.

#![forbid(unsafe_code)]

use super::memory::Memory;
use super::pass::{Pass, Phase};
use super::store::Store;
use crate::basics::{Address, DEFAULT_HOP, NextHop, Prefix, Tree, always, invariant};
use crate::engine::change::WriteSide;
use crate::engine::layout::{
    Capacity, DIRECTORY_WORDS, ESCAPED, GROUP_BITS, GROUP_SLOTS, Record, Slot, Slots, SoleWriter,
};
use core::ops::{ControlFlow, Range};

struct Walk<'a, A> {
    store: &'a Store<A>,
    tree: &'a dyn Tree<A>,
    /// Whether a chunk may be claimed, or queued without a hint.
    is_in_pass: bool,
    is_stalled: bool,
    live: Capacity,
    dirty: usize,
}

impl<A: Address> Walk<'_, A> {
    /// Chunks below a dirty directory are not `current`: they may lack the changes that marked it.
    fn groups(&mut self, groups: Range<usize>, is_current: bool) {
        let block = self.store.block();
        for group in groups {
            let dirty = block.marks.dirty(group).bits;
            let queued = block.marks.queued(group).bits;
            invariant(queued & !dirty == 0);
            invariant(self.is_in_pass || queued == 0 || block.marks.has_hint(group));
            invariant(self.is_in_pass || self.is_stalled || queued == dirty);
            self.dirty += dirty.count_ones() as usize;
            let Some(addresses) = always(self.store.prefix_of(group)) else {
                continue;
            };
            let common = block.records.common(group);
            self.live.words += common.map_or(GROUP_SLOTS, |_| 0);
            for index in Slots::all(group).indices() {
                let (record, place) = (block.records.get(index), index % GROUP_SLOTS);
                let is_clean = dirty >> place & 1 == 0;
                invariant(is_clean == (block.slot(index) != Slot::DIRTY));
                invariant(!is_clean || block.slot(index) == self.store.slot_for(record));
                invariant(!(is_clean && block.marks.is_partly_changed(index)));
                // One chunk stands for a group that is all alike.
                if common.is_none() || place == 0 {
                    let chunk = addresses.part(GROUP_BITS, place);
                    self.chunk(chunk, record, is_current && is_clean);
                }
            }
        }
    }

    fn chunk(&mut self, chunk: Prefix<A>, record: Record, is_current: bool) {
        let block = self.store.block();
        match record {
            Record::Unbuilt => return,
            Record::Covered { hop, .. } => {
                let cover = (self.tree.covering(chunk)).filter(|it| it.prefix.length() > 0);
                let built = block.next_hop(hop).filter(|_| hop != DEFAULT_HOP);
                invariant(!is_current || built == cover.map(|it| it.hop.target));
            }
            Record::Node(at) => {
                let node = block.records.node(at);
                invariant(node.first_unit + usize::from(node.units) <= self.store.used().units);
                self.live.units += usize::from(node.units);
                self.live.words += node.shape.words();
            }
            Record::Directory(at) => {
                let (number, replaced) = block.records.directory(at);
                let groups = self.store.groups_of(number);
                invariant(self.store.directory_around(groups.start) == Some(chunk));
                invariant(self.store.index_of(chunk) / GROUP_SLOTS < groups.start);
                self.live.directories += 1;
                self.live.words += DIRECTORY_WORDS;
                self.chunk(chunk, replaced, false);
                return self.groups(groups, is_current);
            }
        }
        if is_current {
            let check_length = |key: A| {
                let winner = self.tree.covering(Prefix::new(key, A::BITS));
                let length = block.records.length(record, chunk.length(), key);
                invariant(length == winner.map_or(0, |it| it.prefix.length()));
            };
            check_length(chunk.first());
            self.tree.walk(chunk, &mut |route| {
                let edges = [Some(route.prefix.first()), route.prefix.last().successor()];
                (edges.into_iter().flatten().filter(|&it| chunk.contains(it)))
                    .for_each(check_length);
                ControlFlow::Continue(())
            });
        }
    }
}

pub(super) fn check<A: Address>(
    table: &WriteSide<A>,
    memory: &Memory<A>,
    pass: &Pass<A>,
    tree: &dyn Tree<A>,
    sole: &SoleWriter,
) {
    let (store, overlays) = (memory.blocks.store(), memory.overlays());
    let block = store.block();
    let mut walk = Walk {
        store,
        tree,
        is_in_pass: pass.phase() != Phase::Between || pass.lacks_scratch(),
        is_stalled: pass.retries().error().is_some(),
        live: Capacity::NONE,
        dirty: 0,
    };
    walk.groups(0..block.geometry.root_groups(), true);
    invariant(walk.live == store.live() && walk.dirty == block.marks.dirty_count());
    invariant(store.used().max(block.capacity) == block.capacity);

    let default = (tree.covering(Prefix::ALL)).map_or(NextHop::NONE, |it| it.hop.target);
    if table.has_read_default() {
        invariant([Some(ESCAPED), Some(default)].contains(&block.next_hop(DEFAULT_HOP)));
        invariant(overlays.newest().default_route() == default);
    }
    invariant((table.read_side.block.get(sole)).is_some_and(|it| core::ptr::eq(it, block)));
    invariant(overlays.newest().older.get(sole).is_some() == overlays.older().is_some());
    overlays.newest().check_invariants(sole);
}
