//! The right to rebuild a table.

use super::audit::{Audit, Auditor};
use super::check::check;
use super::failure::Failure;
use super::memory::Memory;
use super::pacer::{Pacer, most_idle_overlay_bytes};
use super::pass::{Pass, Phase, Progress};
use super::trial::Trial;
use crate::basics::sync::{Claim, Ordering, TryLock};
use crate::basics::{Address, BuildError, InEpoch, OutOfMemory, Prefix, try_box};
use crate::engine::change::{Stats, WriteSide};
use crate::engine::config::Config;
use crate::engine::layout::{DIRECTORY_BYTES, Record, Slot, Slots, SoleWriter};
use alloc::boxed::Box;

/// What the worker keeps from call to call.
pub(crate) struct State<A> {
    memory: Box<Memory<A>>,
    pass: Pass<A>,
    pacer: Pacer,
    trial: Trial,
    auditor: Auditor<A>,
}

impl<A: Address> State<A> {
    #[inline(never)] // Its frame is large, and so is its caller's.
    pub fn new(config: &Config<A>, table_bytes: usize) -> Result<Box<TryLock<Self>>, OutOfMemory> {
        try_box(TryLock::new(Self {
            memory: Memory::new(config, table_bytes + size_of::<TryLock<Self>>())?,
            pass: Pass::default(),
            pacer: Pacer::default(),
            trial: Trial::default(),
            auditor: Auditor::default(),
        }))
    }
}

/// The right to rebuild a table. Its methods may sleep, so they must not be
/// called inside the epoch or with the host's lock.
pub struct Worker<'a, A: 'static> {
    table: &'a WriteSide<A>,
    state: Claim<'a, State<A>>,
}

impl<'a, A> Worker<'a, A> {
    pub(crate) fn new(table: &'a WriteSide<A>, state: Claim<'a, State<A>>) -> Self {
        Self { table, state }
    }
}

