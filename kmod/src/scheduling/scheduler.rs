//! The worker's lock, and its jobs.

use super::rounds::Rounds;
use super::watch::Watcher;
use crate::life_cycle::{Fibs, Instance, Served};
use crate::platform::{Guarded, Job, Kernel, Lock, RibId};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use rfib::Worker;

pub(crate) struct Scheduler {
    plans: Guarded<(Rounds, Watcher)>,
    /// The threads, other than the worker, that wait for its lock.
    waiters: AtomicUsize,
}

impl Scheduler {
    pub const fn new() -> Self {
        Self {
            plans: Guarded::new(Lock::Worker, (Rounds::new(), Watcher::new())),
            waiters: AtomicUsize::new(0),
        }
    }

    pub fn run<K: Kernel>(&self, fibs: &Fibs<K>, job: Job) {
        self.plans
            .with(fibs.kernel(), |(rounds, watcher)| match job {
                Job::Watch => watcher.tick(fibs),
                _ => rounds.run(fibs, job, watcher, &|| self.waiters.load(Relaxed) > 0),
            });
    }

    /// Takes the worker's lock, which that gives up after its present turn.
    fn interrupt<K: Kernel, T>(&self, fibs: &Fibs<K>, work: impl FnOnce(&mut Rounds) -> T) -> T {
        self.waiters.fetch_add(1, Relaxed);
        self.plans.with(fibs.kernel(), |(rounds, _)| {
            self.waiters.fetch_sub(1, Relaxed);
            work(rounds)
        })
    }

    /// Lends `work` the worker of each of a routing table's instances, and then has them rebuilt.
    pub fn with_workers_of<K: Kernel, A: Served>(
        &self,
        fibs: &Fibs<K>,
        rib: RibId,
        mut work: impl FnMut(&Instance<K, A>, &mut Worker<'_, A>),
    ) {
        self.interrupt(fibs, |_| {
            for member in fibs
                .members_of::<A>(rib)
                .filter(|it| it.state.follows_fib())
            {
                if let Some(mut worker) = member.instance.table.worker() {
                    work(&member.instance, &mut worker);
                    member.instance.wake();
                    fibs.resources.arm_rebuild();
                }
            }
        });
    }

    /// Leaves all of a network stack's instances to the tree.
    pub fn abandon_vnet<K: Kernel>(&self, fibs: &Fibs<K>, vnet: usize) {
        self.interrupt(fibs, |_| {
            (fibs.members::<u32>(|it| it.instance.id.rib.vnet == vnet))
                .for_each(|it| fibs.abandon(&it));
            (fibs.members::<u128>(|it| it.instance.id.rib.vnet == vnet))
                .for_each(|it| fibs.abandon(&it));
        });
    }

    /// For network stacks in which no new lookup finds a replaced next hop.
    pub fn release_next_hops<K: Kernel>(&self, fibs: &Fibs<K>, gone: impl Fn(usize) -> bool) {
        fibs.kernel().wait_for_grace();
        let references = &fibs.resources.references;
        self.interrupt(fibs, |rounds| {
            rounds
                .next_hops
                .release_vnets(references, fibs.kernel(), gone)
        });
    }

    pub fn keeps_next_hops<K: Kernel>(&self, fibs: &Fibs<K>) -> bool {
        self.interrupt(fibs, |rounds| {
            rounds.next_hops.keeps_any(&fibs.resources.references)
        })
    }
}
