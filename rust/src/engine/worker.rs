//! The worker's passes over the dirty chunks.

use super::block::Block;
use super::build::{Obstacle, Scratch};
use super::geometry::{Capacity, Geometry, Width};
use super::ledger::{Holding, Ledger};
use super::marks::{GROUP_BITS, GROUP_SLOTS, Slots, SoleWriter};
use super::numbering::Numbering;
use super::slot::Slot;
use super::snapshot::Snapshot;
use super::structure::Shared;
use super::table::Table;
use super::view::ESCAPED;
use crate::chunk::DEFAULT_HOP;
use crate::sync::Ordering;
use crate::{Address, Prefix, Setback, Target, Tree};
use alloc::boxed::Box;

/// A group with more routes has too few gaps to be worth a look.
const SPARSE_ROUTES: usize = 128;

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
    pub numbering: Numbering,
    pub shared: Box<dyn Shared>,
    /// The group where the pass goes on.
    pub cursor: usize,
    /// Why chunks were left to the tree, if any were.
    stalled: Option<Setback>,
    reported: bool,
    /// Set when this pass failed to make room, so that it does not try again.
    no_room: Option<Setback>,
    /// The table's size at the last trial of its batches.
    pub tried_at_bytes: u64,
    /// None leaves it to the structure.
    aggregation: Option<bool>,
    pub memory_cap: usize,
    pub growth_limit: usize,
}

impl<A> Books<A> {
    pub fn new(ledger: Ledger<A>, shared: Box<dyn Shared>) -> Self {
        Self {
            ledger,
            numbering: Numbering::default(),
            shared,
            cursor: 0,
            stalled: None,
            reported: false,
            no_room: None,
            tried_at_bytes: 0,
            aggregation: None,
            memory_cap: usize::MAX,
            growth_limit: usize::MAX,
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
        let progress = self.carry_on(budget);
        self.post_figures();
        if progress == Progress::Done {
            self.try_batches();
        }
        progress
    }

    fn carry_on(&mut self, budget: usize) -> Progress {
        if self.books.cursor == 0 {
            self.settle_default();
            if self.could_be_narrow()
                && let Err(setback) = self.start_draft(Width::Narrow)
            {
                self.stall(setback);
            }
        }
        let Ok(mut scratch) = Scratch::new(self.table.algorithm()) else {
            self.figures().failed_allocations.add(1);
            self.books.stalled = Some(Setback::OutOfMemory);
            return self.end_pass();
        };
        let mut spent = 0;
        while let Some(group) = self.next_group() {
            self.books.cursor = group + 1;
            spent += self.rebuild_group(group, &mut scratch);
            if spent >= budget {
                return Progress::Unfinished;
            }
        }
        self.trim();
        self.adopt_draft();
        self.end_pass()
    }

    fn next_group(&mut self) -> Option<usize> {
        if self.has_outgrown_width()
            && self.books.no_room.is_none()
            && let Err(setback) = self.start_draft(Width::Wide)
        {
            self.stall(setback);
            self.books.no_room = Some(setback);
        }
        self.block().marks.take_hint(self.books.cursor)
    }

    /// Lets the quick way find the default route again after a change.
    ///
    /// That way reads a node first and the default last. A reader that has a node
    /// from before the change must not meet the new default: the pair may give an
    /// answer that was never right. So the default escapes until those have left.
    pub(super) fn settle_default(&self) {
        if !self.default_escapes() {
            return;
        }
        let changes = || self.table.default_changes.load(Ordering::Acquire);
        let before = changes();
        self.table.host.wait_for_readers();
        self.write_slots(|block, _| {
            if changes() == before {
                block.set_target(DEFAULT_HOP, self.default());
            }
        });
    }

    fn default(&self) -> Target {
        Target(self.table.default.load(Ordering::Acquire))
    }

    fn default_escapes(&self) -> bool {
        self.block().target(DEFAULT_HOP) == Some(ESCAPED) && self.default() != ESCAPED
    }

    /// Whether a pass is under way, or something awaits the next one.
    pub fn has_work(&self) -> bool {
        self.books.cursor != 0
            || self.block().marks.has_hints()
            || self.default_escapes()
            || self.books.stalled.is_none()
                && (self.has_outgrown_width() || self.could_be_narrow() || self.has_draft())
    }

    /// Lets the next pass try the chunks that could not be built.
    pub fn retry(&mut self) {
        if self.books.stalled.take().is_some() {
            self.books.cursor = 0;
            let marks = &self.block().marks;
            for group in self.books.ledger.live_groups() {
                marks.queue(marks.pending(group));
            }
        }
    }

    /// Puts ORTC in front of the structure, or takes it away; `None` is the
    /// structure's default. A real change makes every chunk dirty.
    pub fn set_aggregation(&mut self, on: Option<bool>) {
        let before = self.aggregating();
        self.books.aggregation = on;
        if self.aggregating() != before {
            self.invalidate();
            self.post_figures();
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
            self.adopt_draft();
            self.invalidate();
            (0..self.geometry().root_slots()).for_each(|index| self.release(index));
            self.trim();
            self.post_figures();
        }
    }

    /// Keeps the table from growing beyond `bytes`, without taking anything from it.
    pub fn set_growth_limit(&mut self, bytes: usize) {
        self.books.growth_limit = bytes;
    }

    pub(super) fn aggregating(&self) -> bool {
        let default = self.table.algorithm().aggregates();
        default.is_some_and(|default| self.books.aggregation.unwrap_or(default))
    }

    /// Hands every chunk back to the tree.
    pub fn invalidate(&mut self) {
        self.books.cursor = 0;
        // In parts, to keep each hold of the lock short.
        for part in (0..16).map(|number| Prefix::<A>::ALL.part(4, number)) {
            self.write_slots(|_, sole| self.table.mark(part, sole));
        }
    }

    pub(super) fn geometry(&self) -> &'static Geometry {
        &self.table.algorithm().geometry
    }

