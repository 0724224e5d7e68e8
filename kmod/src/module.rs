//! The module as its kernel sees it: all that the framework, the sysctls and the threads call.

#![forbid(unsafe_code)]

use crate::life_cycle::{Fibs, Handle, Member, Record, Refusal, Served, State};
use crate::platform::{Event, Job, Kernel, Rib, RibId, Shared, Tenant};
use crate::reports::Reading;
use crate::resources::{EMPTY_TABLE_BYTES, OutOfRange, Settings};
use crate::scheduling::{Scheduler, TICK_MS};
use core::sync::atomic::Ordering::Relaxed;
use rfib::{Config, InEpoch, WriteLocked};

/// Below this many routes the stock algorithms are as fast, and smaller.
const BID_FROM_ROUTES: u32 = 1000;

pub struct Module<K: Kernel> {
    fibs: Fibs<K>,
    scheduler: Scheduler,
}

impl<K: Kernel> Module<K> {
    pub const fn new(kernel: K) -> Self {
        Self {
            fibs: Fibs::new(kernel),
            scheduler: Scheduler::new(),
        }
    }

    pub fn kernel(&self) -> &K {
        self.fibs.kernel()
    }

    pub fn run(&self, job: Job) {
        self.fibs.resources.disarm(job);
        match job {
            Job::Free => self.fibs.free_abandoned(),
            _ => self.scheduler.run(&self.fibs, job),
        }
    }

    /// The default structure's bid in automatic selection.
    pub fn bid(&self, routes: u32, tenant: Tenant) -> u8 {
        let wanted = self.settings().auto_select()
            && self.settings().allows(tenant)
            && routes >= BID_FROM_ROUTES
            && self.fibs.resources.room(tenant).bytes >= EMPTY_TABLE_BYTES;
        if wanted { u8::MAX } else { 0 }
    }

    /// Gives the framework an instance for its data path.
    pub fn open<A: Served>(
        &'static self,
        config: Config<A>,
        rib: K::Rib<A>,
        proofs: (&WriteLocked, &InEpoch),
    ) -> Result<Handle<K, A>, Refusal> {
        (self.fibs.open(config, rib, proofs))
            .inspect(|_| self.fibs.resources.arm(Job::Watch, TICK_MS))
    }

    /// It neither sleeps nor touches the routing table, which may be gone.
    pub fn destroy<A: Served>(&self, handle: Handle<K, A>) {
        self.fibs.destroy(handle);
    }

    pub fn start_shadow<A: Served>(
        &'static self,
        config: Config<A>,
        rib: K::Rib<A>,
    ) -> Result<(), Refusal> {
        (self.fibs.start_shadow(config, rib))
            .inspect(|()| self.fibs.resources.arm(Job::Watch, TICK_MS))
    }

    pub fn end_shadow<A: Served>(&self, rib: RibId) {
        self.fibs.end_shadow::<A>(rib);
    }

    /// Ties a routing table's present shadow to a process.
    pub fn set_shadow_owner(&self, rib: RibId, process: i32) {
        (self.record(rib)).inspect(|it| it.shadow_owner.store(process, Relaxed));
    }

    pub fn end_orphaned_shadows<A: Served>(&self, is_alive: impl Fn(i32) -> bool) {
        let is_owned = |it: &Member<K, A>| {
            it.state == State::Shadow && it.instance.record.shadow_owner.load(Relaxed) != 0
        };
        for Member { instance, .. } in self.fibs.members(is_owned) {
            let owner = &instance.record.shadow_owner;
            let process = owner.load(Relaxed);
            // The owner may have let go of it just before it ended.
            if process != 0 && !is_alive(process) && owner.load(Relaxed) == process {
                self.end_shadow::<A>(instance.id.rib);
            }
        }
    }

