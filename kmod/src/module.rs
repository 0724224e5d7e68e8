//! The state that all instances share, and the jobs of the module's thread.

use crate::choices::Choices;
use crate::roster::{Exclusive, Roster};
use crate::{Instance, Job, Kernel, OutOfRange, RibId, Settings};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use rfib::{Algorithm, Family, OutOfMemory, Progress, Stats};

/// Chunks rebuilt for one instance before the others, and sysctls, get a turn.
const SLICE: usize = 2048;
const FIRST_RETRY_MS: u32 = 100;
const LAST_RETRY_MS: u32 = 6400;
/// Below this many routes the stock algorithms are as fast, and smaller.
const BID_FROM_ROUTES: u32 = 1000;

/// An address family that the module serves.
pub trait Served: Family {
    #[doc(hidden)]
    fn roster<K: Kernel>(module: &Module<K>) -> &Roster<K, Self>;
}

impl Served for u32 {
    fn roster<K: Kernel>(module: &Module<K>) -> &Roster<K, Self> {
        &module.inet
    }
}

impl Served for u128 {
    fn roster<K: Kernel>(module: &Module<K>) -> &Roster<K, Self> {
        &module.inet6
    }
}

/// What a round of rebuilding left to do.
#[derive(Default)]
struct Leftover {
    unfinished: bool,
    changed: bool,
    stalled: bool,
}

pub struct Module<K: Kernel> {
    kernel: K,
    settings: Settings,
    choices: Choices,
    inet: Roster<K, u32>,
    inet6: Roster<K, u128>,
    timer_armed: AtomicBool,
    retry_armed: AtomicBool,
    retry_ms: AtomicU32,
}

impl<K: Kernel> Module<K> {
    pub const fn new(kernel: K) -> Self {
        Self {
            kernel,
            settings: Settings::new(),
            choices: Choices::new(),
            inet: Roster::new(),
            inet6: Roster::new(),
            timer_armed: AtomicBool::new(false),
            retry_armed: AtomicBool::new(false),
            retry_ms: AtomicU32::new(FIRST_RETRY_MS),
        }
    }

