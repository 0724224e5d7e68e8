//! The worker's pass over the queued chunks.

#![forbid(unsafe_code)]

use super::builder::Builder;
use super::cursor::{Cursor, Kind, Task};
use super::memory::Memory;
use super::stall::Stall;
use super::store::Obstacle;
use crate::basics::{Address, BuildError, OutOfMemory, Prefix, always, try_box};
use crate::engine::change::{Copied, Snapshot, WriteSide};
use crate::engine::layout::{Block, Capacity, GROUP_BITS, GROUP_SLOTS, Record, Slots};
use alloc::boxed::Box;

/// A group with more routes has too few gaps to be worth a look.
const SPARSE_ROUTES: usize = 128;
/// With larger overlays, a chunk that cannot be built is given up so that they can go.
const MOST_OVERLAY_BYTES_IN_A_STALL: usize = 1 << 20;
/// Each move has room for all that was asked before, or doubles the hops or the shared state.
const MOST_MOVES_FOR_A_TASK: usize = 64;

/// Where [`crate::Worker::rebuild`] stopped.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Progress {
    /// All that was dirty when the pass began is built, or has changed again.
    Done,
    /// The budget ran out; call again.
    Unfinished,
    /// Some chunks could not be built; call [`crate::Worker::retry`] later.
    Stalled,
}

#[derive(Clone, Copy, Default, Eq, PartialEq)]
pub(super) enum Phase {
    #[default]
    Between,
    UnderWay,
    /// The host's lock was not to be had, and route changes have the copy for the next task.
    LockedOut,
    /// There was no memory even for scratch space, so nothing is tried until a retry.
    Blocked,
}

#[derive(Default)]
pub(super) struct Pass<A> {
    phase: Phase,
    cursor: Cursor<A>,
    stall: Stall,
    /// Why a move failed, and whether a renumbering did. Neither is tried again in this pass.
    no_room: Option<BuildError>,
    no_renumbering: bool,
    /// The count of markings when this pass began, and that up to which all is built.
    began_at: u64,
    built_to: Option<u64>,
}

impl<A: Address> Pass<A> {
    /// Carries the pass on, for `budget` tasks at most.
    pub fn run(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>, budget: usize) -> Progress {
        if self.phase == Phase::Blocked || self.stall.is_due(table.counters.markings.get()) {
            self.restart(table, memory);
        }
        let Ok((mut builder, mut copy, mut is_begun)) = self.scratch(table) else {
            self.phase = Phase::Blocked;
            self.note(table, BuildError::OutOfMemory);
            table.report(BuildError::OutOfMemory);
            return Progress::Stalled;
        };
        if core::mem::replace(&mut self.phase, Phase::UnderWay) == Phase::Between {
            self.began_at = table.counters.markings.get();
            (memory.rotate_overlays(table)).unwrap_or_else(|it| self.note(table, it.into()));
        }
        for _ in 0..budget.max(1) {
            if !is_begun {
                self.renumber_if_due(table, memory);
            }
            let Some(task) = self.cursor.next(memory.blocks.store()) else {
                return self.end(table, memory);
            };
            let outcome = match copy_routes(table, task, &mut copy, core::mem::take(&mut is_begun))
            {
                Ok(true) => self.build_in_room(table, memory, task, &copy, &mut builder),
                Ok(false) => {
                    self.cursor.put_back(task);
                    table.hand_over(Some(copy));
                    self.phase = Phase::LockedOut;
                    return Progress::Unfinished;
                }
                Err(error) => Err(error),
            };
            outcome.unwrap_or_else(|error| self.leave_unbuilt(table, memory, task, error));
            table.read_side.host.rest();
        }
        Progress::Unfinished
    }

