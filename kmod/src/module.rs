//! The state that all instances share, and the jobs of the module's threads.

#![forbid(unsafe_code)]

use crate::budget::Budget;
use crate::choices::{Choices, Choosing};
use crate::instance_list::{Exclusive, InstanceList};
use crate::plain::Plain;
use crate::references::References;
use crate::rounds::Rounds;
use crate::settings::EMPTY_TABLE_BYTES;
use crate::{Instance, Job, Kernel, OutOfRange, RibId, Settings, Tenant};
use core::sync::atomic::{AtomicUsize, Ordering};
use rfib::{Family, OutOfMemory};

/// Below this many routes the stock algorithms are as fast, and smaller.
const BID_FROM_ROUTES: u32 = 1000;

/// An address family that the module serves.
pub trait Served: Family + Plain {
    #[doc(hidden)]
    fn instances<K: Kernel>(module: &Module<K>) -> &InstanceList<K, Self>;
}

impl Served for u32 {
    fn instances<K: Kernel>(module: &Module<K>) -> &InstanceList<K, Self> {
        &module.inet
    }
}

impl Served for u128 {
    fn instances<K: Kernel>(module: &Module<K>) -> &InstanceList<K, Self> {
        &module.inet6
    }
}

pub struct Module<K: Kernel> {
    kernel: K,
    settings: Settings,
    pub(crate) choices: Choices,
    pub(crate) inet: InstanceList<K, u32>,
    pub(crate) inet6: InstanceList<K, u128>,
    pub(crate) rounds: Rounds,
    pub(crate) references: References,
    pub(crate) budget: Budget,
    /// The threads, other than the module's own, that wait for the instances' lock.
    waiters: AtomicUsize,
}

