//! The timers, and the rounds in which the busy instances take turns.
//!
//! A round gives a turn to each instance that has been built once, and to one of the others.
//! So a change waits for one turn of a first build at most, and idle FIBs cost it nothing.

#![forbid(unsafe_code)]

use crate::instance_list::Exclusive;
use crate::{Instance, Job, Kernel, Module, Served, Tenant};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use rfib::{Audit, Progress};

/// Chunks rebuilt in one turn.
const TURN: usize = 256;
/// Addresses that a new shadow's audit compares in one turn, which takes about as long.
const CHECK_TURN: usize = 16 * TURN;
/// The pause for a thread that wants the module's lock, or for a RIB lock to come free.
const PAUSE_MS: u32 = 1;
/// One dump, in any FIB, holds the epoch for seconds, so the worker looks in instead of waiting.
const LOOK_IN_MS: u32 = 2;
const FIRST_RETRY_MS: u32 = 100;
const LAST_RETRY_MS: u32 = 6400;

pub(crate) struct Rounds {
    rebuild_armed: AtomicBool,
    collect_armed: AtomicBool,
    retry_armed: AtomicBool,
    retry_ms: AtomicU32,
    /// Each first build has one turn before this goes up.
    lap: AtomicU32,
    /// For each [`Tenant`], whether its caches must make way for another FIB's chunks.
    sheds_caches: [AtomicBool; 2],
}

impl Rounds {
    pub const fn new() -> Self {
        Self {
            rebuild_armed: AtomicBool::new(false),
            collect_armed: AtomicBool::new(false),
            retry_armed: AtomicBool::new(false),
            retry_ms: AtomicU32::new(FIRST_RETRY_MS),
            lap: AtomicU32::new(1),
            sheds_caches: [const { AtomicBool::new(false) }; 2],
        }
    }

    pub fn timer_is_armed(&self) -> bool {
        self.rebuild_armed.load(Ordering::Acquire)
    }

    fn sheds(&self, tenant: Tenant) -> &AtomicBool {
        let [host, jail] = &self.sheds_caches;
        if tenant == Tenant::Host { host } else { jail }
    }
}

/// What a round has done, and left to do.
#[derive(Default)]
struct Outcome {
    gave_first_build_a_turn: bool,
    passed_over_first_build: bool,
    /// Another thread wants the lock.
    cut_short: bool,
    unfinished: bool,
    locked_out: bool,
    has_work: bool,
    awaits_epoch: bool,
    stalled: bool,
    has_unused: bool,
    /// Whether chunks lack room that jails' caches, and that the host's, could give.
    needs_jails_room: bool,
    needs_hosts_room: bool,
}

impl<K: Kernel> Module<K> {
    /// A timer that is running is left alone, so changes cannot put it off.
    pub(crate) fn arm_timer(&self) {
        if !self.rounds.rebuild_armed.swap(true, Ordering::AcqRel) {
            (self.kernel()).schedule(Job::Rebuild, self.settings().delay_ms());
        }
    }

    /// Sets the timer, even if it is running.
    pub(crate) fn rebuild_after(&self, delay_ms: u32) {
        self.rounds.rebuild_armed.store(true, Ordering::Release);
        self.kernel().schedule(Job::Rebuild, delay_ms);
    }

    pub(crate) fn arm_collection(&self) {
        if !self.rounds.collect_armed.swap(true, Ordering::AcqRel) {
            self.kernel().schedule(Job::Collect, LOOK_IN_MS);
        }
    }

    /// Visits the busy instances for a job, and sets the timers for what is left.
    pub(crate) fn round(&self, job: Job, lock: &Exclusive) {
        let (rounds, mut outcome) = (&self.rounds, Outcome::default());
        let timer = match job {
            Job::Rebuild => &rounds.rebuild_armed,
            Job::Retry => &rounds.retry_armed,
            _ => &rounds.collect_armed,
        };
        timer.swap(false, Ordering::AcqRel);
        (self.inet).visit_busy(lock, |it| self.visit(it, job, &mut outcome, lock));
        (self.inet6).visit_busy(lock, |it| self.visit(it, job, &mut outcome, lock));
        self.shed_caches(&outcome, lock);
        if self.references.collect(self.kernel(), lock) | outcome.awaits_epoch {
            self.kernel().drive_grace();
            self.arm_collection();
        }
        if outcome.has_unused {
            self.kernel().schedule(Job::Reap, 0);
        }
        if outcome.passed_over_first_build && !outcome.gave_first_build_a_turn {
            rounds.lap.fetch_add(1, Ordering::Relaxed);
        }
        let goes_on = outcome.unfinished || outcome.passed_over_first_build;
        if goes_on || outcome.cut_short || outcome.locked_out {
            // The module's lock is not fair: another thread needs a moment to take it.
            let pauses = outcome.cut_short || !goes_on;
            self.rebuild_after(if pauses { PAUSE_MS } else { 0 });
        } else if outcome.has_work {
            self.arm_timer();
        }
        if outcome.stalled && !rounds.retry_armed.swap(true, Ordering::Relaxed) {
            let delay_ms = rounds.retry_ms.load(Ordering::Relaxed);
            (rounds.retry_ms).store((delay_ms * 2).min(LAST_RETRY_MS), Ordering::Relaxed);
            self.kernel().schedule(Job::Retry, delay_ms);
        } else if !outcome.has_work && !rounds.retry_armed.load(Ordering::Relaxed) {
            rounds.retry_ms.store(FIRST_RETRY_MS, Ordering::Relaxed);
        }
    }

