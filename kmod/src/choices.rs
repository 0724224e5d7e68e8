//! What the operator has chosen for each routing table. It outlasts instances,
//! which the framework replaces whenever it likes.

use crate::RibId;
use crate::roster::Exclusive;
use alloc::vec::Vec;
use core::cell::UnsafeCell;
use rfib::OutOfMemory;

pub(crate) struct Choices(UnsafeCell<Vec<(RibId, bool)>>);

// SAFETY: every method demands the module's lock.
unsafe impl Sync for Choices {}

impl Choices {
    pub const fn new() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }

    pub fn aggregation(&self, id: RibId, _: &Exclusive) -> Option<bool> {
        // SAFETY: changing the list takes the lock's proof to itself.
        let list = unsafe { &*self.0.get() };
        list.iter().find(|it| it.0 == id).map(|it| it.1)
    }

    pub fn set_aggregation(
        &self,
        id: RibId,
        on: Option<bool>,
        lock: &mut Exclusive,
    ) -> Result<(), OutOfMemory> {
        // SAFETY: the caller has the lock's proof to itself.
        let list = unsafe { &mut *self.0.get() };
        if let (Some(on), Some(entry)) = (on, list.iter_mut().find(|it| it.0 == id)) {
            entry.1 = on;
        } else if let Some(on) = on {
            list.try_reserve(1).map_err(|_| OutOfMemory)?;
            list.spare_capacity_mut()
                .first_mut()
                .ok_or(OutOfMemory)?
                .write((id, on));
            // SAFETY: that item is now set. `push` would bring in a panic.
            unsafe { list.set_len(list.len() + 1) };
        } else {
            self.forget(|other| other == id, lock);
        }
        Ok(())
    }

    pub fn forget(&self, gone: impl Fn(RibId) -> bool, _: &mut Exclusive) {
        // SAFETY: the caller has the lock's proof to itself.
        let list = unsafe { &mut *self.0.get() };
        list.retain(|it| !gone(it.0));
        if list.is_empty() {
            *list = Vec::new();
        }
    }
}
