//! The hook by which a structure keeps a cache in front of its block.
//!
//! A cache only repeats what the block says, so a lookup can always do without it. It is the
//! first thing to go when memory is capped, and is made anew when next hops are renumbered.

use super::geometry::Width;
use super::link::SoleWriter;
use super::view::View;
use crate::basics::{NextHop, OutOfMemory, Prefix, RawMemory};
use alloc::boxed::Box;
use core::ptr::NonNull;

/// Each call's work is bounded, since route changes wait for it.
pub(crate) trait Cache<A>: Send + Sync {
    /// The structure's lookups are given the start of this.
    fn memory(&self) -> &RawMemory;

    /// Sends the keys in `prefix` to the block, or else counts their chunks as outdated.
    fn invalidate(&self, prefix: Prefix<A>, sole: &SoleWriter);

    fn set_default(&self, next_hop: NextHop, sole: &SoleWriter);

    /// Lookups are kept out of the whole cache while there are any.
    fn outdated_chunks(&self) -> usize;

    /// Copies a chunk that has been published.
    ///
    /// # Safety
    ///
    /// The cache's structure filled `view`.
    unsafe fn refresh(&self, view: View<'_>, chunk: Prefix<A>, sole: &SoleWriter);

    /// Copies a few outdated chunks, and returns their number.
    ///
    /// # Safety
    ///
    /// The cache's structure filled `view`.
    unsafe fn catch_up(&self, view: View<'_>, sole: &SoleWriter) -> usize;
}

/// A cache as lookups get it: its start, and the width of its hops.
pub(crate) type CacheAt = (NonNull<u8>, Width);

type MadeCache<A> = Result<Box<dyn Cache<A>>, OutOfMemory>;

pub(crate) struct CacheMaker<A> {
    pub bytes: fn(Width) -> usize,
    /// Makes a cache that is all outdated, and calls back after each small piece of work.
    pub new: fn(Width, &dyn Fn()) -> MadeCache<A>,
}
