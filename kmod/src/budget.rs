//! The memory of all instances together.

#![forbid(unsafe_code)]

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Whose network stack an instance serves.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Tenant {
    Host,
    Jail,
}

pub(crate) struct Budget {
    all: AtomicUsize,
    jails: AtomicUsize,
}

impl Budget {
    pub const fn new() -> Self {
        Self {
            all: AtomicUsize::new(0),
            jails: AtomicUsize::new(0),
        }
    }

    pub fn used(&self) -> usize {
        self.all.load(Relaxed)
    }

    /// What is left of `cap` for a tenant; none if it is overdrawn. Jails share
    /// half of it, so that they cannot crowd out the host.
    pub fn room(&self, cap: usize, tenant: Tenant) -> Option<usize> {
        let for_all = cap.checked_sub(self.used())?;
        Some(match tenant {
            Tenant::Host => for_all,
            Tenant::Jail => for_all.min((cap / 2).checked_sub(self.jails.load(Relaxed))?),
        })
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
        self.budget.all.fetch_add(growth, Relaxed);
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
