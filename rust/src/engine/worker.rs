//! The worker's passes over the dirty chunks.

use super::block::{GROUP_BITS, GROUP_SLOTS};
use super::build::{Obstacle, Scratch};
use super::chunk::Snapshot;
use super::compact::Need;
use super::ledger::Ledger;
use super::{Block, Geometry, Slot, Stats, Table};
use crate::sync::Ordering;
use crate::{Address, Prefix, Setback, Tree};

/// Where [`Worker::rebuild`] stopped.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Progress {
    /// All that was dirty when the pass began is built, or has changed again.
    Done,
    /// The budget ran out; call again.
    Unfinished,
    /// Some chunks could not be built; call [`Worker::retry`] later.
    Stalled,
}

/// What the worker keeps from call to call.
pub(super) struct Books<A> {
    pub ledger: Ledger<A>,
    pub counters: Stats,
    /// The slot where the pass goes on.
    pub cursor: usize,
    /// Why chunks were left claimed, if any were.
    stalled: Option<Setback>,
    reported: bool,
    /// Set when this pass failed to make room, so that it does not try again.
    no_room: Option<Setback>,
    /// The count of default route changes that all readers are known to have seen.
    pub settled_default: u64,
    /// None leaves it to the structure.
    aggregation: Option<bool>,
    pub memory_cap: usize,
}

impl<A> Books<A> {
    pub fn new(ledger: Ledger<A>) -> Self {
        Self {
            ledger,
            counters: Stats::default(),
            cursor: 0,
            stalled: None,
            reported: false,
            no_room: None,
            settled_default: 0,
            aggregation: None,
            memory_cap: usize::MAX,
        }
    }
}

/// The right to rebuild a table. Its methods may sleep, so they must not be
/// called inside the epoch or with the host's lock.
pub struct Worker<'a, A: 'static> {
    pub(super) table: &'a Table<A>,
    pub(super) books: &'a mut Books<A>,
}

impl<A> Drop for Worker<'_, A> {
    fn drop(&mut self) {
        self.table
            .writers
            .has_worker
            .store(false, Ordering::Release);
    }
}