impl<A: Address> Worker<'_, A> {
    /// Gives a new table, which nobody else has yet, its first block and overlay.
    pub(crate) fn start(&mut self) {
        let (memory, read_side) = (&self.state.memory, &self.table.read_side);
        // SAFETY: this is the worker, and nobody else knows of the table.
        let sole = unsafe { SoleWriter::worker() };
        // SAFETY: the block is of the table's structure, and `Blocks` keeps it as long as needed.
        unsafe { read_side.show(memory.blocks.block(), &sole) };
        // SAFETY: no route change has the table yet, and `Overlays` keeps it as long as needed.
        unsafe { read_side.overlay.set(memory.overlays().newest()) };
        let aggregates = self.table.config.algorithm.aggregates();
        (self.table.counters.aggregating).set(aggregates.unwrap_or(false).into());
        self.post_sizes();
    }

    /// Whether it is time to [`Worker::rebuild`] what there is. In a storm of changes it is not,
    /// until that would take a tenth of the time, the storm has ended or memory calls for it. The
    /// caller asks every few milliseconds, and `sharers` are the tables that share the tenth.
    pub fn is_due(&mut self, sharers: usize) -> bool {
        let (stats, host) = (self.stats(), &self.table.read_side.host);
        let room =
            (self.table.memory_cap().saturating_sub(stats.bytes as usize)).min(host.room().bytes);
        let is_built = self.has_built(0) && stats.error.is_none();
        let State {
            memory,
            pass,
            pacer,
            ..
        } = &mut *self.state;
        let chunks = stats.dirty_chunks.saturating_mul(sharers as u64);
        let overlays = memory.overlays();
        pass.phase() != Phase::Between
            || pacer.is_due(chunks, stats.changes, host.nanos())
            // Packets may be waiting.
            || !is_built
            || overlays.is_incomplete()
            || overlays.bytes() >= most_idle_overlay_bytes(memory.blocks.bytes(), room)
    }

    /// Carries on a pass over the dirty chunks, for about `budget` of them.
    pub fn rebuild(&mut self, budget: usize) -> Progress {
        let (table, stats) = (self.table, self.stats());
        let (host, state) = (&table.read_side.host, &mut *self.state);
        if state.pass.phase() == Phase::Between {
            state.pacer.begin_pass(stats.dirty_chunks, stats.changes);
        }
        let (start, memory) = (host.waking_nanos(), &mut state.memory);
        memory.allowed = host.room();
        memory.allowed.bytes = memory.allowed.bytes.saturating_add(stats.bytes as usize);
        memory.collect(table);
        let progress = state.pass.run(table, memory, budget);
        let worked = host.waking_nanos().saturating_sub(start);
        (state.pacer).note_work(worked, table.counters.changes.get(), host.nanos());
        self.post_sizes();
        if progress == Progress::Done && self.stats().dirty_chunks == 0 {
            let state = &mut *self.state;
            state.trial.run_if_due(table, state.memory.overlays());
        }
        progress
    }

    /// Whether a pass is under way, or something awaits the next one.
    pub fn has_work(&self) -> bool {
        let State { memory, pass, .. } = &*self.state;
        let (table, error, blocks) = (self.table, pass.retries().error(), &memory.blocks);
        match pass.phase() {
            _ if pass.lacks_scratch() => false,
            Phase::UnderWay | Phase::LockedOut => true,
            Phase::Between => {
                blocks.block().marks.has_hints()
                    || memory.default_needs_epoch(table)
                    || error != Some(BuildError::OutOfMemory) && memory.overlays().should_rotate()
                    || error.is_none() && blocks.needs_renumbering(table)
            }
        }
    }

    /// Ends what has awaited a grace period, and says whether anything still does.
    pub fn collect(&mut self) -> bool {
        let is_waiting = self.state.memory.collect(self.table);
        self.post_sizes();
        is_waiting
    }

    /// Lets the next pass try the chunks that could not be built. Unless memory was
    /// short, that pass waits for a change, without which it would end the same.
    pub fn retry(&mut self) {
        let state = &mut *self.state;
        state.pass.retry(self.table, &state.memory);
    }

    /// Compares the data path with the tree, from where the last call stopped, and takes the
    /// addresses that it has compared off `budget`. Dirty chunks are passed over.
    pub fn audit(&mut self, budget: &mut usize) -> Audit<A> {
        let (table, state) = (self.table, &mut *self.state);
        let outcome = state.auditor.run(table, &state.memory, budget);
        if let Audit::Mismatch { chunks, .. } = outcome {
            state.pass.give_up(table, &mut state.memory, chunks);
            self.post_sizes();
        }
        outcome
    }

    /// Has the tree answer for every address, or lets the table be built again.
    pub fn set_quarantine(&mut self, is_on: bool) {
        if self.table.is_quarantined.swap(is_on, Ordering::Relaxed) == is_on {
            return;
        }
        self.invalidate();
        if !is_on {
            // What was wrong may be the meaning of an id.
            self.state.memory.blocks.force_renumbering();
        }
    }

    fn post_sizes(&self) {
        let State { memory, pass, .. } = &*self.state;
        memory.post_sizes(self.table);
        (self.table.counters.has_first_build).set(self.has_built(0).into());
        if pass.retries().has_recovered() && !memory.overlays().is_incomplete() {
            self.table.note_recovery();
        }
    }

    /// The table's figures.
    pub fn stats(&self) -> Stats {
        // SAFETY: only the worker frees what lookups use, and it is borrowed meanwhile.
        self.table.stats(&unsafe { InEpoch::assume() })
    }

    /// What awaits [`Worker::retry`].
    pub fn failure(&self) -> Option<Failure> {
        self.state.pass.retries().failure
    }

    /// A number for [`Worker::has_built`].
    pub fn changes_so_far(&self) -> u64 {
        self.table.counters.markings.get()
    }

    /// Whether each chunk has been built, or left to the tree, since [`Worker::changes_so_far`]
    /// gave that number. 0 is the table's making.
    pub fn has_built(&self, changes: u64) -> bool {
        self.state
            .pass
            .built_to()
            .is_some_and(|built| built >= changes)
    }

    /// Puts ORTC in front of the structure, or takes it away; `None` is the
    /// structure's default. A real change makes every chunk dirty.
    pub fn set_aggregation(&mut self, on: Option<bool>) {
        let default = self.table.config.algorithm.aggregates();
        let on = u64::from(default.is_some_and(|default| on.unwrap_or(default)));
        if on != self.table.counters.aggregating.get() {
            self.table.counters.aggregating.set(on);
            self.mark_all();
        }
    }

    /// Limits the table's memory; chunks that do not fit are left to the tree. A
    /// table that is over the new limit starts again from nothing. It always keeps
    /// its root slots, and for a moment has two blocks whenever it moves.
    pub fn set_memory_cap(&mut self, bytes: Option<usize>) {
        let (table, cap) = (self.table, bytes.unwrap_or(usize::MAX));
        if table.memory_cap.swap(cap, Ordering::Relaxed) == cap {
            return;
        }
        let state = &mut *self.state;
        state.pass.restart(table, &state.memory);
        if state.memory.bytes() > cap {
            self.invalidate();
            self.state.memory.trim(table);
        }
        self.post_sizes();
    }

    /// Hands every chunk back to the tree.
    pub fn invalidate(&mut self) {
        let table = self.table;
        table.excluding_changes(|sole| self.state.memory.overlays().newest().set_incomplete(sole));
        self.mark_all();
        let state = &mut *self.state;
        state.pass.give_up_all(table, &mut state.memory);
        self.post_sizes();
    }

    /// Has every chunk rebuilt. Each answers by its last build meanwhile.
    fn mark_all(&mut self) {
        let (table, state) = (self.table, &mut *self.state);
        state.pass.restart(table, &state.memory);
        // In parts, to keep each hold of the lock short.
        for part in (0..16).map(|number| Prefix::<A>::ALL.part(4, number)) {
            table.excluding_changes(|sole| table.mark(part, sole));
        }
    }

    /// Visits each chunk with the name of its format and its node's bytes.
    pub fn survey(&self, mut visit: impl FnMut(&'static str, usize)) {
        let store = self.state.memory.blocks.store();
        let (block, format) = (store.block(), self.table.config.algorithm.format);
        for index in store.live_groups().flat_map(|it| Slots::all(it).indices()) {
            match (block.slot(index), block.records.get(index)) {
                (Slot::DIRTY, _) => visit("dirty", 0),
                (_, Record::Directory(_)) => visit("directory", DIRECTORY_BYTES),
                (slot, Record::Node(at)) if slot.hop().is_none() => visit(
                    format(slot, block.view().width()),
                    size_of_val(store.node(block.records.node(at))),
                ),
                _ => visit("uniform", 0),
            }
        }
    }

    /// For tests: walks the whole table in one hold of the host's lock, and checks it against
    /// itself and the tree. See [`crate::broken_invariants`] for what a finding does.
    pub fn check_invariants(&self) {
        let State { memory, pass, .. } = &*self.state;
        self.table.read_side.host.read(&mut |tree| {
            // SAFETY: this is the worker, and the host keeps route changes out while it calls back.
            check(self.table, memory, pass, tree, &unsafe {
                SoleWriter::worker()
            });
        });
    }
}
