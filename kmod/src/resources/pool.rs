//! The shared resources together, and the timers.

#![forbid(unsafe_code)]

use super::budget::Budget;
use super::queue::Queue;
use super::references::References;
use super::settings::Settings;
use crate::platform::{Job, Kernel, Tenant};
use core::sync::atomic::{AtomicU8, Ordering};
use rfib::{BuildError, Room};

/// One dump, in any FIB, holds the epoch for seconds, so the worker looks in instead of waiting.
const COLLECT_MS: u32 = 2;

pub(crate) struct Resources<K> {
    pub kernel: K,
    pub settings: Settings,
    pub budget: Budget,
    pub references: References,
    pub queue: Queue,
    /// A bit for each [`Job`] whose timer is running.
    armed: AtomicU8,
}

impl<K: Kernel> Resources<K> {
    pub const fn new(kernel: K) -> Self {
        Self {
            kernel,
            settings: Settings::new(),
            budget: Budget::new(),
            references: References::new(),
            queue: Queue::new(),
            armed: AtomicU8::new(0),
        }
    }

    /// The memory that a tenant may still take.
    pub fn room(&self, tenant: Tenant) -> Room {
        let (bytes, limit) = self.room_unless_overdrawn(tenant);
        let bytes = bytes.unwrap_or(0);
        Room { bytes, limit }
    }

    pub fn room_unless_overdrawn(&self, tenant: Tenant) -> (Option<usize>, BuildError) {
        let cap = self.settings.max_total_bytes().unwrap_or(usize::MAX);
        self.budget.room(cap, self.kernel.spare_bytes(), tenant)
    }

    pub fn is_armed(&self, job: Job) -> bool {
        self.armed.load(Ordering::Acquire) >> job as u8 & 1 != 0
    }

    /// Starts a timer. One that is running is left alone, so changes cannot put it off.
    pub fn arm(&self, job: Job, delay_ms: u32) {
        if self.armed.fetch_or(1 << job as u8, Ordering::AcqRel) >> job as u8 & 1 == 0 {
            self.kernel.schedule(job, delay_ms);
        }
    }

    /// Sets a timer, even if it is running.
    pub fn set_timer(&self, job: Job, delay_ms: u32) {
        self.armed.fetch_or(1 << job as u8, Ordering::AcqRel);
        self.kernel.schedule(job, delay_ms);
    }

    /// A job does this before it looks for work.
    pub fn disarm(&self, job: Job) {
        self.armed.fetch_and(!(1 << job as u8), Ordering::AcqRel);
    }

    pub fn arm_rebuild(&self) {
        self.arm(Job::Rebuild, self.settings.delay_ms());
    }

    pub fn arm_collection(&self) {
        self.arm(Job::Collect, COLLECT_MS);
    }
}
