//! Doing one task of a pass, from the copy of its routes to its published slots.

#![forbid(unsafe_code)]

use super::builder::Builder;
use super::cursor::{Cursor, Kind, Task};
use super::failure::{Failed, Retries};
use super::memory::Memory;
use super::store::StoreError;
use crate::basics::{Address, BuildError, Prefix, always};
use crate::engine::change::{Copied, Snapshot, WriteSide};
use crate::engine::layout::{Block, Capacity, GROUP_BITS, Record, Slots};

/// Each move has room for all that was asked before, or doubles the hops or the shared state.
const MOST_MOVES: usize = 64;

/// What a task works on.
pub(super) struct Rebuild<'a, A: 'static> {
    pub table: &'a WriteSide<A>,
    pub memory: &'a mut Memory<A>,
    pub cursor: &'a mut Cursor<A>,
    pub retries: &'a mut Retries,
}

impl<A: Address> Rebuild<'_, A> {
    /// Does a task whose copy is complete, and moves to a larger block as often as that takes.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn complete(
        &mut self,
        task: Task<A>,
        copy: &Snapshot<A>,
        builder: &mut Builder<A>,
    ) -> Result<(), BuildError> {
        let (mut need, mut outcome) = (Capacity::NONE, self.build(task, copy, builder));
        for _ in 0..MOST_MOVES {
            match outcome {
                Ok(()) => return Ok(()),
                Err(StoreError::NoRoom(more)) => need = need.max(more),
                Err(StoreError::Failed(error)) => return Err(error),
            }
            self.retries.error_of(Failed::MOVE).map_or(Ok(()), Err)?;
            let grown = self.memory.grow(self.table, need, self.cursor);
            if let Err(StoreError::Failed(error)) = grown {
                self.retries.note(error, Failed::MOVE);
            }
            outcome = grown.and_then(|()| self.build(task, copy, builder));
        }
        Err(always(None).unwrap_or(BuildError::FormatLimit))
    }

    /// If it fails, no slot or record has changed.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn build(
        &mut self,
        task: Task<A>,
        copy: &Snapshot<A>,
        builder: &mut Builder<A>,
    ) -> Result<(), StoreError> {
        let blocks = &mut self.memory.blocks;
        let mut slots = task.slots(blocks.store());
        match (task.kind, copy.progress() == Copied::Crowded) {
            (Kind::Chunk, true) => self.split(task.prefix)?,
            (Kind::Chunk, false) => {
                let record = builder.build(self.table, copy, slots, blocks)?;
                self.publish(slots, record);
            }
            (Kind::Gaps, true) => self.cursor.visit_singly(slots, blocks.store()),
            (Kind::Gaps, false) => {
                let touched = slots.with(touched_slots(copy));
                slots.bits = !touched.bits;
                let record = builder.covered(copy, slots, blocks)?;
                self.cursor.visit_singly(touched, blocks.store());
                self.publish(slots, record);
            }
            (Kind::Merge, true) => {}
            (Kind::Merge, false) => {
                let parent = Slots::one(blocks.store().index_of(task.prefix));
                (self.table).excluding_changes(|sole| blocks.block().mark_slots(parent, sole));
                blocks.block().marks.claim(parent);
                self.cursor.put_back(Kind::Chunk.at(task.prefix));
            }
        }
        Ok(())
    }

    /// Gives dirty slots a record, and says whether one had a different build.
    fn record(&mut self, slots: Slots, record: Record) -> bool {
        let on_dead = |block: &Block, group| {
            let none = Slots { group, bits: 0 };
            (self.table).excluding_changes(|sole| block.marks.set_dirty(none, sole));
        };
        let store = self.memory.blocks.store_mut();
        slots.bits != 0 && store.replace(slots, record, &on_dead)
    }

    /// Records a build, and publishes the slots that no change has queued again.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn publish(&mut self, slots: Slots, record: Record) {
        let (had_other, store) = (self.record(slots, record), self.memory.blocks.store());
        let Some(group) = always(store.prefix_of(slots.group)) else {
            return;
        };
        self.table.excluding_changes(|sole| {
            // Below a dirty directory, changes mark only that, and so cannot have spoilt the claim.
            if store.block().locate(group).1 < group.length() {
                store.block().marks.queue(slots);
            }
            let published = store.block().publish(slots, store.slot_for(record), sole);
            self.table.counters.rebuilds.add(published.into());
        });
        if had_other && matches!(record, Record::Covered { .. }) {
            (self.cursor).suggest_merge(store.directory_around(slots.group));
        }
    }

    /// Leaves dirty slots to the tree. Without room for a page, their whole group goes.
    pub fn give_up(&mut self, mut slots: Slots) {
        let store = self.memory.blocks.store();
        if store.check_room_for(slots, Record::Unbuilt).is_err()
            && let Some(group) = always(store.prefix_of(slots.group))
        {
            slots = Slots::all(slots.group);
            (self.table).excluding_changes(|sole| self.table.mark(group, sole));
        }
        self.record(slots, Record::Unbuilt);
    }

    /// Makes a crowded chunk a directory of queued ones, which the pass reaches later. If it is
    /// one already, this passes its mark on to them. No change can spoil that.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn split(&mut self, chunk: Prefix<A>) -> Result<(), StoreError> {
        let store = self.memory.blocks.store_mut();
        let index = store.index_of(chunk);
        let (groups, block) = (store.split(index, chunk)?, store.block());
        let slot = store.slot_for(block.records.get(index));
        self.table.excluding_changes(|sole| {
            (groups.clone()).for_each(|group| block.mark_slots(Slots::all(group), sole));
            block.marks.claim(Slots::one(index));
            block.publish(Slots::one(index), slot, sole);
        });
        Ok(())
    }
}

/// The bits of a group's slots that the routes inside it overlap.
fn touched_slots<A: Address>(group: &Snapshot<A>) -> u64 {
    let slot = |address: A| address.field(group.prefix().length(), GROUP_BITS) as usize;
    group.routes().iter().fold(0, |bits, route| {
        let (first, last) = (slot(route.prefix.first()), slot(route.prefix.last()));
        bits | Slots::run(first, last + 1 - first).bits
    })
}
