//! The worker's pass over the queued chunks.

#![forbid(unsafe_code)]

use super::build::{Obstacle, SPARSE_ROUTES, Scratch};
use super::handle::{Progress, Worker};
use super::inventory::Holding;
use super::snapshot::Snapshot;
use crate::basics::{Address, Prefix, Setback};
use crate::engine::layout::{Capacity, GROUP_BITS, GROUP_SLOTS, Slot, Slots, Width};

impl<A: Address> Worker<'_, A> {
    pub(super) fn carry_on(&mut self, budget: usize) -> Progress {
        if self.state.cursor == 0 {
            if self.state.retry_is_due {
                self.retry();
            }
            self.settle_default();
            if let Some(width) = self.smaller_draft()
                && let Err(setback) = self.start_draft(width)
            {
                self.stall(setback);
            }
        }
        let Ok(mut scratch) = Scratch::new(self.table.config.algorithm) else {
            self.counters().failed_allocations.add(1);
            self.state.stalled = Some(Setback::OutOfMemory);
            return self.end_pass();
        };
        let mut spent = 0;
        while let Some(group) = self.next_group() {
            self.state.cursor = group + 1;
            spent += self.rebuild_group(group, &mut scratch);
            if spent >= budget {
                return Progress::Unfinished;
            }
        }
        self.trim();
        self.adopt_draft();
        let (ids, stats) = (self.state.numbering.count(), self.stats());
        self.state.thrift.end_pass(ids, &stats);
        self.end_pass()
    }

    fn next_group(&mut self) -> Option<usize> {
        if self.has_outgrown_width()
            && self.state.no_room.is_none()
            && let Err(setback) = self.start_draft(Width::Wide)
        {
            self.stall(setback);
            self.state.no_room = Some(setback);
        }
        self.block().marks.take_hint(self.state.cursor)
    }

    fn end_pass(&mut self) -> Progress {
        self.state.cursor = 0;
        self.state.no_room = None;
        let stalled = self.state.stalled;
        let reported = core::mem::replace(&mut self.state.reported, stalled.is_some());
        match stalled {
            Some(setback) if !reported => self.table.front.host.report(setback),
            Some(_) => {}
            None => return Progress::Done,
        }
        Progress::Stalled
    }

    /// Rebuilds the queued slots of a group, and returns the work that it took.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn rebuild_group(&mut self, group: usize, scratch: &mut Scratch<A>) -> usize {
        let Some(addresses) = self.state.inventory.prefix_of(group) else {
            return 1;
        };
        let mut queued = self.block().marks.queued(group);
        let (mut spent, mut emptied) = (1, false);
        if queued.bits == !0 {
            queued.bits = self.fill_gaps(group, addresses, &mut scratch.snapshot);
            emptied = queued.bits != !0;
        }
        for index in queued.indices() {
            self.table.front.host.rest();
            self.claim(Slots::one(index));
            spent += 1;
            let chunk = addresses.part(GROUP_BITS, index % GROUP_SLOTS);
            match self.build(index, chunk, scratch) {
                Ok(empty) => emptied |= empty,
                Err(Obstacle::Setback(setback)) => self.stall(setback),
                Err(Obstacle::NoRoom(need)) => {
                    if self.grow_for(index, need) {
                        // The move may have renumbered this group.
                        self.state.cursor = self.state.cursor.min(group);
                        return spent;
                    }
                }
            }
        }
        if emptied {
            self.merge_if_sparse(group, &mut scratch.snapshot);
        }
        self.table.front.host.rest();
        spent
    }

    fn claim(&mut self, slots: Slots) {
        self.block().marks.claim(slots);
        slots.indices().for_each(|index| self.release(index));
    }

    /// Writes off all that a slot owns, which readers must no longer be led to.
    pub(super) fn release(&mut self, index: usize) {
        let Holding::Directory { number } = self.write_off(index) else {
            return;
        };
        // A directory comes after its parent, so one sweep finds all that hang from this one.
        let (mut number, mut last) = (number as usize, number as usize);
        while number <= last {
            let directory = self.state.inventory.directories.get(number);
            if directory.is_some_and(|it| !it.live) {
                last = last.max(self.empty_directory(number));
            }
            number += 1;
        }
    }

    /// Writes off the slots of a dead directory, and returns the highest directory among them.
    fn empty_directory(&mut self, number: usize) -> usize {
        let mut highest = 0;
        for group in self.state.inventory.groups_of(number) {
            for index in Slots::all(group).indices() {
                if let Holding::Directory { number } = self.write_off(index) {
                    highest = highest.max(number as usize);
                }
            }
            let none = Slots { group, bits: 0 };
            self.write_slots(|block, sole| block.marks.set_pending(none, sole));
        }
        self.table.front.host.rest();
        highest
    }

    fn write_off(&mut self, index: usize) -> Holding {
        let holding = self.state.inventory.write_off(index);
        if let Holding::Node { .. } = holding {
            self.state.shared.withdraw(self.node(holding));
        }
        holding
    }

    /// Leaves a chunk claimed, which keeps it out of every pass until a retry.
    fn stall(&mut self, setback: Setback) {
        self.state.stalled = Some(setback);
        if setback == Setback::OutOfMemory && self.state.no_room.is_none() {
            self.counters().failed_allocations.add(1);
        }
    }

    /// Makes room for a claimed chunk and dirties it again; false if it stalls.
    fn grow_for(&mut self, index: usize, need: Capacity) -> bool {
        if let Some(setback) = self.state.no_room {
            self.stall(setback);
            return false;
        }
        self.block().marks.queue(Slots::one(index));
        let Err(setback) = self.make_room(need) else {
            return true;
        };
        self.claim(Slots::one(index));
        self.stall(setback);
        self.state.no_room = Some(setback);
        false
    }

    /// Settles, with one look at the tree, the slots of a sparse group that no
    /// route inside it touches, as most of the address space is. Returns the
    /// others, which stay queued.
    fn fill_gaps(&mut self, group: usize, prefix: Prefix<A>, copy: &mut Snapshot<A>) -> u64 {
        self.claim(Slots::all(group));
        let mut bits = !0;
        let sparse = self.copy(prefix, SPARSE_ROUTES, copy) == Ok(true);
        let registered = sparse.then(|| self.register_hops(copy));
        if let Some(Err(Obstacle::Setback(Setback::OutOfMemory))) = registered {
            self.counters().failed_allocations.add(1);
        } else if let Some(Ok(())) = registered {
            bits = copy.touched_slots(prefix);
            let gaps = Slots { group, bits: !bits };
            self.publish(gaps, Slot::leaf(copy.fallback(&self.state.numbering)));
        }
        self.block().marks.requeue(Slots { group, bits });
        bits
    }

    /// Gives up the directory around a group if one node would do by a margin.
    fn merge_if_sparse(&mut self, group: usize, snapshot: &mut Snapshot<A>) {
        if let Some(directory) = self.state.inventory.directory_of(group)
            && let limit = (self.geometry().route_limit)(directory.prefix.length())
            && self.copy(directory.prefix, limit / 2, snapshot) == Ok(true)
        {
            let parent = Slots::one(directory.parent);
            self.write_slots(|block, sole| block.mark_slots(parent, sole));
            self.state.cursor = self.state.cursor.min(parent.group);
        }
    }
}