    pub fn shadow<A: Served>(&self, rib: RibId) -> Option<&'static str> {
        let shadow = self
            .fibs
            .members_of::<A>(rib)
            .find(|it| it.state == State::Shadow);
        shadow.map(|it| it.instance.name())
    }

    /// Lets go of a network stack's routing tables. The kernel is about to flush
    /// them unannounced, and to free them before it destroys their instances.
    pub fn vnet_dying(&self, vnet: usize) {
        self.scheduler.abandon_vnet(&self.fibs, vnet);
        self.fibs.unsubscribe(|id, _| id.rib.vnet == vnet);
        self.fibs.forget_records(|id| id.vnet == vnet);
        self.scheduler
            .release_next_hops(&self.fibs, |other| other == vnet);
    }

    /// Frees what can be freed, and says whether any instance is left.
    pub fn is_in_use(&self) -> bool {
        self.run(Job::Collect);
        self.run(Job::Free);
        self.fibs.has_instances()
    }

    /// Ends all work, unless there is an instance, or a thread may still run the module's code.
    /// `unregister` takes the algorithms from the framework, or fails while that is calling one.
    pub fn unload(&self, unregister: impl FnOnce() -> bool) -> bool {
        let goes = !self.is_in_use()
            && self
                .fibs
                .close(|| self.kernel().wait_for_callers() && unregister());
        if goes {
            self.scheduler.release_next_hops(&self.fibs, |_| true);
        }
        goes
    }

    /// Frees what is left after [`Module::unload`], once no sysctl can be called.
    pub fn shut_down(&self) {
        self.fibs.forget_records(|_| true);
        // The queue may still name instances that have gone.
        self.run(Job::Collect);
    }

    pub fn settings(&self) -> &Settings {
        &self.fibs.resources.settings
    }

    /// Sets the delay, for a timer that is running too.
    pub fn set_delay_ms(&self, value: i32) -> Result<(), OutOfRange> {
        self.settings().set_delay_ms(value)?;
        if self.fibs.resources.is_armed(Job::Rebuild) {
            self.fibs
                .resources
                .set_timer(Job::Rebuild, self.settings().delay_ms());
        }
        Ok(())
    }

    /// Sets the cap, for the instances that exist too; 0 is none.
    pub fn set_max_bytes(&self, value: i64) -> Result<(), OutOfRange> {
        self.settings().set_max_bytes(value)?;
        (self.fibs.members::<u32>(|_| true)).for_each(|it| it.instance.wake());
        (self.fibs.members::<u128>(|_| true)).for_each(|it| it.instance.wake());
        if self.fibs.has_instances() {
            self.fibs.resources.arm_rebuild();
        }
        Ok(())
    }

    /// The choice holds for every structure that serves the table, now or later. False
    /// if one of the present ones cannot follow it.
    pub fn set_aggregation<A: Served>(
        &self,
        rib: &K::Rib<A>,
        on: Option<bool>,
    ) -> Result<bool, Refusal> {
        self.fibs.add_record(rib)?.set_aggregation(on);
        let mut is_followed = true;
        self.scheduler
            .with_workers_of::<K, A>(&self.fibs, rib.id(), |instance, worker| {
                worker.set_aggregation(on);
                if on == Some(true) && instance.table.algorithm().aggregates().is_none() {
                    rib.log(Event::NoAggregation(instance.name()));
                    is_followed = false;
                }
            });
        Ok(is_followed)
    }

    /// The operator has seen a routing table's mismatches. A table in quarantine is built anew.
    pub fn reset_mismatches<A: Served>(&self, rib: RibId) {
        self.scheduler
            .with_workers_of::<K, A>(&self.fibs, rib, |instance, worker| {
                instance.audit.has_mismatched.store(false, Relaxed);
                worker.set_quarantine(false);
            });
        (self.record(rib)).inspect(|it| it.totals.new_mismatches.store(0, Relaxed));
    }

    /// None if nothing has been chosen for the routing table, and no structure has served it.
    pub fn record(&self, rib: RibId) -> Option<Shared<Record>> {
        self.fibs.record(rib)
    }

    /// Notes the stock algorithm that a routing table has been taken from.
    pub fn set_previous<A: Served>(&self, rib: &K::Rib<A>, name: &[u8]) -> Result<(), Refusal> {
        self.fibs.add_record(rib).map(|it| it.set_previous(name))
    }

    /// The figures of the instance that forwards, or else of the shadow.
    pub fn reading<A: Served>(&self, rib: RibId) -> Reading<'_, K, A> {
        Reading::of_fib(&self.fibs, rib)
    }

    /// Those of each of a family's instances, in all network stacks.
    pub fn readings<A: Served>(&self) -> impl Iterator<Item = Reading<'_, K, A>> {
        Reading::of_each(&self.fibs, |_| true)
    }

    /// Those of the structures and shadows in a jail's network stack, or for 0 the host's.
    pub fn readings_in<A: Served>(&self, jail: i32) -> impl Iterator<Item = Reading<'_, K, A>> {
        Reading::of_each(&self.fibs, move |it| {
            it.instance.rib.jail() == jail && (it.state == State::Shadow || it.state.is_serving())
        })
    }

    /// The memory that all instances hold.
    pub fn total_bytes(&self) -> usize {
        self.fibs.resources.budget.used()
    }

    /// The most that they have held since [`Module::reset_peak`].
    pub fn peak_bytes(&self) -> usize {
        self.fibs.resources.budget.peak.load(Relaxed)
    }

    pub fn reset_peak(&self) {
        (self.fibs.resources.budget.peak).store(self.total_bytes(), Relaxed);
    }

    /// Whether a next hop still has a reference from the module.
    pub fn references_next_hops(&self) -> bool {
        self.scheduler.keeps_next_hops(&self.fibs)
    }
}
