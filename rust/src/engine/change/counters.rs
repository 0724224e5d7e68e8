//! A table's counters, as they are kept and as they are shown.

#![forbid(unsafe_code)]

use crate::basics::BuildError;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A table's size and history.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The memory that lookups in built chunks can touch.
    pub lookup_bytes: u64,
    /// All memory held, with room to grow and the worker's records.
    pub bytes: u64,
    /// The chunks that await a rebuild, or their first.
    pub dirty_chunks: u64,
    /// All of those while some have no build or there is an `error`, and otherwise 0.
    pub unbuilt_chunks: u64,
    /// Why the table last failed to build or to record something, unless it has recovered.
    pub error: Option<BuildError>,
    /// Route changes reported.
    pub changes: u64,
    /// Those that could not be recorded, so that lookups in dirty chunks had to ask the tree.
    pub unnoted_changes: u64,
    /// Lookups that asked the tree, and so may have waited for the host's lock.
    pub tree_lookups: u64,
    /// Chunks built and published.
    pub rebuilds: u64,
    /// Routes copied out of the tree, over all rebuilds.
    pub routes_read: u64,
    /// What aggregation left of them.
    pub routes_stored: u64,
    /// Whether ORTC is in front of the structure.
    pub aggregating: bool,
    /// Allocations that failed.
    pub failed_allocations: u64,
    /// The worker's longest hold of any lock that a route change can wait for.
    pub longest_lock_ns: u64,
}

/// A number that one thread at a time changes, and any may read.
#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    /// Another thread may set it to 0 meanwhile.
    pub fn raise_to(&self, value: u64) {
        if value > self.get() {
            self.set(value);
        }
    }

    pub fn add(&self, step: u64) {
        self.set(self.get().wrapping_add(step));
    }
}

/// [`Stats`] as they are kept, so that reading them waits for nothing. They change often, so
/// they have cache lines of their own.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Counters {
    pub lookup_bytes: Counter,
    /// All but the newest overlay, which grows without the worker.
    pub bytes: Counter,
    pub aggregating: Counter,
    /// 1 once a pass has ended, and no build has been discarded since.
    pub has_first_build: Counter,
    pub changes: Counter,
    /// Markings of chunks, for any cause.
    pub markings: Counter,
    pub default_changes: Counter,
    pub unnoted_changes: Counter,
    pub rebuilds: Counter,
    pub routes_read: Counter,
    pub routes_stored: Counter,
    pub failed_allocations: AtomicU64,
    pub longest_lock_ns: Counter,
}
