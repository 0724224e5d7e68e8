//! What the operator has chosen for each routing table. It outlasts instances.

use crate::instance_list::Exclusive;
use crate::{Kernel, Lock, RibId};
use alloc::vec::Vec;
use core::cell::UnsafeCell;
use rfib::OutOfMemory;

/// Proof that [`Lock::Choices`] is held.
pub(crate) struct Choosing(());

impl Choosing {
    pub fn with<K: Kernel, T>(kernel: &K, work: impl FnOnce(&mut Self) -> T) -> T {
        kernel.exclusively(Lock::Choices, || work(&mut Self(())))
    }
}

pub(crate) trait EitherLock {}
impl EitherLock for Choosing {}
impl EitherLock for Exclusive {}

/// # Invariants
///
/// Reading the list takes either of the module's locks, and changing it both.
pub(crate) struct Choices(UnsafeCell<Vec<(RibId, bool)>>);

// SAFETY: the list is only changed under both locks, and only read under one.
unsafe impl Sync for Choices {}

impl Choices {
    pub const fn new() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }

    pub fn aggregation(&self, id: RibId, _: &impl EitherLock) -> Option<bool> {
        // SAFETY: nobody changes the list while either lock is held.
        let list = unsafe { &*self.0.get() };
        list.iter().find(|it| it.0 == id).map(|it| it.1)
    }

    pub fn set_aggregation(
        &self,
        id: RibId,
        on: Option<bool>,
        locks: (&mut Choosing, &mut Exclusive),
    ) -> Result<(), OutOfMemory> {
        // SAFETY: the caller has both proofs to itself.
        let list = unsafe { &mut *self.0.get() };
        match (on, list.iter_mut().find(|it| it.0 == id)) {
            (Some(on), Some(entry)) => entry.1 = on,
            (Some(on), None) => {
                list.try_reserve(1).map_err(|_| OutOfMemory)?;
                let place = list.spare_capacity_mut().first_mut();
                place.ok_or(OutOfMemory)?.write((id, on));
                // SAFETY: that item is now set. `push` would bring in a panic.
                unsafe { list.set_len(list.len() + 1) };
            }
            (None, _) => self.forget(|other| other == id, locks),
        }
        Ok(())
    }

    pub fn forget(&self, gone: impl Fn(RibId) -> bool, _: (&mut Choosing, &mut Exclusive)) {
        // SAFETY: the caller has both proofs to itself.
        let list = unsafe { &mut *self.0.get() };
        list.retain(|it| !gone(it.0));
        if list.is_empty() {
            *list = Vec::new();
        }
    }
}
