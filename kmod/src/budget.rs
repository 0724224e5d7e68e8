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

    /// Takes note that an instance has gone from one size to another.
    pub fn adjust(&self, tenant: Tenant, from: usize, to: usize) {
        self.all.fetch_add(to.wrapping_sub(from), Relaxed);
        if tenant == Tenant::Jail {
            self.jails.fetch_add(to.wrapping_sub(from), Relaxed);
        }
    }
}