    /// A builder and a copy, and whether that is one which route changes have carried on.
    fn scratch(
        &self,
        table: &WriteSide<A>,
    ) -> Result<(Box<Builder<A>>, Box<Snapshot<A>>, bool), OutOfMemory> {
        let builder = Builder::new(table)?;
        if self.phase == Phase::LockedOut
            && let Some(copy) = always(table.hand_over(None))
        {
            return Ok((builder, copy, true));
        }
        // A shortage that shows here stops the pass before it has tried every chunk.
        let (geometry, mut copy) = (
            &table.config.algorithm.geometry,
            try_box(Snapshot::default())?,
        );
        copy.start(
            Prefix::ALL,
            (geometry.route_limit)(geometry.root_bits).max(SPARSE_ROUTES),
        )?;
        Ok((builder, copy, false))
    }

    fn renumber_if_due(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>) {
        if let Some(width) = memory
            .blocks
            .renumbering_due(table)
            .filter(|_| !self.no_renumbering)
        {
            match memory.renumber(table, width) {
                // Every chunk is queued now, those that had stalled too.
                Ok(()) => {
                    self.stall.begin_retry(table.counters.markings.get());
                    (self.cursor, self.no_room) = (Cursor::default(), None);
                }
                Err(error) => {
                    self.note(table, error);
                    self.no_renumbering = true;
                }
            }
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn end(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>) -> Progress {
        if !self.stall.keeps_builds() {
            memory.drop_older(table);
            memory.trim(table);
            table.excluding_changes(|_| {
                let is_all = !memory.blocks.block().marks.has_hints();
                self.built_to = Some(if is_all {
                    table.counters.markings.get()
                } else {
                    self.began_at
                });
            });
        }
        if self.stall.error().is_none() && memory.blocks.renumbering_due(table).is_none() {
            memory
                .add_cache(table)
                .unwrap_or_else(|it| self.note(table, it));
        }
        self.reset();
        let Some(error) = self.stall.error() else {
            self.stall.note_recovery();
            return Progress::Done;
        };
        table.report(error);
        Progress::Stalled
    }

    /// [`Pass::build`], moving to a larger block as often as that takes.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn build_in_room(
        &mut self,
        table: &WriteSide<A>,
        memory: &mut Memory<A>,
        task: Task<A>,
        copy: &Snapshot<A>,
        builder: &mut Builder<A>,
    ) -> Result<(), BuildError> {
        let (mut need, mut outcome) = (
            Capacity::NONE,
            self.build(table, memory, task, copy, builder),
        );
        for _ in 0..MOST_MOVES_FOR_A_TASK {
            need = match (outcome, self.no_room) {
                (Ok(()), _) => return Ok(()),
                (Err(Obstacle::NoRoom(more)), None) => need.max(more),
                (Err(Obstacle::NoRoom(_)), Some(error)) => return Err(error),
                (Err(Obstacle::BuildError(error)), _) => return Err(count(table, error)),
            };
            outcome = match memory.grow(table, need, &mut self.cursor) {
                Ok(()) => self.build(table, memory, task, copy, builder),
                Err(Obstacle::BuildError(error)) => {
                    return Err(*self.no_room.insert(count(table, error)));
                }
                no_room => no_room,
            };
        }
        Err(always(None).unwrap_or(BuildError::FormatLimit))
    }

    /// Does what a task's copy calls for. If it fails, no slot or record has changed.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn build(
        &mut self,
        table: &WriteSide<A>,
        memory: &mut Memory<A>,
        task: Task<A>,
        copy: &Snapshot<A>,
        builder: &mut Builder<A>,
    ) -> Result<(), Obstacle> {
        let (mut slots, blocks) = (task.slots(memory.blocks.store()), &mut memory.blocks);
        let record = match (task.kind, copy.progress() == Copied::Crowded) {
            (Kind::Chunk, true) => return split(table, memory, task.prefix),
            (Kind::Chunk, false) if copy.routes().is_empty() => {
                builder.covered(copy, slots, blocks)?
            }
            (Kind::Chunk, false) => builder.build(table, (task.prefix, copy), blocks)?,
            (Kind::Gaps, true) => return Ok(self.cursor.visit_singly(slots, blocks.store())),
            (Kind::Gaps, false) => {
                let bits = touched_slots(task.prefix, copy);
                slots.bits = !bits;
                let record = builder.covered(copy, slots, blocks)?;
                self.cursor
                    .visit_singly(Slots { bits, ..slots }, blocks.store());
                record
            }
            (Kind::Merge, true) => return Ok(()),
            (Kind::Merge, false) => {
                let (block, parent) = (
                    blocks.block(),
                    Slots::one(blocks.store().index_of(task.prefix)),
                );
                table.excluding_changes(|sole| block.mark_slots(parent, sole));
                block.marks.claim(parent);
                return Ok(self.cursor.put_back(Task {
                    kind: Kind::Chunk,
                    ..task
                }));
            }
        };
        if slots.bits != 0
            && store(table, memory, slots, record)
            && matches!(record, Record::Covered { .. })
        {
            (self.cursor).suggest_merge(memory.blocks.store().directory_around(slots.group));
        }
        Ok(())
    }

