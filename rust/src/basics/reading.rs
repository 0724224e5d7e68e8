//! Lets a host count the single lookups that are under way.
//!
//! A kernel that cannot trust its callers to be in the epoch turns on the feature
//! `kernel`, defines the two functions below, and has its grace periods await the count.
//! Link-time optimisation inlines them. Without the feature, all this compiles to nothing.

use super::next_hop::NextHop;
use core::cell::Cell;

#[cfg(feature = "kernel")]
unsafe extern "Rust" {
    safe fn lookup_begins_for_rfib() -> usize;
    fn lookup_ends_for_rfib(ticket: usize);
}

/// One lookup in the host's count. It is passed from function to function in a register, so that
/// each can end with a jump to the next.
#[repr(transparent)]
#[must_use]
pub(crate) struct Reading(usize);

impl Reading {
    #[inline(always)]
    pub fn begin() -> Self {
        #[cfg(feature = "kernel")]
        return Self(lookup_begins_for_rfib());
        #[cfg(not(feature = "kernel"))]
        Self(0)
    }

    /// Nothing of the table may be read after this.
    #[inline(always)]
    pub fn end_with(self, next_hop: NextHop) -> NextHop {
        #[cfg(feature = "kernel")]
        // SAFETY: the ticket is from `begin`, and `self` is used up.
        unsafe {
            lookup_ends_for_rfib(self.0);
        }
        next_hop
    }

    /// Ends after `lookup`, unless that takes the reading, once, for a function that ends it.
    #[inline(always)]
    pub fn end_or_pass_on(self, lookup: impl FnOnce(&dyn Fn() -> Self) -> NextHop) -> NextHop {
        let is_passed_on = Cell::new(false);
        let next_hop = lookup(&|| {
            is_passed_on.set(true);
            Self(self.0)
        });
        match is_passed_on.get() {
            true => next_hop,
            false => self.end_with(next_hop),
        }
    }
}
