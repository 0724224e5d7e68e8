//! The worker's pass over the queued chunks.

#![forbid(unsafe_code)]

use super::builder::Builder;
use super::cursor::{Cursor, Kind, Task};
use super::failure::{Failed, Retries};
use super::memory::Memory;
use super::tasks::Rebuild;
use crate::basics::{Address, BuildError, OutOfMemory, Prefix, always, try_box};
use crate::engine::change::{Snapshot, WriteSide};
use crate::engine::layout::Slots;
use alloc::boxed::Box;

/// With larger overlays, a chunk that cannot be built is given up so that they can go.
const MOST_OVERLAY_BYTES_IN_A_STALL: usize = 1 << 20;

/// Where [`crate::Worker::rebuild`] stopped.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Progress {
    /// All that was dirty when the pass began is built, or has changed again.
    Done,
    /// The budget ran out; call again.
    Unfinished,
    /// [`crate::Host::try_read`] has failed; call again after a pause.
    LockedOut,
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
}

#[derive(Default)]
pub(super) struct Pass<A> {
    phase: Phase,
    cursor: Cursor<A>,
    retries: Retries,
    /// The count of markings when this pass began, and that up to which all is built.
    began_at: u64,
    built_to: Option<u64>,
}

type Scratch<A> = (Box<Builder<A>>, Box<Snapshot<A>>);

impl<A: Address> Pass<A> {
    /// Carries the pass on, for `budget` tasks at most.
    pub fn run(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>, budget: usize) -> Progress {
        if self.lacks_scratch() || self.retries.is_due(table.counters.markings.get()) {
            self.restart(table, memory);
        }
        let Ok((mut builder, mut copy)) = self.scratch(table) else {
            (self.retries).note(table.count(BuildError::OutOfMemory), Failed::SCRATCH);
            table.report(BuildError::OutOfMemory, None);
            return Progress::Stalled;
        };
        if self.phase == Phase::Between {
            table.excluding_changes(|_| self.began_at = table.counters.markings.get());
            self.retries.begin_pass();
            if let Err(error) = memory.rotate_overlays_if_due(table) {
                self.retries.note(table.count(error), Failed::empty());
            }
        }
        for _ in 0..budget.max(1) {
            let is_begun = core::mem::replace(&mut self.phase, Phase::UnderWay) == Phase::LockedOut;
            if !is_begun {
                self.renumber_if_due(table, memory);
            }
            let Some(task) = self.cursor.next(memory.blocks.store()) else {
                return self.end(table, memory);
            };
            let limit = task.route_limit(&table.config.algorithm.geometry);
            let started = if is_begun {
                Ok(())
            } else {
                copy.start(task.prefix, limit)
            };
            let copied = started
                .map_err(BuildError::from)
                .and_then(|()| table.copy(&mut copy));
            if copied == Ok(false) {
                self.cursor.put_back(task);
                table.hand_over(Some(copy));
                self.phase = Phase::LockedOut;
                return Progress::LockedOut;
            }
            let built = copied.and_then(|_| {
                self.rebuild(table, memory)
                    .complete(task, &copy, &mut builder)
            });
            built.unwrap_or_else(|error| self.fail(table, memory, task, error));
            table.throttle();
        }
        Progress::Unfinished
    }