    pub fn kernel(&self) -> &K {
        &self.kernel
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Sets the delay, for a timer that is running too.
    pub fn set_delay_ms(&self, value: i32) -> Result<(), OutOfRange> {
        self.settings.set_delay_ms(value)?;
        if self.timer_armed.load(Ordering::Acquire) {
            self.kernel.schedule(Job::Rebuild, self.settings.delay_ms());
        }
        Ok(())
    }

    /// Sets the cap, for the instances that exist too; 0 is none.
    pub fn set_max_bytes(&self, value: i64) -> Result<(), OutOfRange> {
        self.settings.set_max_bytes(value)?;
        // A tunable is read before the module's thread exists, but then no instance does.
        if !self.inet.is_empty() || !self.inet6.is_empty() {
            self.arm_timer();
        }
        Ok(())
    }

    /// The default structure's bid in automatic selection.
    pub fn bid(&self, routes: u32) -> u8 {
        let wanted = self.settings.auto_select() && routes >= BID_FROM_ROUTES;
        if wanted { u8::MAX } else { 0 }
    }

    /// A timer that is running is left alone, so changes cannot put it off.
    pub(crate) fn arm_timer(&self) {
        if !self.timer_armed.swap(true, Ordering::AcqRel) {
            self.kernel.schedule(Job::Rebuild, self.settings.delay_ms());
        }
    }

    pub fn run(&self, job: Job) {
        Exclusive::with(&self.kernel, |lock| match job {
            Job::Rebuild => {
                self.timer_armed.swap(false, Ordering::AcqRel);
                self.rebuild(false, lock);
            }
            Job::Retry => {
                self.retry_armed.store(false, Ordering::Relaxed);
                self.rebuild(true, lock);
            }
            Job::Reap => {
                self.reap::<u32>(lock);
                self.reap::<u128>(lock);
            }
        });
    }

    fn rebuild(&self, retry: bool, lock: &Exclusive) {
        let mut leftover = Leftover::default();
        self.rebuild_family::<u32>(retry, &mut leftover, lock);
        self.rebuild_family::<u128>(retry, &mut leftover, lock);
        if leftover.unfinished {
            self.kernel.schedule(Job::Rebuild, 0);
        } else if leftover.changed {
            self.arm_timer();
        }
        if leftover.stalled && !self.retry_armed.swap(true, Ordering::Relaxed) {
            let delay_ms = self.retry_ms.load(Ordering::Relaxed);
            (self.retry_ms).store((delay_ms * 2).min(LAST_RETRY_MS), Ordering::Relaxed);
            self.kernel.schedule(Job::Retry, delay_ms);
        } else if !leftover.unfinished && !self.retry_armed.load(Ordering::Relaxed) {
            self.retry_ms.store(FIRST_RETRY_MS, Ordering::Relaxed);
        }
    }

    fn rebuild_family<A: Served>(&self, retry: bool, leftover: &mut Leftover, lock: &Exclusive) {
        let workers = A::roster(self)
            .iter(lock)
            .filter_map(|it| Some((it.id(), it.worker()?)));
        for (id, mut worker) in workers {
            worker.set_memory_cap(self.settings.max_bytes());
            if retry {
                worker.retry();
            }
            if worker.has_work() {
                worker.set_aggregation(self.choices.aggregation(id, lock));
                let progress = worker.rebuild(SLICE);
                leftover.unfinished |= progress == Progress::Unfinished;
                leftover.stalled |= progress == Progress::Stalled;
                leftover.changed |= progress == Progress::Done && worker.has_work();
            }
        }
    }

    fn reap<A: Served>(&self, lock: &mut Exclusive) {
        // SAFETY: the framework has destroyed it, and the roster has let it go.
        A::roster(self).sweep(lock, |instance| unsafe { Instance::free(instance) });
    }

    /// Lets go of a network stack's routing tables. The kernel is about to flush
    /// them unannounced, and to free them before it destroys their instances.
    pub fn vnet_dying(&self, vnet: usize) {
        // An instance that did not see the stack dying is in the roster after this.
        self.kernel.wait_for_epoch();
        Exclusive::with(&self.kernel, |lock| {
            self.abandon::<u32>(vnet, lock);
            self.abandon::<u128>(vnet, lock);
            self.choices.forget(|id| id.vnet == vnet, lock);
        });
    }

    fn abandon<A: Served>(&self, vnet: usize, lock: &Exclusive) {
        for instance in A::roster(self).iter(lock).filter(|it| it.id().vnet == vnet) {
            if let Some(mut worker) = instance.worker() {
                worker.invalidate();
            }
            instance.detach();
        }
    }

    /// Whether the operator has turned ORTC on or off for a routing table.
    pub fn aggregation(&self, id: RibId) -> Option<bool> {
        Exclusive::with(&self.kernel, |lock| self.choices.aggregation(id, lock))
    }

    /// The choice holds for every structure that serves the table, now or later.
    pub fn set_aggregation<A: Served>(
        &self,
        id: RibId,
        on: Option<bool>,
    ) -> Result<(), OutOfMemory> {
        Exclusive::with(&self.kernel, |lock| {
            self.choices.set_aggregation(id, on, lock)?;
            let instances = A::roster(self).iter(lock).filter(|it| it.id() == id);
            for mut worker in instances.filter_map(Instance::worker) {
                worker.set_aggregation(on);
                self.arm_timer();
            }
            Ok(())
        })
    }

    /// Frees what is left once no instance is, and no sysctl can be called.
    pub fn shut_down(&self) {
        self.run(Job::Reap);
        Exclusive::with(&self.kernel, |lock| self.choices.forget(|_| true, lock));
    }

    /// The structure that serves a routing table, and its figures.
    pub fn stats<A: Served>(&self, id: RibId) -> Option<(&'static Algorithm<A>, Stats)> {
        Exclusive::with(&self.kernel, |lock| {
            let mut instances = A::roster(self).iter(lock).filter(|it| it.id() == id);
            instances.find_map(|it| Some((it.table().algorithm(), it.worker()?.stats())))
        })
    }

    /// Frees what can be freed, and says whether any instance is left.
    pub fn is_in_use(&self) -> bool {
        self.run(Job::Reap);
        !self.inet.is_empty() || !self.inet6.is_empty()
    }
}