    /// The block that the books describe: the draft, if there is one.
    pub(super) fn block(&self) -> &Block {
        let block = match self.has_draft() {
            true => self.table.draft.load(Ordering::Acquire),
            false => self.table.serving(),
        };
        // SAFETY: only the worker frees a block, and that takes `&mut self`.
        unsafe { &*block }
    }

    /// Runs `reader` under the host's lock, and times the hold.
    pub(super) fn read_tree(&self, mut reader: impl FnMut(&dyn Tree<A>)) {
        let (host, longest) = (&self.table.host, &self.figures().longest_lock_ns);
        host.read(&mut |tree| {
            let start = host.nanos();
            reader(tree);
            longest.set(longest.get().max(host.nanos().saturating_sub(start)));
        });
    }

    /// Runs `writer` with the marker locked out.
    pub(super) fn write_slots(&self, mut writer: impl FnMut(&Block, &SoleWriter)) {
        (self.table.host).read(&mut |_| writer(self.block(), &SoleWriter::worker()));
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

    /// Rebuilds the queued slots of a group, and returns the work that it took.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn rebuild_group(&mut self, group: usize, scratch: &mut Scratch<A>) -> usize {
        let Some(addresses) = self.books.ledger.prefix_of(group) else {
            return 1;
        };
        let mut queued = self.block().marks.queued(group);
        let (mut spent, mut emptied) = (1, false);
        if queued.bits == !0 {
            queued.bits = self.fill_gaps(group, addresses, &mut scratch.snapshot);
            emptied = queued.bits != !0;
        }
        for index in queued.indices() {
            self.table.host.rest();
            self.claim(Slots::one(index));
            spent += 1;
            let chunk = addresses.part(GROUP_BITS, index % GROUP_SLOTS);
            match self.build(index, chunk, scratch) {
                Ok(empty) => emptied |= empty,
                Err(Obstacle::Setback(setback)) => self.stall(setback),
                Err(Obstacle::NoRoom(need)) => {
                    if self.grow_for(index, need) {
                        // The move may have renumbered this group.
                        self.books.cursor = self.books.cursor.min(group);
                        return spent;
                    }
                }
            }
        }
        if emptied {
            self.merge_if_sparse(group, &mut scratch.snapshot);
        }
        self.table.host.rest();
        spent
    }

