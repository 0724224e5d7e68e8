//! The state that all instances share, and the jobs of the module's threads.

#![forbid(unsafe_code)]

use crate::budget::Budget;
use crate::fib_record::{FibRecords, FibRef};
use crate::instance_list::{Exclusive, InstanceList};
use crate::plain::Plain;
use crate::references::References;
use crate::rounds::Rounds;
use crate::settings::EMPTY_TABLE_BYTES;
use crate::watch::Watcher;
use crate::{Event, Instance, Job, Kernel, OutOfRange, RibId, Settings, Tenant};
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use rfib::{BuildError, Family, OutOfMemory, Room, Worker};

/// Below this many routes the stock algorithms are as fast, and smaller.
const BID_FROM_ROUTES: u32 = 1000;
const FREE_AGAIN_MS: u32 = 1000;

/// An address family that the module serves.
pub trait Served: Family + Plain {
    #[doc(hidden)]
    fn instances<K: Kernel>(module: &Module<K>) -> &InstanceList<K, Self>;
    #[doc(hidden)]
    fn records<K: Kernel>(module: &Module<K>) -> &FibRecords<K, Self>;
}

impl Served for u32 {
    fn instances<K: Kernel>(module: &Module<K>) -> &InstanceList<K, Self> {
        &module.inet
    }

    fn records<K: Kernel>(module: &Module<K>) -> &FibRecords<K, Self> {
        &module.inet_records
    }
}

impl Served for u128 {
    fn instances<K: Kernel>(module: &Module<K>) -> &InstanceList<K, Self> {
        &module.inet6
    }

    fn records<K: Kernel>(module: &Module<K>) -> &FibRecords<K, Self> {
        &module.inet6_records
    }
}

pub struct Module<K: Kernel> {
    kernel: K,
    settings: Settings,
    inet_records: FibRecords<K, u32>,
    inet6_records: FibRecords<K, u128>,
    pub(crate) inet: InstanceList<K, u32>,
    pub(crate) inet6: InstanceList<K, u128>,
    pub(crate) rounds: Rounds,
    pub(crate) watcher: Watcher,
    pub(crate) references: References,
    pub(crate) budget: Budget,
    /// The threads, other than the module's own, that wait for the instances' lock.
    waiters: AtomicUsize,
    is_unloading: AtomicBool,
}

