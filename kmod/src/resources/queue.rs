//! The instances that have work, first come first served.

#![forbid(unsafe_code)]

use crate::platform::{Guarded, Kernel, Lock, RibId};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU64, Ordering};
use rfib::{OutOfMemory, invariant, try_push};

/// It orders a routing table's instances by age, and is never given out again.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) struct InstanceId {
    pub rib: RibId,
    pub serial: u64,
    pub is_inet6: bool,
}

struct Line {
    waiting: Vec<InstanceId>,
    members: usize,
}

/// A member is in it once at most, and once more while a visit is under way. The room for that is
/// reserved beforehand, since a route change cannot fail.
pub(crate) struct Queue {
    line: Guarded<Line>,
    serial: AtomicU64,
}

impl Queue {
    pub const fn new() -> Self {
        let line = Line {
            waiting: Vec::new(),
            members: 0,
        };
        Self {
            line: Guarded::new(Lock::Queue, line),
            serial: AtomicU64::new(1),
        }
    }

    pub fn new_serial(&self) -> u64 {
        self.serial.fetch_add(1, Ordering::Relaxed)
    }

    pub fn add_member(&self, kernel: &impl Kernel) -> Result<(), OutOfMemory> {
        self.line.with(kernel, |line| {
            (line.waiting.try_reserve(2 * (line.members + 1))).map_err(|_| OutOfMemory)?;
            line.members += 1;
            Ok(())
        })
    }

    pub fn remove_member(&self, kernel: &impl Kernel) {
        self.line.with(kernel, |line| {
            line.members = line.members.saturating_sub(1);
            line.free_if_unused();
        });
    }

    pub fn push(&self, kernel: &impl Kernel, id: InstanceId) {
        self.line.with(kernel, |line| {
            invariant(line.waiting.len() < line.waiting.capacity());
            invariant(try_push(&mut line.waiting, id).is_ok());
        });
    }

    /// Visits those that are waiting now, and then takes them out. One thread at a time may.
    pub fn visit(&self, kernel: &impl Kernel, mut visit: impl FnMut(InstanceId)) {
        let count = self.line.with(kernel, |line| line.waiting.len());
        let at = |place: usize| {
            self.line
                .with(kernel, |line| line.waiting.get(place).copied())
        };
        (0..count).filter_map(at).for_each(&mut visit);
        self.line.with(kernel, |line| {
            let mut visited = 0..count;
            line.waiting.retain(|_| visited.next().is_none());
            line.free_if_unused();
        });
    }
}

impl Line {
    /// Not while any is waiting, whose place a visit may be counting on.
    fn free_if_unused(&mut self) {
        if self.members == 0 && self.waiting.is_empty() {
            self.waiting = Vec::new();
        }
    }
}