    fn rebuild<'a>(
        &'a mut self,
        table: &'a WriteSide<A>,
        memory: &'a mut Memory<A>,
    ) -> Rebuild<'a, A> {
        Rebuild {
            table,
            memory,
            cursor: &mut self.cursor,
            retries: &mut self.retries,
        }
    }

    fn scratch(&self, table: &WriteSide<A>) -> Result<Scratch<A>, OutOfMemory> {
        let builder = Builder::new(table)?;
        if self.phase == Phase::LockedOut {
            return Ok((builder, always(table.hand_over(None)).ok_or(OutOfMemory)?));
        }
        // A shortage that shows here stops the pass before it has tried every chunk.
        let geometry = &table.config.algorithm.geometry;
        let mut copy = try_box(Snapshot::default())?;
        copy.start(Prefix::ALL, (geometry.route_limit)(geometry.root_bits))?;
        Ok((builder, copy))
    }

    fn renumber_if_due(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>) {
        if self.retries.error_of(Failed::RENUMBERING).is_some() {
            return;
        }
        match memory.renumber_if_due(table) {
            Ok(false) => {}
            // Every chunk is queued now, those that had stalled too.
            Ok(true) => {
                self.retries.begin(table.counters.markings.get());
                self.cursor = Cursor::default();
            }
            Err(error) => self.retries.note(table.count(error), Failed::RENUMBERING),
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn end(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>) -> Progress {
        (self.phase, self.cursor) = (Phase::Between, Cursor::default());
        if self.retries.error_of(Failed::CHUNK_WITH_BUILD).is_none() {
            memory.drop_older(table);
            memory.trim(table);
            self.built_to = Some(self.began_at);
        }
        let Some(error) = self.retries.error() else {
            self.retries.note_recovery();
            return Progress::Done;
        };
        table.report(error, None);
        Progress::Stalled
    }

    /// A chunk that cannot be built goes on answering by its last build while the overlays
    /// make that exact and stay small. Otherwise it is given up, and the tree answers for it.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn fail(
        &mut self,
        table: &WriteSide<A>,
        memory: &mut Memory<A>,
        task: Task<A>,
        error: BuildError,
    ) {
        let (store, overlays) = (memory.blocks.store(), memory.overlays());
        let slots = task.slots(store);
        let is_of_use = memory.blocks.has_build(task.prefix.first())
            && !overlays.is_incomplete()
            && overlays.bytes() <= MOST_OVERLAY_BYTES_IN_A_STALL;
        match (task.kind, table.count(error)) {
            (Kind::Merge, _) => {}
            (Kind::Chunk, _)
            | (Kind::Gaps, BuildError::NonContiguousMask | BuildError::Quarantine) => {
                table.report(
                    error,
                    Some(task.prefix).filter(|_| task.kind == Kind::Chunk),
                );
                if !self.retries.note_chunk(error, is_of_use) {
                    self.rebuild(table, memory).give_up(slots);
                }
            }
            (Kind::Gaps, _) => self.cursor.visit_singly(slots, store),
        }
    }

    /// Leaves every chunk to the tree. All must be dirty.
    pub fn give_up_all(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>) {
        for group in 0..table.config.algorithm.geometry.root_groups() {
            self.rebuild(table, memory).give_up(Slots::all(group));
        }
        memory.drop_older(table);
        self.built_to = None;
    }

    /// Leaves some clean chunks of one group to the tree, until a new pass has rebuilt them.
    pub fn give_up(&mut self, table: &WriteSide<A>, memory: &mut Memory<A>, chunks: Prefix<A>) {
        self.restart(table, memory);
        let (first, depth) = memory.blocks.store().descend(chunks);
        table.excluding_changes(|sole| table.mark(chunks, sole));
        let slots = Slots::run(first, 1 << depth.saturating_sub(chunks.length()));
        self.rebuild(table, memory).give_up(slots);
        self.built_to = None;
    }

    /// Has a new pass begin, with every dirty chunk queued.
    pub fn restart(&mut self, table: &WriteSide<A>, memory: &Memory<A>) {
        let (store, markings) = (memory.blocks.store(), table.counters.markings.get());
        if self.retries.begin(markings) || self.phase != Phase::Between {
            table.hand_over(None);
            (self.phase, self.cursor) = (Phase::Between, Cursor::default());
            let marks = &store.block().marks;
            (store.live_groups()).for_each(|group| marks.queue(marks.dirty(group)));
        }
    }

    pub fn retry(&mut self, table: &WriteSide<A>, memory: &Memory<A>) {
        if self.retries.ask(table.counters.markings.get()) {
            self.restart(table, memory);
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn lacks_scratch(&self) -> bool {
        self.retries.error_of(Failed::SCRATCH).is_some()
    }

    pub fn retries(&self) -> &Retries {
        &self.retries
    }

    pub fn built_to(&self) -> Option<u64> {
        self.built_to
    }
}
