//! Chunks that cannot be built.
//!
//! Such a chunk stays claimed, which keeps it out of every pass until a retry.
//! While memory is only briefly short, it goes on answering by its last build.
//! Otherwise it is given up: that frees its notes, its node and the next hops
//! that it names, and the tree answers for it.

#![forbid(unsafe_code)]

use super::handle::{Progress, Worker};
use crate::basics::{Address, Setback};
use crate::engine::layout::Slots;

/// The retries for which a shortage counts as brief.
const PATIENCE: u8 = 4;

/// Whether it may end without a change to the table.
fn can_pass(setback: Setback) -> bool {
    matches!(setback, Setback::OutOfMemory | Setback::GrowthLimit)
}

impl<A: Address> Worker<'_, A> {
    /// Lets the next pass try the chunks that could not be built. Unless memory was
    /// short, that pass waits for a change, without which it would end the same.
    pub fn retry(&mut self) {
        let markings = self.changes_so_far();
        let stall = &mut self.state.stall;
        stall.retry_is_due = stall.setback.is_some();
        if stall.setback.is_some_and(can_pass) || markings != stall.retried_at {
            self.requeue_stalled();
        }
    }

    pub(super) fn requeue_stalled(&mut self) {
        let markings = self.changes_so_far();
        let stall = &mut self.state.stall;
        (stall.retry_is_due, stall.retried_at) = (false, markings);
        if stall.setback.take().is_some() {
            (stall.keeps_notes, stall.retries) = (false, stall.retries.saturating_add(1));
            self.state.cursor = 0;
            let marks = &self.block().marks;
            for group in self.state.inventory.live_groups() {
                marks.queue(marks.pending(group));
            }
        }
    }

    /// Takes note of a setback that leaves every chunk as it is.
    pub(super) fn stall(&mut self, setback: Setback) {
        if !self.state.stall.setback.is_some_and(can_pass) {
            self.state.stall.setback = Some(setback);
        }
        if setback == Setback::OutOfMemory && self.state.no_room.is_none() {
            self.counters().failed_allocations.add(1);
        }
    }

    /// Leaves dirty chunks unbuilt.
    pub(super) fn leave_unbuilt(&mut self, slots: Slots, setback: Setback) {
        if setback == Setback::OutOfMemory && self.state.stall.retries < PATIENCE {
            self.state.stall.keeps_notes = true;
        } else {
            self.give_up(slots);
        }
    }

    /// For a pass that cannot even begin.
    pub(super) fn leave_all_unbuilt(&mut self) {
        self.stall(Setback::OutOfMemory);
        for group in 0..self.state.inventory.group_count() {
            let pending = self.block().marks.pending(group);
            if pending.bits != 0 {
                self.leave_unbuilt(pending, Setback::OutOfMemory);
            }
        }
    }

    /// Tells the host of a setback once, until the table has recovered.
    pub(super) fn outcome(&mut self) -> Progress {
        let stall = &mut self.state.stall;
        let reported = core::mem::replace(&mut stall.reported, stall.setback.is_some());
        match stall.setback {
            Some(setback) if !reported => self.table.front.host.report(setback),
            Some(_) => {}
            None => return Progress::Done,
        }
        Progress::Stalled
    }
}
