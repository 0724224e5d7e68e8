//! What the module keeps of a routing table, whichever algorithm serves it: the operator's
//! choices and its totals. A record goes with its network stack, or with the module.

#![forbid(unsafe_code)]

use crate::platform::RibId;
use core::sync::atomic::{AtomicI32, AtomicU8, AtomicU64, Ordering::Relaxed};

/// fib_algo's longest name, and its terminator.
pub const NAME_BYTES: usize = 32;

/// Counts that go on across switches.
#[derive(Default)]
pub(crate) struct Totals {
    pub changes: AtomicU64,
    pub rebuilds: AtomicU64,
    pub tree_lookups: AtomicU64,
    pub unnoted_changes: AtomicU64,
    pub failed_allocations: AtomicU64,
    pub switches: AtomicU64,
    pub audit_rounds: AtomicU64,
    pub mismatches: AtomicU64,
    /// Those since the operator's last reset.
    pub new_mismatches: AtomicU64,
}

#[derive(Default)]
pub struct Record {
    pub(crate) id: RibId,
    /// 0 for the structure's default, 1 for off and 2 for on.
    aggregation: AtomicU8,
    previous: [AtomicU8; NAME_BYTES],
    /// The process with which the shadow ends, or 0.
    pub(crate) shadow_owner: AtomicI32,
    /// When the audit's last round ended, or else when the newest instance was made.
    pub(crate) audited_at_ns: AtomicU64,
    pub(crate) totals: Totals,
}

impl Record {
    pub(super) fn new(id: RibId) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    /// Whether the operator has turned ORTC on or off.
    pub fn aggregation(&self) -> Option<bool> {
        self.aggregation
            .load(Relaxed)
            .checked_sub(1)
            .map(|on| on == 1)
    }

    pub(crate) fn set_aggregation(&self, on: Option<bool>) {
        self.aggregation
            .store(on.map_or(0, |on| 1 + u8::from(on)), Relaxed);
    }

    /// The algorithm that rfib took over from, padded with zeros. fib_algo does not
    /// tell a module that, so whoever makes the switch leaves it here.
    pub fn previous(&self) -> [u8; NAME_BYTES] {
        self.previous.each_ref().map(|byte| byte.load(Relaxed))
    }

    pub fn set_previous(&self, name: &[u8]) {
        let bytes = name
            .iter()
            .take(NAME_BYTES - 1)
            .chain(core::iter::repeat(&0));
        (self.previous.iter().zip(bytes)).for_each(|(to, &from)| to.store(from, Relaxed));
    }
}