impl<K: Kernel> Module<K> {
    pub const fn new(kernel: K) -> Self {
        Self {
            kernel,
            settings: Settings::new(),
            inet_records: FibRecords::new(),
            inet6_records: FibRecords::new(),
            inet: InstanceList::new(),
            inet6: InstanceList::new(),
            rounds: Rounds::new(),
            watcher: Watcher::new(),
            references: References::new(),
            budget: Budget::new(),
            waiters: AtomicUsize::new(0),
            is_unloading: AtomicBool::new(false),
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
            self.interrupt(|lock| {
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

    /// The memory that a tenant may still take.
    pub fn room(&self, tenant: Tenant) -> Room {
        let (bytes, limit) = self.room_unless_overdrawn(tenant);
        let bytes = bytes.unwrap_or(0);
        Room { bytes, limit }
    }

    pub(crate) fn room_unless_overdrawn(&self, tenant: Tenant) -> (Option<usize>, BuildError) {
        let cap = self.settings.max_total_bytes().unwrap_or(usize::MAX);
        self.budget.room(cap, self.kernel.spare_bytes(), tenant)
    }

    /// The default structure's bid in automatic selection.
    pub fn bid(&self, routes: u32, tenant: Tenant) -> u8 {
        let wanted = self.settings.auto_select()
            && routes >= BID_FROM_ROUTES
            && self.room(tenant).bytes >= EMPTY_TABLE_BYTES;
        if wanted { u8::MAX } else { 0 }
    }

    pub fn run(&self, job: Job) {
        match job {
            Job::Rebuild | Job::Retry | Job::Collect => {
                Exclusive::with(&self.kernel, |lock| self.round(job, lock));
            }
            Job::Watch => Exclusive::with(&self.kernel, |lock| self.watch(lock)),
            Job::Reap => Exclusive::with(&self.kernel, |lock| {
                if self.inet.sweep(lock) | self.inet6.sweep(lock) {
                    self.kernel.schedule(Job::Free, 0);
                }
            }),
            Job::Free => _ = self.free_unused(),
        }
    }

    fn retire_unused(&self) {
        self.inet.retire_unused(&self.kernel);
        self.inet6.retire_unused(&self.kernel);
    }

    /// False if a caller keeps some, which are then tried again later.
    fn free_unused(&self) -> bool {
        self.retire_unused();
        let are_freed =
            self.inet.free_retired(&self.kernel) && self.inet6.free_retired(&self.kernel);
        if !are_freed {
            self.kernel.schedule(Job::Free, FREE_AGAIN_MS);
        }
        are_freed
    }

    /// Whether a next hop still has a reference from the module.
    pub fn references_next_hops(&self) -> bool {
        !self.references.is_empty()
    }

    /// Takes the instances' lock, which the worker gives up after its present turn.
    fn interrupt<T>(&self, work: impl FnOnce(&mut Exclusive) -> T) -> T {
        self.waiters.fetch_add(1, Ordering::Relaxed);
        Exclusive::with(&self.kernel, |lock| {
            self.waiters.fetch_sub(1, Ordering::Relaxed);
            work(lock)
        })
    }

    /// Lends `work` the worker of each of a routing table's instances, and then has them rebuilt.
    pub(crate) fn with_workers_of<A: Served>(
        &self,
        id: RibId,
        mut work: impl FnMut(&Instance<K, A>, &mut Worker<'_, A>),
    ) {
        self.interrupt(|lock| {
            for instance in A::instances(self).iter(lock).filter(|it| it.id() == id) {
                if let Some(mut worker) = instance.worker() {
                    work(instance, &mut worker);
                    instance.wake();
                    self.arm_timer();
                }
            }
        });
    }

    pub(crate) fn lock_is_wanted(&self) -> bool {
        self.waiters.load(Ordering::Relaxed) > 0
    }

    /// Lets go of a network stack's routing tables. The kernel is about to flush
    /// them unannounced, and to free them before it destroys their instances.
    pub fn vnet_dying(&self, vnet: usize) {
        // An instance that did not see the stack dying is in the list after this.
        self.kernel.wait_for_epoch();
        self.interrupt(|lock| {
            self.abandon::<u32>(vnet, lock);
            self.abandon::<u128>(vnet, lock);
        });
        self.forget_records(|id| id.vnet == vnet);
        self.retire_unused();
        self.release_next_hops(|other| other == vnet);
    }

    /// For network stacks in which no lookup finds a replaced next hop any more.
    fn release_next_hops(&self, gone: impl Fn(usize) -> bool) {
        self.kernel.wait_for_epoch();
        self.interrupt(|lock| self.references.release_vnets(&self.kernel, gone, lock));
    }

    fn abandon<A: Served>(&self, vnet: usize, lock: &Exclusive) {
        let instances = A::instances(self).iter(lock);
        for instance in instances.filter(|it| it.id().vnet == vnet) {
            if let Some(mut worker) = instance.worker() {
                worker.invalidate();
            }
            instance.detach();
            instance.record.replace_shadow(core::ptr::null_mut());
        }
    }

    /// None if nothing has been chosen for the routing table, and no structure has served it.
    pub fn record<A: Served>(&self, id: RibId) -> Option<FibRef<K, A>> {
        A::records(self).find(&self.kernel, id)
    }

    fn forget_records(&self, gone: impl Fn(RibId) -> bool) {
        self.inet_records.forget(&self.kernel, &gone);
        self.inet6_records.forget(&self.kernel, &gone);
    }

    /// The choice holds for every structure that serves the table, now or later. False
    /// if one of the present ones cannot follow it.
    pub fn set_aggregation<A: Served>(
        &self,
        id: RibId,
        on: Option<bool>,
    ) -> Result<bool, OutOfMemory> {
        (A::records(self).find_or_add(&self.kernel, id)?).set_aggregation(on);
        let mut is_followed = true;
        self.with_workers_of::<A>(id, |instance, worker| {
            let algorithm = instance.table().algorithm();
            worker.set_aggregation(on);
            if on == Some(true) && algorithm.aggregates().is_none() {
                instance.log(Event::NoAggregation(algorithm.name()));
                is_followed = false;
            }
        });
        Ok(is_followed)
    }

    /// Ends all work, unless an instance is in use or is a shadow, or a thread may still run the
    /// module's code. `unregister` takes the algorithms from the framework, or fails because it
    /// has an instance of one; `register` gives them back.
    pub fn unload(&self, unregister: impl FnOnce() -> bool, register: impl FnOnce()) -> bool {
        // The framework knows nothing of shadows. One that did not see this is listed after the wait.
        self.is_unloading.store(true, Ordering::SeqCst);
        self.kernel.wait_for_epoch();
        if !self.is_in_use() && unregister() {
            // An instance may have come and gone since that look, and is then still subscribed.
            self.kernel.wait_for_epoch();
            self.run(Job::Reap);
            if self.free_unused() && self.kernel.wait_for_callers() {
                self.release_next_hops(|_| true);
                return true;
            }
            register();
        }
        self.is_unloading.store(false, Ordering::SeqCst);
        false
    }

    pub(crate) fn is_unloading(&self) -> bool {
        self.is_unloading.load(Ordering::SeqCst)
    }

    /// Frees what is left after [`Module::unload`], once no sysctl can be called.
    pub fn shut_down(&self) {
        self.forget_records(|_| true);
    }

    /// Frees what can be freed, and says whether any instance is left.
    pub fn is_in_use(&self) -> bool {
        self.run(Job::Reap);
        self.has_instances() | !self.free_unused()
    }

    pub(crate) fn has_instances(&self) -> bool {
        !self.inet.is_empty() || !self.inet6.is_empty()
    }
}
