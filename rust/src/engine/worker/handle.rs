//! The right to rebuild a table.

use super::inventory::Holding;
use super::state::State;
use crate::basics::sync::{Claim, Ordering};
use crate::basics::{Address, DEFAULT_HOP, Prefix, Setback, Target, Tree};
use crate::engine::change::Marker;
use crate::engine::layout::{Block, ESCAPED, Geometry, SoleWriter};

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
        let progress = self.carry_on(budget);
        self.post_sizes();
        if progress == Progress::Done {
            self.try_batches();
        }
        progress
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
        let changes = || self.table.front.default_changes.load(Ordering::Acquire);
        let before = changes();
        self.table.front.host.wait_for_readers();
        self.write_slots(|block, _| {
            if changes() == before {
                block.set_target(DEFAULT_HOP, self.default());
            }
        });
    }

    fn default(&self) -> Target {
        Target(self.table.front.default.load(Ordering::Acquire))
    }

    fn default_escapes(&self) -> bool {
        self.block().target(DEFAULT_HOP) == Some(ESCAPED) && self.default() != ESCAPED
    }

    /// Whether a pass is under way, or something awaits the next one.
    pub fn has_work(&self) -> bool {
        self.state.cursor != 0
            || self.block().marks.has_hints()
            || self.default_escapes()
            || self.state.stalled.is_none()
                && (self.has_outgrown_width() || self.smaller_draft().is_some() || self.has_draft())
    }

    /// Lets the next pass try the chunks that could not be built. Unless memory was
    /// short, that pass waits for a change, without which it would end the same.
    pub fn retry(&mut self) {
        self.state.retry_is_due = self.state.stalled.is_some();
        let transient = matches!(
            self.state.stalled,
            Some(Setback::OutOfMemory | Setback::GrowthLimit)
        );
        if transient || self.counters().touches.get() != self.state.retried_at {
            self.requeue_stalled();
        }
    }

    pub(super) fn requeue_stalled(&mut self) {
        (self.state.retry_is_due, self.state.retried_at) = (false, self.counters().touches.get());
        if self.state.stalled.take().is_some() {
            self.state.cursor = 0;
            let marks = &self.block().marks;
            for group in self.state.inventory.live_groups() {
                marks.queue(marks.pending(group));
            }
        }
    }

    /// Puts ORTC in front of the structure, or takes it away; `None` is the
    /// structure's default. A real change makes every chunk dirty.
    pub fn set_aggregation(&mut self, on: Option<bool>) {
        let before = self.aggregating();
        self.state.aggregation = on;
        if self.aggregating() != before {
            self.invalidate();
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
            self.adopt_draft();
            self.invalidate();
            (0..self.geometry().root_slots()).for_each(|index| self.release(index));
            self.trim();
            self.post_sizes();
        }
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

    /// Runs `reader` under the host's lock, and times the hold.
    pub(super) fn read_tree(&self, mut reader: impl FnMut(&dyn Tree<A>)) {
        let (host, longest) = (&self.table.front.host, &self.counters().longest_lock_ns);
        host.read(&mut |tree| {
            let start = host.nanos();
            reader(tree);
            longest.set(longest.get().max(host.nanos().saturating_sub(start)));
        });
    }

    /// Runs `writer` with the marker locked out.
    pub(super) fn write_slots(&self, mut writer: impl FnMut(&Block, &SoleWriter)) {
        (self.table.front.host).read(&mut |_| writer(self.block(), &SoleWriter::worker()));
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
