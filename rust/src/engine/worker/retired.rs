//! Memory that the table has let go of, but that a reader may still be in.

use crate::engine::layout::Shared;
use alloc::boxed::Box;
use core::ptr::NonNull;

/// A box that others may be reading.
///
/// # Invariants
///
/// The pointer came from a box, which dropping this frees.
pub(super) struct Unlinked(NonNull<dyn Send + Sync>);

// SAFETY: what it owns is both.
unsafe impl Send for Unlinked {}

impl Unlinked {
    /// # Safety
    ///
    /// `pointer` is null, or came from a box. No reader has it when the result is dropped.
    pub unsafe fn new<T: Send + Sync + 'static>(pointer: *mut T) -> Option<Self> {
        NonNull::new(pointer).map(|it| Self(it))
    }
}

impl Drop for Unlinked {
    fn drop(&mut self) {
        // SAFETY: by the invariants.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

pub(super) struct Retired {
    pub grace: u64,
    pub bytes: usize,
    #[expect(dead_code, reason = "it is only here to be dropped")]
    pub memory: (Option<Unlinked>, Option<Box<dyn Shared>>),
}