impl<A: Address> Worker<'_, A> {
    /// Carries on a pass over the dirty chunks, for about `budget` of them.
    pub fn rebuild(&mut self, budget: usize) -> Progress {
        let Ok(mut scratch) = Scratch::new(self.geometry()) else {
            self.books.counters.failed_allocations += 1;
            self.books.stalled = Some(Setback::OutOfMemory);
            return self.end_pass();
        };
        let mut spent = 0;
        while let Some(first) = self.block().take_hint(self.books.cursor) {
            self.books.cursor = first + GROUP_SLOTS;
            spent += self.rebuild_group(first, &mut scratch);
            if spent >= budget {
                return Progress::Unfinished;
            }
        }
        if self.trim().is_err() {
            self.books.counters.failed_allocations += 1;
        }
        self.end_pass()
    }

    /// Whether a pass is under way, or a chunk awaits the next one.
    pub fn has_work(&self) -> bool {
        self.books.cursor != 0 || self.block().has_hints()
    }

    /// Lets the next pass try the chunks that could not be built.
    pub fn retry(&mut self) {
        if self.books.stalled.take().is_some() {
            self.books.cursor = 0;
            let block = self.block();
            self.books.ledger.for_each_slot(|index| {
                if block.slot(index).tag() == Slot::CLAIMED {
                    block.mark_slot(index);
                }
            });
        }
    }

    /// Puts ORTC in front of the structure, or takes it away; `None` is the
    /// structure's default. A real change makes every chunk dirty.
    pub fn set_aggregation(&mut self, on: Option<bool>) {
        let before = self.aggregating();
        self.books.aggregation = on;
        if self.aggregating() != before {
            self.invalidate();
        }
    }

    /// Limits the table's memory; chunks that do not fit are left to the tree. A
    /// table that is over the new limit starts again from nothing. It always keeps
    /// its root slots, and for a moment has two blocks whenever it moves.
    pub fn set_memory_cap(&mut self, bytes: Option<usize>) {
        let cap = bytes.unwrap_or(usize::MAX);
        if core::mem::replace(&mut self.books.memory_cap, cap) == cap {
            return;
        }
        self.retry();
        if self.bytes() > cap {
            self.invalidate();
            (0..self.geometry().root_slots()).for_each(|index| self.release(index));
            self.books.counters.failed_allocations += u64::from(self.trim().is_err());
        }
    }

    pub(super) fn aggregating(&self) -> bool {
        let default = self.table.algorithm().aggregates();
        default.is_some_and(|default| self.books.aggregation.unwrap_or(default))
    }

    /// Hands every chunk back to the tree.
    pub fn invalidate(&mut self) {
        self.books.cursor = 0;
        self.block()
            .mark(self.geometry().root_bits, Prefix::<A>::ALL);
    }

    pub(super) fn geometry(&self) -> &'static Geometry {
        &self.table.algorithm().geometry
    }

    pub(super) fn block(&self) -> &Block {
        // SAFETY: only the worker frees a block, and that takes `&mut self`.
        unsafe { &*self.table.block.load(Ordering::Acquire) }
    }

    /// Runs `reader` under the host's lock, and times the hold.
    pub(super) fn read_tree(&mut self, mut reader: impl FnMut(&Self, &dyn Tree<A>)) {
        let host = &self.table.host;
        let mut held = 0;
        host.read(&mut |tree| {
            let start = host.nanos();
            reader(self, tree);
            held = host.nanos().saturating_sub(start);
        });
        let longest = &mut self.books.counters.longest_lock_ns;
        *longest = held.max(*longest);
    }

    fn end_pass(&mut self) -> Progress {
        self.books.cursor = 0;
        self.books.no_room = None;
        let reported = core::mem::replace(&mut self.books.reported, self.books.stalled.is_some());
        match self.books.stalled {
            Some(setback) if !reported => self.table.host.report(setback),
            Some(_) => {}
            None => return Progress::Done,
        }
        Progress::Stalled
    }

    /// Rebuilds the dirty slots of a group, and returns the work that it took.
    fn rebuild_group(&mut self, first: usize, scratch: &mut Scratch<A>) -> usize {
        let Some(first_chunk) = self.books.ledger.chunk_of(first) else {
            return 1;
        };
        let slots = first..first + GROUP_SLOTS;
        let all_dirty = (slots.clone()).all(|index| self.block().slot(index).tag() == Slot::DIRTY);
        let group = Prefix::new(first_chunk.first(), first_chunk.length() - GROUP_BITS);
        let mut spent = 1;
        let mut emptied = all_dirty && self.fill_empty_group(first, group, &mut scratch.snapshot);
        for index in slots {
            if !self.claim(index) {
                continue;
            }
            spent += 1;
            let chunk = group.part(GROUP_BITS, index - first);
            match self.build(index, chunk, scratch) {
                Ok(empty) => emptied |= empty,
                Err(Obstacle::Setback(setback)) => self.stall(setback),
                Err(Obstacle::NoRoom(need)) => {
                    if self.grow_for(index, need) {
                        // The move may have renumbered this group's slots.
                        self.books.cursor = self.books.cursor.min(first);
                        return spent;
                    }
                }
            }
        }
        if emptied {
            self.merge_if_sparse(first, &mut scratch.snapshot);
        }
        spent
    }

    fn claim(&mut self, index: usize) -> bool {
        let claimed = self.block().claim(index);
        if claimed {
            self.release(index);
        }
        claimed
    }

    /// Writes off what a slot owns, which readers must no longer be led to.
    fn release(&mut self, index: usize) {
        // SAFETY: only the worker frees a block, and it does not do so here.
        let block = unsafe { &*self.table.block.load(Ordering::Acquire) };
        self.books.ledger.release(block, index);
    }

    /// Leaves a chunk claimed, which keeps it out of every pass until a retry.
    fn stall(&mut self, setback: Setback) {
        self.books.stalled = Some(setback);
        if setback == Setback::OutOfMemory && self.books.no_room.is_none() {
            self.books.counters.failed_allocations += 1;
        }
    }

    /// Makes room for a claimed chunk and dirties it again; false if it stalls.
    fn grow_for(&mut self, index: usize, need: Need) -> bool {
        if let Some(setback) = self.books.no_room {
            self.stall(setback);
            return false;
        }
        self.block().mark_slot(index);
        let Err(setback) = self.make_room(need) else {
            return true;
        };
        self.claim(index);
        self.stall(setback);
        self.books.no_room = Some(setback);
        false
    }

    /// Settles a whole group with one look at the tree if it has no routes
    /// inside, as most of the address space has not. If it has, it stays dirty.
    fn fill_empty_group(&mut self, first: usize, group: Prefix<A>, copy: &mut Snapshot<A>) -> bool {
        let slots = first..first + GROUP_SLOTS;
        for index in slots.clone() {
            self.claim(index);
        }
        let empty = self.copy(group, 0, copy) == Ok(true) && self.register_hops(copy).is_ok();
        for index in slots {
            if empty {
                self.publish(index, Slot::uniform(copy.fallback()));
            } else {
                self.block().unclaim(index);
            }
        }
        empty
    }

    /// Gives up the directory around a slot if one node would do by a margin.
    fn merge_if_sparse(&mut self, index: usize, snapshot: &mut Snapshot<A>) {
        if let Some(directory) = self.books.ledger.directory_of(index)
            && self.copy(directory.prefix, self.geometry().route_limit / 2, snapshot) == Ok(true)
        {
            self.block().mark_slot(directory.parent);
            self.books.cursor = self.books.cursor.min(directory.parent);
        }
    }
}
