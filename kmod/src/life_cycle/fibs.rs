//! The records and instances of all routing tables, and the ways into and out of them.

use super::instance::{Instance, Refusal};
use super::instances::{Instances, Member};
use super::record::Record;
use super::state::State;
use crate::platform::{Guarded, Job, Kernel, Lock, Rib, RibId, Shared, try_insert};
use crate::resources::{InstanceId, Resources};
use alloc::vec::Vec;
use core::ffi::c_void;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;
use rfib::{Config, Family, InEpoch, Table, WriteLocked};
use rfib_abi::Plain;

const FREE_AGAIN_MS: u32 = 1000;

/// An address family that the module serves.
pub trait Served: Family + Plain {
    #[doc(hidden)]
    fn instances<K: Kernel>(fibs: &Fibs<K>) -> &Instances<K, Self>;
}

impl Served for u32 {
    fn instances<K: Kernel>(fibs: &Fibs<K>) -> &Instances<K, Self> {
        &fibs.inet
    }
}

impl Served for u128 {
    fn instances<K: Kernel>(fibs: &Fibs<K>) -> &Instances<K, Self> {
        &fibs.inet6
    }
}

/// The framework's hold on an instance, which it gives back with [`crate::Module::destroy`].
#[must_use]
pub struct Handle<K: Kernel, A: Served>(Shared<Instance<K, A>>);

impl<K: Kernel, A: Served> Handle<K, A> {
    /// It stays in place until no caller can have its address.
    pub fn table(&self) -> &Table<A> {
        &self.0.table
    }

    pub fn into_raw(self) -> NonNull<c_void> {
        self.0.into_raw()
    }

    /// # Safety
    ///
    /// The pointer is from [`Handle::into_raw`], and only one result for it is ever dropped.
    pub unsafe fn from_raw(pointer: NonNull<c_void>) -> Self {
        // SAFETY: a handle's pointer is its reference's.
        Self(unsafe { Shared::from_raw(pointer) })
    }
}

pub struct Fibs<K: Kernel> {
    pub(crate) resources: Resources<K>,
    /// In the order of their ids.
    records: Guarded<Vec<Shared<Record>>>,
    inet: Instances<K, u32>,
    inet6: Instances<K, u128>,
}

impl<K: Kernel> Fibs<K> {
    pub(crate) const fn new(kernel: K) -> Self {
        Self {
            resources: Resources::new(kernel),
            records: Guarded::new(Lock::Fibs, Vec::new()),
            inet: Instances::new(),
            inet6: Instances::new(),
        }
    }

    pub(crate) fn kernel(&self) -> &K {
        &self.resources.kernel
    }

    /// None if nothing has been chosen for the routing table, and no structure has served it.
    pub(crate) fn record(&self, id: RibId) -> Option<Shared<Record>> {
        self.records.with(self.kernel(), |records| {
            records
                .get(records.binary_search_by_key(&id, |it| it.id).ok()?)
                .cloned()
        })
    }

    pub(crate) fn add_record<A>(&self, rib: &impl Rib<A>) -> Result<Shared<Record>, Refusal> {
        self.records.with(self.kernel(), |records| {
            let place = records.partition_point(|it| it.id < rib.id());
            match records.get(place).filter(|it| it.id == rib.id()) {
                _ if rib.is_dying() => Err(Refusal::Dying),
                Some(record) => Ok(record.clone()),
                None => {
                    let record = Shared::new(Record::new(rib.id()))?;
                    try_insert(records, place, record.clone())?;
                    Ok(record)
                }
            }
        })
    }

    pub(crate) fn forget_records(&self, gone: impl Fn(RibId) -> bool) {
        self.records.with(self.kernel(), |records| {
            records.retain(|it| !gone(it.id));
            if records.is_empty() {
                *records = Vec::new();
            }
        });
    }