impl<K: Kernel> Module<K> {
    pub const fn new(kernel: K) -> Self {
        Self {
            kernel,
            settings: Settings::new(),
            choices: Choices::new(),
            inet: InstanceList::new(),
            inet6: InstanceList::new(),
            rounds: Rounds::new(),
            references: References::new(),
            budget: Budget::new(),
            waiters: AtomicUsize::new(0),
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
        if self.rounds.timer_is_armed() {
            self.kernel.schedule(Job::Rebuild, self.settings.delay_ms());
        }
        Ok(())
    }

    /// Sets the cap, for the instances that exist too; 0 is none.
    pub fn set_max_bytes(&self, value: i64) -> Result<(), OutOfRange> {
        self.settings.set_max_bytes(value)?;
        if self.has_instances() {
            self.interrupt(|_, lock| {
                self.inet.iter(lock).for_each(Instance::wake);
                self.inet6.iter(lock).for_each(Instance::wake);
            });
            self.arm_timer();
        }
        Ok(())
    }

    /// The memory that all instances hold.
    pub fn total_bytes(&self) -> usize {
        self.budget.used()
    }

    /// The memory that a tenant may still take; none if it has too much.
    pub(crate) fn room(&self, tenant: Tenant) -> Option<usize> {
        let cap = self.settings.max_total_bytes().unwrap_or(usize::MAX);
        self.budget.room(cap, tenant)
    }

    /// The default structure's bid in automatic selection.
    pub fn bid(&self, routes: u32, tenant: Tenant) -> u8 {
        let wanted = self.settings.auto_select()
            && routes >= BID_FROM_ROUTES
            && self.room(tenant) >= Some(EMPTY_TABLE_BYTES);
        if wanted { u8::MAX } else { 0 }
    }

    pub fn run(&self, job: Job) {
        match job {
            Job::Rebuild | Job::Retry | Job::Collect => {
                Exclusive::with(&self.kernel, |lock| self.round(job, lock));
            }
            Job::Reap => Exclusive::with(&self.kernel, |lock| {
                if self.inet.sweep(lock) | self.inet6.sweep(lock) {
                    self.kernel.schedule(Job::Free, 0);
                }
            }),
            Job::Free => {
                self.inet.free_unused(&self.kernel);
                self.inet6.free_unused(&self.kernel);
            }
        }
    }

    /// Whether a next hop still has a reference from the module.
    pub fn references_next_hops(&self) -> bool {
        !self.references.is_empty()
    }

    /// Takes both locks, which the worker gives up after its present turn.
    fn interrupt<T>(&self, work: impl FnOnce(&mut Choosing, &mut Exclusive) -> T) -> T {
        Choosing::with(&self.kernel, |choosing| {
            self.waiters.fetch_add(1, Ordering::Relaxed);
            Exclusive::with(&self.kernel, |lock| {
                self.waiters.fetch_sub(1, Ordering::Relaxed);
                work(choosing, lock)
            })
        })
    }

    pub(crate) fn lock_is_wanted(&self) -> bool {
        self.waiters.load(Ordering::Relaxed) > 0
    }

    /// Lets go of a network stack's routing tables. The kernel is about to flush
    /// them unannounced, and to free them before it destroys their instances.
    pub fn vnet_dying(&self, vnet: usize) {
        // An instance that did not see the stack dying is in the list after this.
        self.kernel.wait_for_epoch();
        self.interrupt(|choosing, lock| {
            self.abandon::<u32>(vnet, lock);
            self.abandon::<u128>(vnet, lock);
            self.choices.forget(|id| id.vnet == vnet, (choosing, lock));
        });
        self.run(Job::Free);
        self.release_next_hops(|other| other == vnet);
    }

    /// For network stacks in which no lookup finds a replaced next hop any more.
    fn release_next_hops(&self, gone: impl Fn(usize) -> bool) {
        self.kernel.wait_for_epoch();
        self.interrupt(|_, lock| self.references.release_vnets(&self.kernel, gone, lock));
    }

    fn abandon<A: Served>(&self, vnet: usize, lock: &Exclusive) {
        let instances = A::instances(self).iter(lock);
        for instance in instances.filter(|it| it.id().vnet == vnet) {
            if let Some(mut worker) = instance.worker() {
                worker.invalidate();
            }
            instance.detach();
        }
    }

    /// Whether the operator has turned ORTC on or off for a routing table.
    pub fn aggregation(&self, id: RibId) -> Option<bool> {
        Choosing::with(&self.kernel, |lock| self.choices.aggregation(id, lock))
    }

    /// The choice holds for every structure that serves the table, now or later.
    pub fn set_aggregation<A: Served>(
        &self,
        id: RibId,
        on: Option<bool>,
    ) -> Result<(), OutOfMemory> {
        self.interrupt(|choosing, lock| {
            self.choices.set_aggregation(id, on, (choosing, lock))?;
            for instance in A::instances(self).iter(lock).filter(|it| it.id() == id) {
                if let Some(mut worker) = instance.worker() {
                    worker.set_aggregation(on);
                    instance.wake();
                    self.arm_timer();
                }
            }
            Ok(())
        })
    }

    /// Ends all work, unless an instance is in use. `unregister` takes the algorithms
    /// from the framework, or fails because it has an instance of one.
    pub fn unload(&self, unregister: impl FnOnce() -> bool) -> bool {
        if self.is_in_use() || !unregister() {
            return false;
        }
        // An instance may have come and gone since that look, and is then still subscribed.
        self.kernel.wait_for_epoch();
        self.run(Job::Reap);
        self.run(Job::Free);
        self.release_next_hops(|_| true);
        true
    }

    /// Frees what is left after [`Module::unload`], once no sysctl can be called.
    pub fn shut_down(&self) {
        self.interrupt(|choosing, lock| self.choices.forget(|_| true, (choosing, lock)));
    }

    /// Frees what can be freed, and says whether any instance is left.
    pub fn is_in_use(&self) -> bool {
        self.run(Job::Reap);
        let in_use = self.has_instances();
        self.run(Job::Free);
        in_use
    }

    pub(crate) fn has_instances(&self) -> bool {
        !self.inet.is_empty() || !self.inet6.is_empty()
    }
}
