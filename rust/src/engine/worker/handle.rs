//! The right to rebuild a table.

use super::inventory::Holding;
use super::state::State;
use crate::basics::sync::{Claim, Ordering};
use crate::basics::{Address, Prefix, Tree};
use crate::engine::change::{Marker, Stats};
use crate::engine::layout::{Block, Geometry, Slots, SoleWriter};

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

/// The right to rebuild a table. Its methods may sleep, so they must not be
/// called inside the epoch or with the host's lock.
pub struct Worker<'a, A: 'static> {
    pub(super) table: &'a Marker<A>,
    pub(super) state: Claim<'a, State<A>>,
}

impl<'a, A> Worker<'a, A> {
    pub(crate) fn new(table: &'a Marker<A>, state: Claim<'a, State<A>>) -> Self {
        Self { table, state }
    }
}

impl<A: Address> Worker<'_, A> {
    /// Carries on a pass over the dirty chunks, for about `budget` of them.
    pub fn rebuild(&mut self, budget: usize) -> Progress {
        self.collect();
        let mut progress = self.carry_on(budget);
        // Between passes, so that changes are built first.
        if progress != Progress::Unfinished && !self.sweep_cells(budget) {
            progress = Progress::Unfinished;
        }
        self.post_sizes();
        if progress == Progress::Done {
            self.try_batches();
        }
        progress
    }

    /// Whether a pass is under way, or something awaits the next one.
    pub fn has_work(&self) -> bool {
        self.state.cursor != 0
            || self.block().marks.has_hints()
            || self.has_stale_cells()
            || self.default_escapes() && self.state.default_wait.is_none()
            || self.state.stall.setback.is_none()
                && (self.state.journal_awaits_rest
                    || self.has_outgrown_width()
                    || self.smaller_draft().is_some()
                    || self.has_draft()
                    || self.lacks_direct())
    }

    /// The table's figures.
    pub fn stats(&self) -> Stats {
        // SAFETY: this is the worker.
        unsafe { self.table.stats() }
    }

    /// Whether the last call was [`Progress::Unfinished`] because [`crate::Host::try_read`]
    /// failed. The next should then come after a pause.
    pub fn was_locked_out(&self) -> bool {
        self.state.locked_out
    }

    /// A number for [`Worker::has_built`].
    pub fn changes_so_far(&self) -> u64 {
        self.counters().touches.get()
    }

    /// Whether each chunk has been built, or left to the tree, since [`Worker::changes_so_far`]
    /// gave that number. No new lookup then gives an answer from before. 0 is the table's making.
    pub fn has_built(&self, changes: u64) -> bool {
        self.state.built_to.is_some_and(|built| built >= changes)
    }

    /// Puts ORTC in front of the structure, or takes it away; `None` is the
    /// structure's default. A real change makes every chunk dirty.
    pub fn set_aggregation(&mut self, on: Option<bool>) {
        let before = self.aggregating();
        self.state.aggregation = on;
        if self.aggregating() != before {
            self.mark_all();
            self.post_sizes();
        }
    }

    /// Limits the table's memory; chunks that do not fit are left to the tree. A
    /// table that is over the new limit starts again from nothing. It always keeps
    /// its root slots, and for a moment has two blocks whenever it moves.
    pub fn set_memory_cap(&mut self, bytes: Option<usize>) {
        let cap = bytes.unwrap_or(usize::MAX);
        if core::mem::replace(&mut self.state.memory_cap, cap) == cap {
            return;
        }
        self.requeue_stalled();
        if self.bytes() > cap {
            self.drop_direct();
        }
        if self.bytes() > cap {
            self.invalidate();
            self.trim();
        }
        self.post_sizes();
    }

    /// Keeps the table from growing beyond `bytes`, without taking anything from it.
    pub fn set_growth_limit(&mut self, bytes: usize) {
        self.state.growth_limit = bytes;
    }

    pub(super) fn aggregating(&self) -> bool {
        let default = self.table.config.algorithm.aggregates();
        default.is_some_and(|default| self.state.aggregation.unwrap_or(default))
    }

    /// Hands every chunk back to the tree.
    pub fn invalidate(&mut self) {
        self.write_slots(|_, sole| self.journal().add_gap(sole));
        self.mark_all();
        self.adopt_draft();
        (0..self.geometry().root_groups()).for_each(|group| self.give_up(Slots::all(group)));
    }

    /// Has every chunk rebuilt. Each answers by its last build meanwhile.
    fn mark_all(&mut self) {
        self.state.cursor = 0;
        // In parts, to keep each hold of the lock short.
        for part in (0..16).map(|number| Prefix::<A>::ALL.part(4, number)) {
            self.write_slots(|_, sole| self.table.mark(part, sole));
        }
    }

    pub(super) fn geometry(&self) -> &'static Geometry {
        &self.table.config.algorithm.geometry
    }

    /// The block that answers.
    pub(super) fn serving(&self) -> &Block {
        // SAFETY: only the worker frees a block, and that takes `&mut self`.
        unsafe { &*self.table.serving.load(Ordering::Acquire) }
    }

    /// The block that the state describes: the draft, if there is one.
    pub(super) fn block(&self) -> &Block {
        // SAFETY: as for the one that answers.
        let draft = unsafe { self.table.draft.load(Ordering::Acquire).as_ref() };
        draft.unwrap_or_else(|| self.serving())
    }

    /// Runs `reader` under the host's lock if that is to be had, and times the hold.
    pub(super) fn try_read_tree(&self, mut reader: impl FnMut(&dyn Tree<A>)) {
        let (host, longest) = (&self.table.front.host, &self.counters().longest_lock_ns);
        host.try_read(&mut |tree| {
            let start = host.nanos();
            reader(tree);
            longest.set(longest.get().max(host.nanos().saturating_sub(start)));
        });
    }

    /// Runs `writer` with the marker locked out.
    pub(super) fn write_slots(&self, mut writer: impl FnMut(&Block, &SoleWriter)) {
        (self.table.front.host)
            .exclude_changes(&mut || writer(self.block(), &SoleWriter::worker()));
    }

    /// The words of a node of the present block; none for another holding.
    pub(super) fn node(&self, holding: Holding) -> &[u32] {
        let Holding::Node { offset, units } = holding else {
            return &[];
        };
        // SAFETY: the inventory only has nodes that were written.
        unsafe { self.block().node(offset as usize, units.into()) }
    }
}