    /// One family's members that are wanted, in all network stacks.
    pub(crate) fn members<'a, A: Served>(
        &'a self,
        is_wanted: impl Fn(&Member<K, A>) -> bool + 'a,
    ) -> impl Iterator<Item = Member<K, A>> + 'a {
        A::instances(self).from(self.kernel(), InstanceId::default(), is_wanted)
    }

    /// A routing table's, the oldest first.
    pub(crate) fn members_of<A: Served>(&self, rib: RibId) -> impl Iterator<Item = Member<K, A>> {
        let first = InstanceId {
            rib,
            ..InstanceId::default()
        };
        let later = A::instances(self).from(self.kernel(), first, |_| true);
        later.take_while(move |it| it.instance.id.rib == rib)
    }

    pub(crate) fn member<A: Served>(&self, id: InstanceId) -> Option<Member<K, A>> {
        let first = A::instances(self).from(self.kernel(), id, |_| true).next();
        first.filter(|it| it.instance.id == id)
    }

    pub(crate) fn has_instances(&self) -> bool {
        self.members::<u32>(|_| true).next().is_some()
            || self.members::<u128>(|_| true).next().is_some()
    }

    /// The framework calls this under the write lock and in the epoch. All that can fail happens
    /// here, so that a shortage shows before the framework walks the tree.
    pub(crate) fn open<A: Served>(
        &'static self,
        config: Config<A>,
        rib: K::Rib<A>,
        (lock, epoch): (&WriteLocked, &InEpoch),
    ) -> Result<Handle<K, A>, Refusal> {
        let (resources, record) = (&self.resources, self.add_record(&rib)?);
        if let Some(instance) = A::instances(self).reuse(resources, &rib, config.algorithm, epoch) {
            return Ok(Handle(instance));
        }
        let instance = Instance::new(resources, config, rib, record)?;
        let state = State::Serving { handles: 1 };
        A::instances(self).add(resources, &instance, state, (lock, epoch))?;
        instance.wake();
        resources.arm_rebuild();
        Ok(Handle(instance))
    }

    pub(crate) fn destroy<A: Served>(&self, handle: Handle<K, A>) {
        A::instances(self).release(&self.resources, &handle.0);
    }

    /// Gives a routing table a shadow, in place of one of another structure.
    pub(crate) fn start_shadow<A: Served>(
        &'static self,
        config: Config<A>,
        rib: K::Rib<A>,
    ) -> Result<(), Refusal> {
        (self.record(rib.id())).inspect(|it| it.shadow_owner.store(0, Relaxed));
        let is_it = |it: Member<K, A>| {
            it.state == State::Shadow && it.instance.has_structure(config.algorithm)
        };
        if self.members_of(rib.id()).any(is_it) {
            return Ok(());
        }
        let (resources, record) = (&self.resources, self.add_record(&rib)?);
        let instance = Instance::new(resources, config, rib, record)?;
        self.kernel().in_epoch(|epoch| {
            instance.rib.write_locked(epoch, |lock| {
                A::instances(self).add(resources, &instance, State::Shadow, (lock, epoch))
            })
        })?;
        // Somebody is waiting to switch, whatever the delay is.
        instance.wake();
        resources.set_timer(Job::Rebuild, 0);
        Ok(())
    }

    pub(crate) fn end_shadow<A: Served>(&self, rib: RibId) {
        A::instances(self).end_shadow(&self.resources, rib);
    }

    pub(crate) fn note_built<A: Served>(&self, instance: &Instance<K, A>) {
        A::instances(self).note_built(&self.resources, instance.id);
    }

    /// Has the tree answer for a member from now on, since a caller outside the epoch may come
    /// however late. Only the holder of [`Lock::Worker`] does this, so nothing is built again.
    pub(crate) fn abandon<A: Served>(&self, member: &Member<K, A>) {
        if member.state.follows_fib() || member.state == State::Retired {
            if let Some(mut worker) = member.instance.table.worker() {
                worker.invalidate();
            }
            A::instances(self).note_abandoned(&self.resources, member.instance.id);
        }
    }

    /// Ends the subscriptions of members that have been abandoned.
    pub(crate) fn unsubscribe(&self, is_wanted: impl Fn(InstanceId, State) -> bool) {
        (self.members::<u32>(|it| is_wanted(it.instance.id, it.state)))
            .for_each(|it| it.instance.unsubscribe());
        (self.members::<u128>(|it| is_wanted(it.instance.id, it.state)))
            .for_each(|it| it.instance.unsubscribe());
    }

    /// Frees the abandoned instances that the framework has let go of. If a caller may still have
    /// the address of one, all stay for another try.
    pub(crate) fn free_abandoned(&self) {
        let kernel = self.kernel();
        kernel.exclusively(Lock::Free, || {
            if !(self.inet.begin_draining(kernel) | self.inet6.begin_draining(kernel)) {
                return;
            }
            // Until then a lookup may have an answer whose next hop only the subscription keeps.
            kernel.wait_for_grace();
            self.unsubscribe(|_, state| state == State::Draining);
            if !kernel.wait_for_callers() {
                return self.resources.arm(Job::Free, FREE_AGAIN_MS);
            }
            kernel.wait_for_grace();
            self.free_drained::<u32>();
            self.free_drained::<u128>();
        });
    }

    fn free_drained<A: Served>(&self) {
        for member in self.members::<A>(|it| it.state == State::Draining) {
            let instance = &member.instance;
            instance.take_stock(self.kernel().in_epoch(|it| instance.table.stats(it)), true);
            A::instances(self).remove(self.kernel(), &member);
        }
    }

    /// Runs `work` while there is no instance and none can be made. Unless it succeeds, they can again.
    pub(crate) fn close(&self, work: impl FnOnce() -> bool) -> bool {
        let kernel = self.kernel();
        let set_closed = |to| self.inet.set_closed(kernel, to) && self.inet6.set_closed(kernel, to);
        let is_closed = !self.has_instances() && set_closed(true) && work();
        if !is_closed {
            set_closed(false);
        }
        is_closed
    }
}