    fn claim(&mut self, slots: Slots) {
        self.block().marks.claim(slots);
        slots.indices().for_each(|index| self.release(index));
    }

    /// Writes off all that a slot owns, which readers must no longer be led to.
    fn release(&mut self, index: usize) {
        let Holding::Directory { number } = self.write_off(index) else {
            return;
        };
        // A directory comes after its parent, so one sweep finds all that hang from this one.
        let (mut number, mut last) = (number as usize, number as usize);
        while number <= last {
            let directory = self.books.ledger.directories.get(number);
            if directory.is_some_and(|it| !it.live) {
                last = last.max(self.empty_directory(number));
            }
            number += 1;
        }
    }

    /// Writes off the slots of a dead directory, and returns the highest directory among them.
    fn empty_directory(&mut self, number: usize) -> usize {
        let mut highest = 0;
        for group in self.books.ledger.groups_of(number) {
            for index in Slots::all(group).indices() {
                if let Holding::Directory { number } = self.write_off(index) {
                    highest = highest.max(number as usize);
                }
            }
            let none = Slots { group, bits: 0 };
            self.write_slots(|block, sole| block.marks.set_pending(none, sole));
        }
        self.table.host.rest();
        highest
    }

    fn write_off(&mut self, index: usize) -> Holding {
        let holding = self.books.ledger.write_off(index);
        if let Holding::Node { .. } = holding {
            self.books.shared.withdraw(self.node(holding));
        }
        holding
    }

    /// The words of a node of the present block; none for another holding.
    pub(super) fn node(&self, holding: Holding) -> &[u32] {
        let Holding::Node { offset, units } = holding else {
            return &[];
        };
        // SAFETY: the ledger only has nodes that were written.
        unsafe { self.block().node(offset as usize, units.into()) }
    }

    /// Leaves a chunk claimed, which keeps it out of every pass until a retry.
    fn stall(&mut self, setback: Setback) {
        self.books.stalled = Some(setback);
        if setback == Setback::OutOfMemory && self.books.no_room.is_none() {
            self.figures().failed_allocations.add(1);
        }
    }

    /// Makes room for a claimed chunk and dirties it again; false if it stalls.
    fn grow_for(&mut self, index: usize, need: Capacity) -> bool {
        if let Some(setback) = self.books.no_room {
            self.stall(setback);
            return false;
        }
        self.block().marks.queue(Slots::one(index));
        let Err(setback) = self.make_room(need) else {
            return true;
        };
        self.claim(Slots::one(index));
        self.stall(setback);
        self.books.no_room = Some(setback);
        false
    }

    /// Settles, with one look at the tree, the slots of a sparse group that no
    /// route inside it touches, as most of the address space is. Returns the
    /// others, which stay queued.
    fn fill_gaps(&mut self, group: usize, prefix: Prefix<A>, copy: &mut Snapshot<A>) -> u64 {
        self.claim(Slots::all(group));
        let mut bits = !0;
        if self.copy(prefix, SPARSE_ROUTES, copy) == Ok(true) && self.register_hops(copy).is_ok() {
            bits = copy.touched_slots(prefix);
            let gaps = Slots { group, bits: !bits };
            self.publish(gaps, Slot::leaf(copy.fallback(&self.books.numbering)));
        }
        self.block().marks.requeue(Slots { group, bits });
        bits
    }

    /// Gives up the directory around a group if one node would do by a margin.
    fn merge_if_sparse(&mut self, group: usize, snapshot: &mut Snapshot<A>) {
        if let Some(directory) = self.books.ledger.directory_of(group)
            && let limit = (self.geometry().route_limit)(directory.prefix.length())
            && self.copy(directory.prefix, limit / 2, snapshot) == Ok(true)
        {
            let parent = Slots::one(directory.parent);
            self.write_slots(|block, sole| block.mark_slots(parent, sole));
            self.books.cursor = self.books.cursor.min(parent.group);
        }
    }
}
