//! The one queue of what awaits the end of an epoch. The worker does not wait with it.
//!
//! Its memory counts against the caps, which therefore bound it while an epoch lasts long.

#![forbid(unsafe_code)]

use super::store::Store;
use crate::basics::{Address, Buffer, Host, OutOfMemory};
use crate::engine::layout::{Overlay, Owned};

/// Enough that a push seldom needs memory.
const FIRST_ROOM: usize = 8;

pub(super) enum Action<A> {
    FreeStore(Store<A>),
    FreeOverlay(Owned<Overlay<A>>),
    /// No lookup has a build from before the older overlay's last change any more.
    UnlinkOverlay,
    /// Let the fast path find the default route, if it has had only so many changes.
    ShowDefault(u64),
}

pub(super) struct Deferred<A>(Buffer<(u64, Action<A>)>);

impl<A: Address> Deferred<A> {
    pub fn new() -> Result<Self, OutOfMemory> {
        Buffer::with_capacity(FIRST_ROOM).map(Self)
    }

    /// Gives the action back, to be done at once, if it had to sleep for lack of memory.
    pub fn push(&mut self, action: Action<A>, host: &dyn Host<A>) -> Option<Action<A>> {
        let (_, action) = self.0.try_push((host.start_grace(), action)).err()?;
        host.wait_for_readers();
        Some(action)
    }

    pub fn take_due(&mut self, host: &dyn Host<A>) -> Option<Action<A>> {
        Some(self.0.take(|it| host.grace_is_over(it.0))?.1)
    }

    pub fn has(&self, wanted: impl Fn(&Action<A>) -> bool) -> bool {
        self.0.iter().any(|it| wanted(&it.1))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn own_bytes(&self) -> usize {
        self.0.bytes()
    }

    /// The memory that waits to be freed.
    pub fn retired_bytes(&self) -> usize {
        let bytes = self.0.iter().map(|it| match &it.1 {
            Action::FreeStore(store) => store.bytes(),
            Action::FreeOverlay(overlay) => overlay.bytes(),
            Action::UnlinkOverlay | Action::ShowDefault(_) => 0,
        });
        bytes.sum()
    }
}
