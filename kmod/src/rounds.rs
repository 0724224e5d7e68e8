//! The timers, and the rounds in which the instances take turns to rebuild.

#![forbid(unsafe_code)]

use crate::roster::Exclusive;
use crate::{Instance, Job, Kernel, Module, Served};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use rfib::Progress;

/// Chunks rebuilt in one turn.
const TURN: usize = 256;
/// The pause for a thread that wants the module's lock, or for a RIB lock to come free.
const PAUSE_MS: u32 = 1;
const FIRST_RETRY_MS: u32 = 100;
const LAST_RETRY_MS: u32 = 6400;

pub(crate) struct Rounds {
    timer_armed: AtomicBool,
    retry_armed: AtomicBool,
    retry_ms: AtomicU32,
    /// A round that was cut short keeps its number, and goes on where it stopped.
    number: AtomicU32,
}

impl Rounds {
    pub const fn new() -> Self {
        Self {
            timer_armed: AtomicBool::new(false),
            retry_armed: AtomicBool::new(false),
            retry_ms: AtomicU32::new(FIRST_RETRY_MS),
            number: AtomicU32::new(1),
        }
    }

    pub fn timer_is_armed(&self) -> bool {
        self.timer_armed.load(Ordering::Acquire)
    }
}

/// What a round left to do.
#[derive(Default)]
struct Leftover {
    /// Another thread wants the lock.
    cut_short: bool,
    unfinished: bool,
    locked_out: bool,
    changed: bool,
    stalled: bool,
}

impl<K: Kernel> Module<K> {
    /// A timer that is running is left alone, so changes cannot put it off.
    pub(crate) fn arm_timer(&self) {
        if !self.rounds.timer_armed.swap(true, Ordering::AcqRel) {
            (self.kernel()).schedule(Job::Rebuild, self.settings().delay_ms());
        }
    }

    pub(crate) fn retry(&self, lock: &Exclusive) {
        self.rounds.retry_armed.store(false, Ordering::Relaxed);
        (self.inet.iter(lock).filter_map(Instance::worker)).for_each(|mut it| it.retry());
        (self.inet6.iter(lock).filter_map(Instance::worker)).for_each(|mut it| it.retry());
        self.round(lock);
    }

    pub(crate) fn rebuild(&self, lock: &Exclusive) {
        self.rounds.timer_armed.swap(false, Ordering::AcqRel);
        self.round(lock);
    }

    fn round(&self, lock: &Exclusive) {
        let (rounds, mut left) = (&self.rounds, Leftover::default());
        self.give_turns::<u32>(&mut left, lock);
        self.give_turns::<u128>(&mut left, lock);
        if !left.cut_short {
            rounds.number.fetch_add(1, Ordering::Relaxed);
        }
        self.collect(lock);
        if left.unfinished || left.cut_short || left.locked_out {
            // The module's lock is not fair: another thread needs a moment to take it.
            let pauses = left.cut_short || !left.unfinished;
            rounds.timer_armed.store(true, Ordering::Release);
            (self.kernel()).schedule(Job::Rebuild, if pauses { PAUSE_MS } else { 0 });
        } else if left.changed {
            self.arm_timer();
        }
        if left.stalled && !rounds.retry_armed.swap(true, Ordering::Relaxed) {
            let delay_ms = rounds.retry_ms.load(Ordering::Relaxed);
            (rounds.retry_ms).store((delay_ms * 2).min(LAST_RETRY_MS), Ordering::Relaxed);
            self.kernel().schedule(Job::Retry, delay_ms);
        } else if !left.unfinished && !rounds.retry_armed.load(Ordering::Relaxed) {
            rounds.retry_ms.store(FIRST_RETRY_MS, Ordering::Relaxed);
        }
    }

    fn give_turns<A: Served>(&self, left: &mut Leftover, lock: &Exclusive) {
        let round = self.rounds.number.load(Ordering::Relaxed);
        for instance in A::roster(self).iter(lock) {
            let Some(mut worker) = instance.worker().filter(|_| !left.cut_short) else {
                continue;
            };
            worker.set_memory_cap(self.settings().max_bytes());
            let has_work = worker.has_work();
            if has_work && instance.last_round.swap(round, Ordering::Relaxed) == round {
                left.unfinished = true;
            } else if has_work {
                worker.set_aggregation(self.choices.for_worker(instance.id(), lock));
                worker.set_growth_limit(instance.growth_limit());
                let progress = worker.rebuild(TURN);
                left.locked_out |= worker.was_locked_out();
                left.unfinished |= progress == Progress::Unfinished && !worker.was_locked_out();
                left.stalled |= progress == Progress::Stalled;
                left.changed |= progress == Progress::Done && worker.has_work();
                left.cut_short = self.lock_is_wanted();
                if worker.has_built(0) {
                    instance.note_built();
                }
            }
            instance.charge(worker.stats().bytes as usize);
        }
    }
}
