//! All the memory that a table owns: keeping it within the caps, and giving it back.

#![forbid(unsafe_code)]

use super::blocks::{Blocks, Limits};
use super::cursor::Cursor;
use super::deferred::{Action, Deferred};
use super::overlays::Overlays;
use super::store::StoreError;
use crate::basics::{Address, BuildError, OutOfMemory, Room, try_box};
use crate::engine::change::WriteSide;
use crate::engine::config::Config;
use crate::engine::layout::{Capacity, Overlay};
use alloc::boxed::Box;

pub(super) struct Memory<A> {
    pub blocks: Blocks<A>,
    overlays: Overlays<A>,
    deferred: Deferred<A>,
    /// The count of changes to the default route when the fast path last got it.
    default_shown_at: Option<u64>,
    /// The size of the table and the worker's state themselves.
    fixed_bytes: usize,
    /// The size up to which the host lets the table grow.
    pub allowed: Room,
}

impl<A: Address> Memory<A> {
    #[inline(never)] // Keeps its locals out of its caller's frame.
    pub fn new(config: &Config<A>, fixed_bytes: usize) -> Result<Box<Self>, OutOfMemory> {
        try_box(Self {
            blocks: Blocks::new(config)?,
            overlays: Overlays::new()?,
            deferred: Deferred::new()?,
            default_shown_at: None,
            fixed_bytes: fixed_bytes + size_of::<Self>(),
            allowed: Room::UNLIMITED,
        })
    }

    pub fn overlays(&self) -> &Overlays<A> {
        &self.overlays
    }

    /// All but what waits to be freed.
    pub fn bytes(&self) -> usize {
        (self.fixed_bytes + self.deferred.own_bytes() + self.blocks.bytes()) + self.overlays.bytes()
    }

    /// Brings the table's figures up to date.
    pub fn post_sizes(&self, table: &WriteSide<A>) {
        let counters = &table.counters;
        let held = self.bytes() + self.deferred.retired_bytes();
        (counters.lookup_bytes).set(self.blocks.lookup_bytes() as u64);
        (counters.bytes).set(held.saturating_sub(self.overlays.newest().bytes()) as u64);
    }

    fn room(&self, table: &WriteSide<A>) -> Limits {
        // A second overlay must always fit, or the first could never go.
        let spare = (2 * Overlay::<A>::EMPTY_BYTES).saturating_sub(self.overlays.bytes());
        let store = self.blocks.store().bytes();
        let others = (self.bytes() + spare).saturating_sub(store);
        // The host's limit takes nothing away, so one move at a time may keep the size.
        let is_moving = self.deferred.has(|it| matches!(it, Action::FreeStore(_)));
        let left = (self.allowed.bytes).saturating_sub(others + self.deferred.retired_bytes());
        Limits {
            under_cap: table.memory_cap().saturating_sub(others),
            host: Room {
                bytes: left.max(if is_moving { 0 } else { store }),
                ..self.allowed
            },
        }
    }

    pub fn rotate_overlays_if_due(&mut self, table: &WriteSide<A>) -> Result<(), BuildError> {
        Ok(self.overlays.rotate_if_due(table)?)
    }

    /// Moves to a block with room for `need`.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn grow(
        &mut self,
        table: &WriteSide<A>,
        need: Capacity,
        cursor: &mut Cursor<A>,
    ) -> Result<(), StoreError> {
        let planned = self.blocks.plan_growth(need, self.room(table));
        let (old, numbers) = self.blocks.relocate(table, planned?)?;
        cursor.follow_move(&old, &numbers);
        self.defer(table, Some(Action::FreeStore(old)));
        Ok(())
    }

    /// Moves to a smaller block if that saves enough. No pass may be under way.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn trim(&mut self, table: &WriteSide<A>) {
        let planned = self.blocks.plan_trim(self.room(table));
        match planned.map(|capacity| self.blocks.relocate(table, capacity)) {
            Some(Ok((old, _))) => self.defer(table, Some(Action::FreeStore(old))),
            Some(Err(StoreError::Failed(error))) => _ = table.count(error),
            Some(Err(StoreError::NoRoom(_))) | None => {}
        }
    }

    /// True if it did, and so queued every chunk in a new block.
    pub fn renumber_if_due(&mut self, table: &WriteSide<A>) -> Result<bool, BuildError> {
        if !self.blocks.needs_renumbering(table) {
            return Ok(false);
        }
        self.blocks.renumber(table, self.room(table)).map(|()| true)
    }

    /// Lets go of all that older builds needed, once every chunk has been built or given up
    /// since the overlays were rotated.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn drop_older(&mut self, table: &WriteSide<A>) {
        let older = self.blocks.settle();
        self.defer(table, older.map(Action::FreeStore));
        if self.overlays.older().is_some()
            && !self.deferred.has(|it| matches!(it, Action::UnlinkOverlay))
        {
            self.defer(table, Some(Action::UnlinkOverlay));
        }
    }

    /// The fast path reads a node first and the default route last. One that has a node from
    /// before a change must not meet the new default, so that escapes until those have left.
    pub fn default_needs_epoch(&self, table: &WriteSide<A>) -> bool {
        self.default_shown_at != Some(table.counters.default_changes.get())
            && !self.deferred.has(|it| matches!(it, Action::ShowDefault(_)))
    }

    /// Does what has awaited an epoch, and says whether anything still does.
    pub fn collect(&mut self, table: &WriteSide<A>) -> bool {
        if self.default_needs_epoch(table) {
            // Read with changes excluded, so that the change is complete before the epoch begins.
            let mut changes = 0;
            table.excluding_changes(|_| changes = table.counters.default_changes.get());
            self.defer(table, Some(Action::ShowDefault(changes)));
        }
        self.defer(table, None);
        !self.deferred.is_empty() || self.default_needs_epoch(table)
    }

    /// Queues an action, and does all that are due. Only one action leads to another.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn defer(&mut self, table: &WriteSide<A>, mut action: Option<Action<A>>) {
        let host = &*table.read_side.host;
        loop {
            let unqueued = action.take().and_then(|it| self.deferred.push(it, host));
            match unqueued.or_else(|| self.deferred.take_due(host)) {
                None => return,
                Some(Action::UnlinkOverlay) => {
                    action = self.overlays.unlink().map(Action::FreeOverlay)
                }
                Some(Action::ShowDefault(changes)) => table.excluding_changes(|sole| {
                    if table.counters.default_changes.get() == changes {
                        table.show_default(self.overlays.newest().default_route(), sole);
                        self.default_shown_at = Some(changes);
                    }
                }),
                Some(Action::FreeStore(_) | Action::FreeOverlay(_)) => {}
            }
        }
    }
}
