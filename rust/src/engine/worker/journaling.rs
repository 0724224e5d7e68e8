//! Dropping the notes of what has been built, and keeping the journal at the right size.

use super::handle::Worker;
use super::retired::Unlinked;
use crate::basics::{Address, OutOfMemory, Setback, try_box};
use crate::engine::layout::Journal;
use alloc::boxed::Box;
use core::ptr;

/// loom cannot follow many.
const FEWEST_NOTES: usize = if cfg!(all(test, loom)) { 4 } else { 512 };
/// A full table at rest has room for 40 ms of a session that converges.
const MOST_NOTES_AT_REST: usize = 4096;
const TABLE_BYTES_PER_NOTE: usize = if cfg!(all(test, loom)) { 1 << 20 } else { 1024 };
const MOST_NOTES: usize = 256 << 10;

pub(crate) fn first_journal<A: Address>() -> Result<Box<Journal<A>>, OutOfMemory> {
    try_box(Journal::new(FEWEST_NOTES)?)
}

impl<A: Address> Worker<'_, A> {
    pub(super) fn journal(&self) -> &Journal<A> {
        // SAFETY: only the worker replaces it, and that takes `&mut self`.
        unsafe { self.table.front.journal() }
    }

    /// Begins a pass, which will build all changes so far.
    pub(super) fn cut_journal(&mut self) {
        let mut markings = 0;
        self.write_slots(|_, sole| {
            self.journal().cut(sole);
            markings = self.changes_so_far();
        });
        self.state.cut_at = markings;
    }

    /// Ends a pass after which no chunk answers by a build from before its start.
    pub(super) fn drop_built_notes(&mut self) {
        let (mut built_to, peak) = (self.state.cut_at, self.journal().len());
        self.write_slots(|block, sole| {
            if !block.marks.has_hints() {
                self.journal().cut(sole);
                built_to = self.changes_so_far();
            }
            self.journal().drop_cut(sole);
        });
        self.state.built_to = Some(built_to);

        let (now, for_peak) = (self.journal().capacity(), (peak * 4).next_power_of_two());
        let by_size = ((self.lookup_bytes() - self.direct_bytes()) / TABLE_BYTES_PER_NOTE)
            .next_power_of_two();
        let at_rest = by_size.clamp(FEWEST_NOTES, MOST_NOTES_AT_REST);
        let wanted = for_peak.max(at_rest);
        if peak > now / 2 || wanted == at_rest || wanted < now / 8 || now < at_rest {
            self.resize_journal(wanted);
        }
        // One burst is often followed by the next, so it takes a quiet pass to shrink.
        self.state.journal_awaits_rest = wanted > at_rest && self.journal().capacity() > at_rest;
    }

    /// For a pass that is taking long.
    pub(super) fn grow_journal_if_tight(&mut self) {
        let (len, capacity) = (self.journal().len(), self.journal().capacity());
        if len > capacity / 2 {
            self.resize_journal(capacity * 4);
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn resize_journal(&mut self, capacity: usize) {
        let (now, capacity) = (self.journal().capacity(), capacity.min(MOST_NOTES));
        let (old_bytes, new_bytes) = (Journal::<A>::bytes(now), Journal::<A>::bytes(capacity));
        // It takes at most half of the room that is left; the chunks need theirs more.
        let room =
            (self.state.memory_cap.min(self.state.growth_limit)).saturating_sub(self.bytes());
        let is_short = self.state.stall.setback == Some(Setback::OutOfMemory);
        if capacity == now || is_short || new_bytes.saturating_sub(old_bytes) > room / 2 {
            return;
        }
        let Ok(journal) = Journal::new(capacity).and_then(try_box) else {
            return self.counters().failed_allocations.add(1);
        };
        // This may be long, and leaves few notes for when changes are excluded.
        journal.copy_notes(self.journal());
        let (mut new, mut old) = (Some(journal), ptr::null_mut());
        self.write_slots(|_, sole| {
            if let Some(journal) = new.take_if(|it| it.finish_copy(self.journal(), sole)) {
                // SAFETY: the old one is retired below.
                old = unsafe { self.table.front.replace_journal(journal) };
            }
        });
        // SAFETY: it came from a box, and `retire` waits for its readers.
        if let Some(old) = unsafe { Unlinked::new(old) } {
            self.retire(Some(old), None, old_bytes);
        }
    }
}
