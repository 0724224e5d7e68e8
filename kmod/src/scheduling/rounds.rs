//! The rounds in which the instances that have work take turns.
//!
//! A round gives a turn to each instance that has been built once, and to the oldest of the others.
//! So a change waits for one turn of a first build at most, and idle FIBs cost it nothing.

use super::watch::Watcher;
use crate::life_cycle::{Fibs, Member, Served, State};
use crate::platform::{Job, Kernel};
use crate::resources::{Batch, InstanceId};
use rfib::{Audit, Progress, Worker};

/// Chunks rebuilt in one turn.
const TURN: usize = 256;
/// Addresses that a new shadow's audit compares in one turn, which takes about as long.
const CHECK_TURN: usize = 16 * TURN;
/// The pause for a thread that wants the worker's lock, or for a RIB lock to come free.
const PAUSE_MS: u32 = 1;
/// How often a table is asked whose pass is not due yet.
const LOOK_MS: u32 = 10;
const FIRST_RETRY_MS: u32 = 100;
const LAST_RETRY_MS: u32 = 6400;

/// When the next rebuild is wanted. The soonest wish counts.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
enum Next {
    Never,
    AfterLook,
    AfterDelay,
    AfterPause,
    AtOnce,
}

/// What is kept from round to round.
pub(super) struct Rounds {
    pub next_hops: Batch,
    retry_ms: u32,
    /// The instances that had work in the last round.
    sharers: usize,
}

struct Round<'a, K: Kernel> {
    fibs: &'a Fibs<K>,
    job: Job,
    rounds: &'a mut Rounds,
    watcher: &'a Watcher,
    lock_is_wanted: &'a dyn Fn() -> bool,
    has_first_build: bool,
    sharers: usize,
    next: Next,
}

impl Rounds {
    pub const fn new() -> Self {
        Self {
            next_hops: Batch::new(),
            retry_ms: FIRST_RETRY_MS,
            sharers: 0,
        }
    }

    /// Visits the queued instances for a job, and sets the timers for what is left.
    pub fn run<K: Kernel>(
        &mut self,
        fibs: &Fibs<K>,
        job: Job,
        watcher: &Watcher,
        lock_is_wanted: &dyn Fn() -> bool,
    ) {
        let resources = &fibs.resources;
        let mut round = Round {
            fibs,
            job,
            rounds: self,
            watcher,
            lock_is_wanted,
            has_first_build: false,
            sharers: 0,
            next: Next::Never,
        };
        resources
            .queue
            .visit(fibs.kernel(), |id| match id.is_inet6 {
                false => round.visit::<u32>(id),
                true => round.visit::<u128>(id),
            });
        round.collect_next_hops();
        round.rounds.sharers = round.sharers;
        match round.next {
            // The worker's lock is not fair: another thread needs a moment to take it.
            Next::AtOnce if !lock_is_wanted() => resources.set_timer(Job::Rebuild, 0),
            Next::AtOnce | Next::AfterPause => resources.set_timer(Job::Rebuild, PAUSE_MS),
            Next::AfterDelay => resources.arm_rebuild(),
            Next::AfterLook => {
                resources.arm(Job::Rebuild, resources.settings.delay_ms().max(LOOK_MS))
            }
            Next::Never if !resources.is_armed(Job::Retry) => self.retry_ms = FIRST_RETRY_MS,
            Next::Never => {}
        }
        if resources.is_armed(Job::Collect) {
            fibs.kernel().drive_grace();
        }
    }
}

impl<K: Kernel> Round<'_, K> {
    fn want(&mut self, next: Next) {
        self.next = self.next.max(next);
    }

    fn visit<A: Served>(&mut self, id: InstanceId) {
        let Some(member) = self.fibs.member::<A>(id) else {
            return;
        };
        member.instance.leave_queue();
        if member.state == State::Retired {
            self.fibs.abandon(&member);
        } else if member.state.follows_fib()
            && let Some(mut worker) = member.instance.table.worker()
            && self.work(&member, &mut worker)
        {
            member.instance.wake();
        }
    }

    /// Says whether the instance stays in the queue.
    fn work<A: Served>(&mut self, member: &Member<K, A>, worker: &mut Worker<'_, A>) -> bool {
        let (instance, resources) = (&member.instance, &self.fibs.resources);
        worker.set_memory_cap(resources.settings.max_bytes());
        if self.job == Job::Retry {
            worker.retry();
        }
        let had_work = worker.has_work();
        self.sharers += usize::from(had_work);
        let is_due = had_work && worker.is_due(self.rounds.sharers.max(1));
        if is_due && self.has_turn(!member.is_built()) {
            self.rebuild(member, worker);
        }
        // A switch awaits a shadow's first audit, so that is not held to the audit's pace.
        let awaits_check = member.state == State::Shadow
            && !instance.audit.is_checked()
            && worker.has_built(0)
            && worker.failure().is_none();
        if awaits_check && self.has_turn(true) {
            match self
                .watcher
                .audit(self.fibs, instance, worker, &mut { CHECK_TURN })
            {
                Audit::Unfinished | Audit::Mismatch { .. } => self.go_on(true),
                Audit::Postponed => self.want(Next::AfterPause),
                Audit::RoundEnded => {}
            }
        }
        let (awaits_grace, has_work) = (worker.collect(), worker.has_work());
        instance.charge.set(worker.stats().bytes as usize);
        if awaits_grace {
            resources.arm_collection();
        }
        if has_work {
            self.want(if had_work && !is_due {
                Next::AfterLook
            } else {
                Next::AfterDelay
            });
        }
        if worker.failure().is_some() {
            self.arm_retry();
        }
        awaits_grace || has_work || awaits_check || worker.failure().is_some()
    }

    fn has_turn(&mut self, is_first_build: bool) -> bool {
        if self.job == Job::Collect {
            return false;
        }
        let has_turn = !((self.lock_is_wanted)() || is_first_build && self.has_first_build);
        if !has_turn {
            self.want(Next::AtOnce);
        }
        has_turn
    }

    /// After a turn that was used up.
    fn go_on(&mut self, is_first_build: bool) {
        self.has_first_build |= is_first_build;
        self.want(Next::AtOnce);
    }

    fn rebuild<A: Served>(&mut self, member: &Member<K, A>, worker: &mut Worker<'_, A>) {
        let instance = &member.instance;
        instance.audit.note_rebuild();
        worker.set_aggregation(instance.record.aggregation());
        match worker.rebuild(TURN) {
            Progress::Unfinished => self.go_on(!member.is_built()),
            Progress::LockedOut => self.want(Next::AfterPause),
            Progress::Done | Progress::Stalled => {}
        }
        if !member.is_built() && worker.has_built(0) {
            self.fibs.note_built(instance);
        }
        // A round over many FIBs is long, and replaced next hops must not wait for its end.
        if self.collect_next_hops() {
            self.fibs.kernel().drive_grace();
        }
    }

    /// True while any is kept.
    fn collect_next_hops(&mut self) -> bool {
        let resources = &self.fibs.resources;
        let keeps_any = (self.rounds.next_hops).collect(&resources.references, &resources.kernel);
        if keeps_any {
            resources.arm_collection();
        }
        keeps_any
    }

    fn arm_retry(&mut self) {
        if !self.fibs.resources.is_armed(Job::Retry) {
            self.fibs.resources.arm(Job::Retry, self.rounds.retry_ms);
            self.rounds.retry_ms = LAST_RETRY_MS.min(2 * self.rounds.retry_ms);
        }
    }
}
