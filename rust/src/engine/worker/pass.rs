//! The worker's pass over the queued chunks.

#![forbid(unsafe_code)]

use super::build::{Obstacle, SPARSE_ROUTES, Scratch};
use super::handle::{Progress, Worker};
use super::snapshot::Snapshot;
use crate::basics::{Address, Prefix, Setback};
use crate::engine::layout::{Capacity, GROUP_BITS, GROUP_SLOTS, Slot, Slots, Width};

impl<A: Address> Worker<'_, A> {
    pub(super) fn carry_on(&mut self, budget: usize) -> Progress {
        self.state.locked_out = false;
        if self.state.cursor == 0 {
            self.begin_pass();
        }
        let Ok(mut scratch) = Scratch::new(self.table.config.algorithm) else {
            self.leave_all_unbuilt();
            return self.end_pass();
        };
        let mut spent = 0;
        while let Some(group) = self.next_group() {
            self.state.cursor = group + 1;
            spent += self.rebuild_group(group, &mut scratch);
            if spent >= budget || self.state.locked_out {
                self.grow_journal_if_tight();
                return Progress::Unfinished;
            }
        }
        self.end_pass()
    }

    fn begin_pass(&mut self) {
        if self.state.stall.retry_is_due {
            self.retry();
        }
        self.cut_journal();
        if let Some(width) = self.smaller_draft()
            && let Err(setback) = self.start_draft(width)
        {
            self.stall(setback);
        }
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
        if !self.state.stall.keeps_notes {
            self.mature_directories();
            self.trim();
            self.adopt_draft();
            self.drop_built_notes();
            let (ids, stats) = (self.state.numbering.count(), self.stats());
            self.state.thrift.end_pass(ids, &stats);
        }
        if self.state.stall.setback.is_none() {
            self.state.stall.retries = 0;
            self.add_direct().unwrap_or_else(|it| self.stall(it));
        }
        (self.state.cursor, self.state.no_room) = (0, None);
        self.outcome()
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
            let Some(others) = self.fill_gaps(group, addresses, &mut scratch.snapshot) else {
                self.come_back_to(queued);
                return spent;
            };
            (queued.bits, emptied) = (others, others != !0);
        }
        for index in queued.indices() {
            self.table.front.host.rest();
            let (slot, chunk) = (
                Slots::one(index),
                addresses.part(GROUP_BITS, index % GROUP_SLOTS),
            );
            self.block().marks.claim(slot);
            spent += 1;
            match self.build(index, chunk, scratch) {
                Ok(empty) => emptied |= empty,
                Err(Obstacle::LockedOut) => {
                    self.come_back_to(slot);
                    return spent;
                }
                Err(Obstacle::Setback(setback)) => {
                    self.stall(setback);
                    self.leave_unbuilt(slot, setback);
                }
                Err(Obstacle::NoRoom(need)) => {
                    if self.grow_for(slot, need) {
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

    /// Ends the turn, since the host's lock is not to be had.
    fn come_back_to(&mut self, slots: Slots) {
        self.block().marks.queue(slots);
        (self.state.cursor, self.state.locked_out) = (slots.group, true);
    }

    /// Makes room for a claimed chunk and dirties it again; false if it stalls.
    fn grow_for(&mut self, slot: Slots, need: Capacity) -> bool {
        let setback = self.state.no_room.or_else(|| {
            self.block().marks.queue(slot);
            self.make_room(need).err()
        });
        let Some(setback) = setback else {
            return true;
        };
        self.block().marks.claim(slot);
        self.stall(setback);
        self.leave_unbuilt(slot, setback);
        self.state.no_room = Some(setback);
        false
    }

    /// Settles, with one look at the tree, the slots of a sparse group that no
    /// route inside it touches, as most of the address space is. Returns the
    /// others, which stay queued; none if it was locked out.
    fn fill_gaps(
        &mut self,
        group: usize,
        prefix: Prefix<A>,
        copy: &mut Snapshot<A>,
    ) -> Option<u64> {
        self.block().marks.claim(Slots::all(group));
        let mut bits = !0;
        let registered = (self.copy(prefix, SPARSE_ROUTES, copy))
            .and_then(|sparse| sparse.then(|| self.register_hops(copy)).transpose());
        match registered {
            Ok(Some(())) => {
                let leaf = Slot::leaf(copy.fallback(&self.state.numbering));
                let gaps = Slots {
                    group,
                    bits: !copy.touched_slots(prefix),
                };
                if self.can_store(gaps, leaf) {
                    self.store(gaps, leaf);
                    bits = !gaps.bits;
                }
            }
            Err(Obstacle::LockedOut) => return None,
            Err(Obstacle::Setback(Setback::OutOfMemory)) => {
                self.counters().failed_allocations.add(1)
            }
            _ => {}
        }
        self.block().marks.requeue(Slots { group, bits });
        Some(bits)
    }

    /// Gives up the directory around a group if one node would do by a margin.
    fn merge_if_sparse(&mut self, group: usize, snapshot: &mut Snapshot<A>) {
        if let Some(directory) = self.state.inventory.directory_of(group)
            && let limit = (self.geometry().route_limit)(directory.prefix.length())
            && matches!(self.copy(directory.prefix, limit / 2, snapshot), Ok(true))
        {
            let parent = Slots::one(directory.parent);
            self.write_slots(|block, sole| block.mark_slots(parent, sole));
            self.state.cursor = self.state.cursor.min(parent.group);
        }
    }
}
