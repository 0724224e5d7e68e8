//! Watching over the instances: their audit, and their totals.
//!
//! The audit has one budget for all FIBs. It stays with an instance to the end of that one's
//! round, and gives each a round in turn. One whose lock is jammed is passed over.

use crate::life_cycle::{Fibs, Instance, Member, Served};
use crate::platform::{Event, Job, Kernel, Rib};
use core::sync::atomic::Ordering::Relaxed;
use rfib::{Audit, Worker};

pub(crate) const TICK_MS: u32 = 100;
const TICKS_PER_SECOND: u32 = 1000 / TICK_MS;
/// Small tables are audited this often, and not without a pause.
const LEAST_TICKS_PER_LAP: u32 = 10 * TICKS_PER_SECOND;
/// Those that have not changed either share that pace, but each has a round in half an hour.
const LONGEST_IDLE_TICKS: u32 = 1800 * TICKS_PER_SECOND;

pub(super) struct Watcher {
    ticks: u32,
    /// The small and unchanged instances, as of the last lap's beginning.
    idlers: u32,
    /// The tick at which the present lap over all instances began, which also names it. It is not 0.
    lap: u32,
}

fn idlers<K: Kernel, A: Served>(fibs: &Fibs<K>) -> u32 {
    (fibs.members::<A>(|it| it.instance.audit.is_small_and_unchanged())).count() as u32
}

impl Watcher {
    pub const fn new() -> Self {
        Self {
            ticks: 0,
            idlers: 0,
            lap: 1,
        }
    }

    pub fn tick<K: Kernel>(&mut self, fibs: &Fibs<K>) {
        self.ticks = self.ticks.wrapping_add(1);
        let mut budget = fibs
            .resources
            .settings
            .audit_rate()
            .div_ceil(TICKS_PER_SECOND) as usize;
        self.watch::<K, u32>(fibs, &mut budget);
        self.watch::<K, u128>(fibs, &mut budget);
        if budget > 0 && self.ticks.wrapping_sub(self.lap) >= LEAST_TICKS_PER_LAP {
            self.lap = self.ticks.max(1);
            self.idlers = idlers::<K, u32>(fibs).saturating_add(idlers::<K, u128>(fibs));
        }
        if fibs.has_instances() {
            fibs.resources.arm(Job::Watch, TICK_MS);
        }
    }

    fn watch<K: Kernel, A: Served>(&self, fibs: &Fibs<K>, budget: &mut usize) {
        if self.ticks.is_multiple_of(TICKS_PER_SECOND) {
            for Member { instance, .. } in fibs.members::<A>(|it| it.state.follows_fib()) {
                (instance.table.worker()).inspect(|it| instance.take_stock(it.stats(), false));
            }
        }
        let idle_ticks = LONGEST_IDLE_TICKS.min(self.idlers.saturating_mul(LEAST_TICKS_PER_LAP));
        let mut due = fibs.members::<A>(|it| {
            let (notes, lap) = (&it.instance.audit, it.instance.audit.lap.load(Relaxed));
            it.state.follows_fib()
                && it.is_built()
                && lap != self.lap
                && (!notes.is_small_and_unchanged() || self.lap.wrapping_sub(lap) >= idle_ticks)
        });
        while *budget > 0
            && let Some(Member { instance, .. }) = due.next()
        {
            if let Some(mut worker) = instance.table.worker()
                && self.audit(fibs, &instance, &mut worker, budget) == Audit::Postponed
            {
                // The try has slept. This bounds a tick however many locks are jammed.
                *budget /= 2;
            }
        }
    }

    /// A mismatch is repaired at once. If there has been one before, the table goes into quarantine.
    pub fn audit<K: Kernel, A: Served>(
        &self,
        fibs: &Fibs<K>,
        instance: &Instance<K, A>,
        worker: &mut Worker<'_, A>,
        budget: &mut usize,
    ) -> Audit<A> {
        let (record, before) = (&instance.record, *budget);
        let outcome = worker.audit(budget);
        instance
            .audit
            .note_addresses(before.saturating_sub(*budget));
        match outcome {
            Audit::Unfinished | Audit::Postponed => {}
            Audit::RoundEnded => {
                instance.audit.end_round(self.lap);
                record.audited_at_ns.store(fibs.kernel().nanos(), Relaxed);
                record.totals.audit_rounds.fetch_add(1, Relaxed);
            }
            Audit::Mismatch { address, chunks } => {
                let is_repeat = instance.audit.has_mismatched.swap(true, Relaxed);
                worker.set_quarantine(is_repeat);
                instance.rib.forget_wrong_answers();
                record.totals.mismatches.fetch_add(1, Relaxed);
                record.totals.new_mismatches.fetch_add(1, Relaxed);
                instance.rib.log(Event::Mismatch {
                    address,
                    chunks,
                    is_repeat,
                });
                instance.wake();
                fibs.resources.set_timer(Job::Rebuild, 0);
                // The next tick looks at these chunks again, once they have been rebuilt.
                *budget = 0;
            }
        }
        outcome
    }
}
