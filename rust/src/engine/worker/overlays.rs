//! The overlay that route changes write to, and the one before it.

use crate::basics::{Address, OutOfMemory};
use crate::engine::change::WriteSide;
use crate::engine::layout::{Overlay, Owned};

pub(super) struct Overlays<A> {
    newest: Owned<Overlay<A>>,
    older: Option<Owned<Overlay<A>>>,
}

impl<A: Address> Overlays<A> {
    #[inline(never)] // Keeps its locals out of its caller's frame.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self {
            newest: Owned::new(Overlay::new()?)?,
            older: None,
        })
    }

    pub fn newest(&self) -> &Overlay<A> {
        &self.newest
    }

    pub fn older(&self) -> Option<&Overlay<A>> {
        self.older.as_deref()
    }

    pub fn bytes(&self) -> usize {
        self.newest.bytes() + self.older().map_or(0, Overlay::bytes)
    }

    pub fn is_incomplete(&self) -> bool {
        self.newest.is_incomplete() || self.older().is_some_and(Overlay::is_incomplete)
    }

    pub fn should_rotate(&self) -> bool {
        self.older.is_none() && self.newest.is_worth_replacing()
    }

    /// Has route changes write to a new overlay, so that the present one can go after a pass.
    pub fn rotate_if_due(&mut self, table: &WriteSide<A>) -> Result<(), OutOfMemory> {
        if !self.should_rotate() {
            return Ok(());
        }
        let new = Self::new()?.newest;
        table.excluding_changes(|sole| {
            new.set_default_route(self.newest.default_route(), sole);
            // SAFETY: `unlink` clears this link before it gives the old overlay up.
            unsafe { new.older.set(&self.newest) };
            // SAFETY: changes are excluded, and `self` keeps the new overlay from here on.
            unsafe { table.read_side.overlay.set(&new) };
        });
        self.older = Some(core::mem::replace(&mut self.newest, new));
        Ok(())
    }

    /// The result must be kept for an epoch.
    pub fn unlink(&mut self) -> Option<Owned<Overlay<A>>> {
        self.newest.older.clear();
        self.older.take()
    }
}