    /// A chunk that cannot be built goes on answering by its last build while the overlays
    /// make that exact and stay small. Otherwise it is given up, and the tree answers for it.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn leave_unbuilt(
        &mut self,
        table: &WriteSide<A>,
        memory: &mut Memory<A>,
        task: Task<A>,
        error: BuildError,
    ) {
        let (slots, overlays) = (task.slots(memory.blocks.store()), memory.overlays());
        if task.kind == Kind::Merge {
            return;
        }
        if task.kind == Kind::Gaps && error != BuildError::IrregularRoute {
            return self.cursor.visit_singly(slots, memory.blocks.store());
        }
        let is_of_use = memory.blocks.has_build(task.prefix.first())
            && !overlays.is_incomplete()
            && overlays.bytes() <= MOST_OVERLAY_BYTES_IN_A_STALL;
        if !self.stall.note_chunk(error, is_of_use) {
            give_up(table, memory, slots);
        }
    }

    fn note(&mut self, table: &WriteSide<A>, error: BuildError) {
        self.stall.note(count(table, error));
    }

    fn reset(&mut self) {
        (self.phase, self.cursor) = (Phase::Between, Cursor::default());
        (self.no_room, self.no_renumbering) = (None, false);
    }

    /// Has a new pass begin, with every dirty chunk queued.
    pub fn restart(&mut self, table: &WriteSide<A>, memory: &Memory<A>) {
        let (store, markings) = (memory.blocks.store(), table.counters.markings.get());
        if self.stall.begin_retry(markings) || self.phase != Phase::Between {
            table.hand_over(None);
            self.reset();
            let marks = &store.block().marks;
            store
                .live_groups()
                .for_each(|group| marks.queue(marks.dirty(group)));
        }
    }

    pub fn retry(&mut self, table: &WriteSide<A>, memory: &Memory<A>) {
        if self.stall.ask_for_retry(table.counters.markings.get()) {
            self.restart(table, memory);
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn stall(&self) -> &Stall {
        &self.stall
    }

    pub fn built_to(&self) -> Option<u64> {
        self.built_to
    }
}

fn count<A>(table: &WriteSide<A>, error: BuildError) -> BuildError {
    if error == BuildError::OutOfMemory {
        table.counters.count_failed_allocation();
    }
    error
}

/// Copies a task's routes, in as many holds of the lock as that takes; false if it is locked out.
#[inline(never)] // Keeps its locals out of the frame of the whole pass.
fn copy_routes<A: Address>(
    table: &WriteSide<A>,
    task: Task<A>,
    copy: &mut Snapshot<A>,
    is_begun: bool,
) -> Result<bool, BuildError> {
    let limit = (table.config.algorithm.geometry.route_limit)(task.prefix.length());
    let limit = match task.kind {
        Kind::Chunk => limit,
        Kind::Gaps => SPARSE_ROUTES,
        // By a margin, so that a directory near the limit does not come and go.
        Kind::Merge => limit / 2,
    };
    if !is_begun {
        copy.start(task.prefix, limit)
            .map_err(|it| count(table, it.into()))?;
    }
    // Each hold copies some routes, and the limit bounds those.
    while let Copied::UpTo(_) = copy.progress() {
        let mut has_mask_holes = false;
        let was_read = table.try_read(|tree| match table.has_mask_holes() {
            true => has_mask_holes = true,
            false => copy.copy_more(tree),
        });
        if !was_read || has_mask_holes {
            return (!has_mask_holes)
                .then_some(false)
                .ok_or(BuildError::IrregularRoute);
        }
    }
    Ok(true)
}

/// The bits of a group's slots that the routes inside it overlap.
fn touched_slots<A: Address>(group: Prefix<A>, copy: &Snapshot<A>) -> u64 {
    let slot = |address: A| address.field(group.length(), GROUP_BITS) as usize;
    copy.routes().iter().fold(0, |bits, route| {
        let (first, last) = (slot(route.prefix.first()), slot(route.prefix.last()));
        bits | Slots::run(first, last + 1 - first).bits
    })
}

/// Gives dirty slots a record, and says whether one had a different build.
fn record<A: Address>(
    table: &WriteSide<A>,
    memory: &mut Memory<A>,
    slots: Slots,
    record: Record,
) -> bool {
    let mut on_dead = |block: &Block, group| {
        table.excluding_changes(|sole| block.marks.set_dirty(Slots { group, bits: 0 }, sole));
    };
    memory
        .blocks
        .store_mut()
        .replace(slots, record, &mut on_dead)
}

/// [`record`], and publishes the slots that no change has queued again.
#[inline(never)] // Keeps its locals out of the frame of the whole pass.
fn store<A: Address>(
    table: &WriteSide<A>,
    memory: &mut Memory<A>,
    slots: Slots,
    new: Record,
) -> bool {
    let (had_other, store) = (record(table, memory, slots, new), memory.blocks.store());
    let Some(group) = always(store.prefix_of(slots.group)) else {
        return had_other;
    };
    let chunks = || {
        slots
            .indices()
            .map(|it| group.part(GROUP_BITS, it % GROUP_SLOTS))
    };
    table.excluding_changes(|sole| {
        // Below a dirty directory, changes mark only that, and so cannot have spoilt the claim.
        if store.block().locate(group).1 < group.length() {
            store.block().marks.queue(slots);
        }
        let published = store.block().publish(slots, store.slot_for(new), sole);
        table.counters.rebuilds.add(published.into());
    });
    memory.refresh_cache(table, chunks());
    had_other
}

/// Leaves dirty slots to the tree. Without room for a page, their whole group goes.
pub(super) fn give_up<A: Address>(table: &WriteSide<A>, memory: &mut Memory<A>, mut slots: Slots) {
    let store = memory.blocks.store();
    if store.check_room_for(slots, Record::Unbuilt).is_err()
        && let Some(group) = always(store.prefix_of(slots.group))
    {
        slots = Slots::all(slots.group);
        table.excluding_changes(|sole| table.mark(group, sole));
    }
    record(table, memory, slots, Record::Unbuilt);
}

/// Makes a crowded chunk a directory of queued ones, which the pass reaches later. If it is
/// one already, this passes its mark on to them. No change can spoil that.
#[inline(never)] // Keeps its locals out of the frame of the whole pass.
fn split<A: Address>(
    table: &WriteSide<A>,
    memory: &mut Memory<A>,
    chunk: Prefix<A>,
) -> Result<(), Obstacle> {
    let store = memory.blocks.store_mut();
    let (index, block_groups) = (
        store.index_of(chunk),
        store.split(store.index_of(chunk), chunk)?,
    );
    let (block, slot) = (
        store.block(),
        store.slot_for(store.block().records.get(index)),
    );
    table.excluding_changes(|sole| {
        (block_groups.clone()).for_each(|group| block.mark_slots(Slots::all(group), sole));
        block.marks.claim(Slots::one(index));
        block.publish(Slots::one(index), slot, sole);
    });
    Ok(())
}
