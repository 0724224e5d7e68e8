//! The memory of all instances together.

#![forbid(unsafe_code)]

use crate::platform::Tenant;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use rfib::BuildError;

pub(crate) struct Budget {
    all: AtomicUsize,
    jails: AtomicUsize,
    /// The most that `all` has been.
    pub peak: AtomicUsize,
}

impl Budget {
    pub const fn new() -> Self {
        Self {
            all: AtomicUsize::new(0),
            jails: AtomicUsize::new(0),
            peak: AtomicUsize::new(0),
        }
    }

    pub fn used(&self) -> usize {
        self.all.load(Relaxed)
    }

    /// What a tenant may still take, with the error for wanting more; none if it has too much.
    ///
    /// Jails share half of `cap`, so that they cannot crowd out the host. And all together leave
    /// twice as much of the machine's memory `spare` as they hold.
    pub fn room(&self, cap: usize, spare: usize, tenant: Tenant) -> (Option<usize>, BuildError) {
        let mut under_cap = cap.checked_sub(self.used());
        if tenant == Tenant::Jail {
            under_cap = under_cap.min((cap / 2).checked_sub(self.jails.load(Relaxed)));
        }
        match spare.checked_sub(2 * self.used()).map(|it| it / 3) {
            in_machine if in_machine < under_cap => (in_machine, BuildError::LowMemory),
            _ => (under_cap, BuildError::GrowthLimit),
        }
    }
}

/// An instance's share of the budget.
pub(crate) struct Charge {
    budget: &'static Budget,
    pub tenant: Tenant,
    bytes: AtomicUsize,
}

impl Charge {
    pub fn new(budget: &'static Budget, tenant: Tenant) -> Self {
        let bytes = AtomicUsize::new(0);
        Self {
            budget,
            tenant,
            bytes,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn set(&self, bytes: usize) {
        let growth = bytes.wrapping_sub(self.bytes.swap(bytes, Relaxed));
        let before = self.budget.all.fetch_add(growth, Relaxed);
        (self.budget.peak).fetch_max(before.wrapping_add(growth), Relaxed);
        if self.tenant == Tenant::Jail {
            self.budget.jails.fetch_add(growth, Relaxed);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
