//! Watching over the instances: their audit, their totals, and the times in which lookups wait.
//!
//! The audit has one budget for all FIBs. It stays with an instance to the end of that one's
//! round, and gives each a round in turn. One whose lock is jammed is passed over.

#![forbid(unsafe_code)]

use crate::instance_list::Exclusive;
use crate::{Event, Instance, Job, Kernel, Module, Rib, RibId, Served};
use core::sync::atomic::Ordering::{AcqRel, Relaxed};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use rfib::{Audit, Host, Stats, Worker};

const TICK_MS: u32 = 100;
const TICKS_PER_SECOND: u32 = 1000 / TICK_MS;
/// Small tables are audited this often, and not without a pause.
const LEAST_TICKS_PER_LAP: u32 = 10 * TICKS_PER_SECOND;

pub(crate) struct Watcher {
    is_armed: AtomicBool,
    ticks: AtomicU32,
    /// The tick at which the present lap over all instances began, which also names it.
    lap: AtomicU32,
}

impl Watcher {
    pub const fn new() -> Self {
        Self {
            is_armed: AtomicBool::new(false),
            ticks: AtomicU32::new(1),
            lap: AtomicU32::new(1),
        }
    }
}

/// What the watcher keeps of one instance.
#[derive(Default)]
pub(crate) struct Watch {
    /// Whether a round of the audit has ended.
    pub is_checked: AtomicBool,
    audited_in_lap: AtomicU32,
    has_mismatched: AtomicBool,
    /// The table's counts, as far as they are in the totals.
    posted: [AtomicU64; 4],
    is_waiting: AtomicBool,
    /// The lookups that have asked the tree in the present time of waiting.
    waits: AtomicU64,
}

impl<K: Kernel, A: Served> Instance<K, A> {
    /// Adds to the FIB's totals, and logs whether lookups have begun or ceased to wait.
    pub(crate) fn take_stock(&self, stats: Stats, is_last: bool) {
        let (totals, watch) = (&self.record.totals, &self.watch);
        let [lookups, rebuilds, unnoted, failed] = &watch.posted;
        let post = |count: u64, posted: &AtomicU64, total: &AtomicU64| {
            let more = count.saturating_sub(posted.swap(count, Relaxed));
            total.fetch_add(more, Relaxed);
            more
        };
        post(stats.rebuilds, rebuilds, &totals.rebuilds);
        post(stats.unnoted_changes, unnoted, &totals.unnoted_changes);
        post(stats.failed_allocations, failed, &totals.failed_allocations);
        let waits = post(stats.tree_lookups, lookups, &totals.tree_lookups);
        watch.waits.fetch_add(waits, Relaxed);
        if waits > 0 && !watch.is_waiting.swap(true, Relaxed) {
            self.log(Event::WaitsBegan);
        }
        let is_over = is_last || waits == 0 && stats.unbuilt_chunks == 0;
        if is_over && watch.is_waiting.swap(false, Relaxed) {
            self.log(Event::WaitsEnded(watch.waits.swap(0, Relaxed)));
        }
    }
}

impl<K: Kernel> Module<K> {
    pub(crate) fn arm_watch(&self) {
        if !self.watcher.is_armed.swap(true, AcqRel) {
            self.kernel().schedule(Job::Watch, TICK_MS);
        }
    }

    pub(crate) fn watch(&self, lock: &Exclusive) {
        let watcher = &self.watcher;
        watcher.is_armed.swap(false, AcqRel);
        let tick = watcher.ticks.fetch_add(1, Relaxed);
        let mut budget = self.settings().audit_rate().div_ceil(TICKS_PER_SECOND) as usize;
        self.watch_family::<u32>(tick, &mut budget, lock);
        self.watch_family::<u128>(tick, &mut budget, lock);
        if budget > 0 && tick.wrapping_sub(watcher.lap.load(Relaxed)) >= LEAST_TICKS_PER_LAP {
            watcher.lap.store(tick, Relaxed);
        }
        if self.has_instances() {
            self.arm_watch();
        }
    }

    fn watch_family<A: Served>(&self, tick: u32, budget: &mut usize, lock: &Exclusive) {
        let (lap, takes_stock) = (
            self.watcher.lap.load(Relaxed),
            tick.is_multiple_of(TICKS_PER_SECOND),
        );
        for instance in A::instances(self).iter(lock) {
            let is_due = *budget > 0
                && instance.is_built()
                && instance.watch.audited_in_lap.load(Relaxed) != lap;
            let Some(mut worker) = (is_due || takes_stock).then(|| instance.worker()).flatten()
            else {
                continue;
            };
            if takes_stock {
                instance.take_stock(worker.stats(), false);
            }
            if is_due && self.audit(instance, &mut worker, budget) == Audit::Postponed {
                // The try has slept. This bounds a tick however many locks are jammed.
                *budget /= 2;
            }
        }
    }

    /// A mismatch is repaired at once. If there has been one before, the table is not trusted.
    pub(crate) fn audit<A: Served>(
        &self,
        instance: &Instance<K, A>,
        worker: &mut Worker<'_, A>,
        budget: &mut usize,
    ) -> Audit<A> {
        let (watch, totals) = (&instance.watch, &instance.record.totals);
        let outcome = worker.audit(budget);
        match outcome {
            Audit::Unfinished | Audit::Postponed => {}
            Audit::RoundEnded => {
                watch
                    .audited_in_lap
                    .store(self.watcher.lap.load(Relaxed), Relaxed);
                watch.is_checked.store(true, Relaxed);
                instance
                    .record
                    .audited_at_ns
                    .store(instance.rib().nanos(), Relaxed);
                totals.audit_rounds.fetch_add(1, Relaxed);
            }
            Audit::Mismatch { address, chunks } => {
                let is_repeat = watch.has_mismatched.swap(true, Relaxed);
                worker.set_quarantine(is_repeat);
                instance.rib().forget_wrong_answers();
                totals.mismatches.fetch_add(1, Relaxed);
                totals.new_mismatches.fetch_add(1, Relaxed);
                instance.log(Event::Mismatch {
                    address,
                    chunks,
                    is_repeat,
                });
                instance.wake();
                self.rebuild_after(0);
                // The next tick looks at these chunks again, once they have been rebuilt.
                *budget = 0;
            }
        }
        outcome
    }

    /// The operator has seen a routing table's mismatches. A table in quarantine is built anew.
    pub fn reset_mismatches<A: Served>(&self, id: RibId) {
        self.with_workers_of::<A>(id, |instance, worker| {
            instance.watch.has_mismatched.store(false, Relaxed);
            worker.set_quarantine(false);
        });
        (self.record::<A>(id)).inspect(|it| it.totals.new_mismatches.store(0, Relaxed));
    }
}