    /// Says whether the instance is still busy.
    fn visit<A: Served>(
        &self,
        instance: &Instance<K, A>,
        job: Job,
        outcome: &mut Outcome,
        lock: &Exclusive,
    ) -> bool {
        let Some(mut worker) = instance.worker() else {
            outcome.has_unused |= instance.is_unused();
            return false;
        };
        worker.set_memory_cap(self.settings().max_bytes());
        if job == Job::Retry {
            worker.retry();
        }
        let works = job != Job::Collect;
        if works && worker.has_work() && self.has_turn(instance, !instance.is_built(), outcome) {
            worker.set_aggregation(instance.record.aggregation());
            let sheds_caches = self.rounds.sheds(instance.charge.tenant);
            worker.allow_cache(!sheds_caches.load(Ordering::Relaxed));
            let progress = worker.rebuild(TURN);
            outcome.locked_out |= worker.was_locked_out();
            outcome.unfinished |= progress == Progress::Unfinished && !worker.was_locked_out();
            outcome.cut_short = self.lock_is_wanted();
            if worker.has_built(0) {
                instance.note_built();
            }
            // A round over many FIBs is long, and replaced next hops must not wait for its end.
            if self.references.collect(self.kernel(), lock) {
                self.kernel().drive_grace();
            }
        }
        // A switch awaits a shadow's first audit, so that is not held to the audit's pace.
        let awaits_check = instance.awaits_check() && !worker.is_stalled();
        if works && awaits_check && self.has_turn(instance, true, outcome) {
            match self.audit(instance, &mut worker, &mut { CHECK_TURN }) {
                Audit::Unfinished | Audit::Mismatch { .. } => outcome.unfinished = true,
                Audit::Postponed => outcome.locked_out = true,
                Audit::RoundEnded => {}
            }
            outcome.cut_short = self.lock_is_wanted();
        }
        let (awaits_epoch, has_work) = (worker.collect(), worker.has_work());
        instance.charge.set(worker.stats().bytes as usize);
        outcome.awaits_epoch |= awaits_epoch;
        outcome.has_work |= has_work;
        outcome.stalled |= worker.is_stalled();
        if worker.lacks_room() {
            outcome.needs_jails_room = true;
            // A jail that has used up the jails' share gains nothing from the host's caches.
            outcome.needs_hosts_room |=
                self.room(Tenant::Host).bytes <= self.room(instance.charge.tenant).bytes;
        }
        awaits_epoch || has_work || awaits_check || worker.is_stalled()
    }

    fn has_turn<A: Served>(
        &self,
        instance: &Instance<K, A>,
        is_first_build: bool,
        outcome: &mut Outcome,
    ) -> bool {
        if outcome.cut_short || !is_first_build {
            return !outcome.cut_short;
        }
        let lap = self.rounds.lap.load(Ordering::Relaxed);
        let has_turn = !outcome.gave_first_build_a_turn
            && instance.last_lap.swap(lap, Ordering::Relaxed) != lap;
        outcome.gave_first_build_a_turn |= has_turn;
        outcome.passed_over_first_build |= !has_turn;
        has_turn
    }

    /// Any FIB's cache goes before another's chunks do.
    fn shed_caches(&self, outcome: &Outcome, lock: &Exclusive) {
        for (tenant, is_needed) in [
            (Tenant::Host, outcome.needs_hosts_room),
            (Tenant::Jail, outcome.needs_jails_room),
        ] {
            if !self.rounds.sheds(tenant).swap(is_needed, Ordering::Relaxed) && is_needed {
                self.shed_caches_of::<u32>(tenant, lock);
                self.shed_caches_of::<u128>(tenant, lock);
            }
        }
    }

    fn shed_caches_of<A: Served>(&self, tenant: Tenant, lock: &Exclusive) {
        let instances = A::instances(self).iter(lock);
        for instance in instances.filter(|it| it.charge.tenant == tenant) {
            if let Some(mut worker) = instance.worker() {
                worker.allow_cache(false);
                instance.wake();
            }
        }
        self.arm_collection();
    }
}
