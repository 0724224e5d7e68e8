//! Letting go of what awaits a grace period. One dump, in any FIB, holds the epoch
//! for seconds, so the worker looks in now and then instead of waiting.

#![forbid(unsafe_code)]

use crate::roster::Exclusive;
use crate::{Instance, Job, Kernel, Module, Served};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

const LOOK_IN_MS: u32 = 2;
/// Deleted routes drop their next hops in epoch callbacks, which may run well after the
/// module has let go. So it looks again a few times whether a table could be smaller.
const FIRST_AFTERTHOUGHT_MS: u32 = 100;
const LAST_AFTERTHOUGHT_MS: u32 = 6400;
const NO_GRACE: u64 = u64::MAX;

pub(crate) struct Collection {
    armed: AtomicBool,
    /// What the batch of next hops awaits, once its changes are built.
    grace: AtomicU64,
    /// The delay of the last afterthought.
    afterthought_ms: AtomicU32,
}

impl Collection {
    pub const fn new() -> Self {
        Self {
            armed: AtomicBool::new(false),
            grace: AtomicU64::new(NO_GRACE),
            afterthought_ms: AtomicU32::new(0),
        }
    }
}

impl<K: Kernel> Module<K> {
    pub(crate) fn arm_collection(&self) {
        if !self.collection.armed.swap(true, Ordering::AcqRel) {
            self.kernel().schedule(Job::Collect, LOOK_IN_MS);
        }
    }

    pub(crate) fn collect_on_time(&self, lock: &Exclusive) {
        self.collection.armed.swap(false, Ordering::AcqRel);
        if self.collect(lock) {
            self.kernel().drive_grace();
        }
    }

    fn schedule_afterthought(&self, delay_ms: u32) {
        (self.collection.afterthought_ms).store(delay_ms, Ordering::Relaxed);
        self.kernel().schedule(Job::Reconsider, delay_ms);
    }

    pub(crate) fn reconsider(&self, _: &Exclusive) {
        let delay_ms = self.collection.afterthought_ms.load(Ordering::Relaxed);
        if self.has_instances() {
            self.arm_timer();
            if delay_ms < LAST_AFTERTHOUGHT_MS {
                self.schedule_afterthought(delay_ms * 2);
            }
        }
    }

    /// True, and it comes back, if something still awaits a grace period.
    pub(crate) fn collect(&self, lock: &Exclusive) -> bool {
        let waiting = self.collect_tables::<u32>(lock)
            | self.collect_tables::<u128>(lock)
            | self.collect_next_hops(lock);
        if waiting {
            self.arm_collection();
        }
        waiting
    }

    fn collect_tables<A: Served>(&self, lock: &Exclusive) -> bool {
        let mut waiting = false;
        for instance in A::roster(self).iter(lock) {
            if let Some(mut worker) = instance.worker() {
                waiting |= worker.collect();
                instance.charge(worker.stats().bytes as usize);
            }
        }
        waiting
    }

    /// A batch whose changes are not built yet is looked at again after the next round.
    fn collect_next_hops(&self, lock: &Exclusive) -> bool {
        let (kernel, grace) = (self.kernel(), &self.collection.grace);
        loop {
            if !self.holds.has_batch() {
                if self.holds.is_empty() {
                    return false;
                }
                self.holds.take_batch(kernel, lock);
                grace.store(NO_GRACE, Ordering::Relaxed);
                self.inet.iter(lock).for_each(Instance::owe_changes);
                self.inet6.iter(lock).for_each(Instance::owe_changes);
            }
            if grace.load(Ordering::Relaxed) == NO_GRACE {
                if self.inet.iter(lock).any(Instance::owes)
                    || self.inet6.iter(lock).any(Instance::owes)
                {
                    return false;
                }
                grace.store(kernel.start_grace(), Ordering::Relaxed);
            }
            if !kernel.grace_is_over(grace.load(Ordering::Relaxed)) {
                return true;
            }
            self.holds.release_batch(kernel, lock);
            // With fewer next hops, a table may fit a smaller format.
            self.arm_timer();
            self.schedule_afterthought(FIRST_AFTERTHOUGHT_MS);
        }
    }
}
