//! One structure serving one routing table, through fib_algo's life cycle:
//! create, attach, changes, destroy.
//!
//! An instance gives the framework no dump or change callback. With those, the
//! framework counts next hops in an array, and whenever that overflows it walks
//! the whole tree under the write lock, or panics if memory is short. Without
//! them, the instance owes what the framework would do for each change; see
//! [`Instance::route_changed`].
//!
//! An instance that replaces another of rfib's keeps that one going, as its
//! predecessor, to answer until it has been built itself.

use crate::budget::Charge;
use crate::settings::EMPTY_TABLE_BYTES;
use crate::{Job, Kernel, Module, Rib, RibId, Served};
use alloc::boxed::Box;
use core::ffi::c_void;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, Ordering};
use rfib::{
    Config, InEpoch, NextHop, OutOfMemory, Prefix, Table, Tree, Worker, WriteLocked, try_box,
};

/// Why a routing table cannot have an instance.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Refusal {
    OutOfMemory,
    TotalCap,
    Dying,
}

impl From<OutOfMemory> for Refusal {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

#[derive(Clone, Copy)]
pub enum Destination<A> {
    Prefix(Prefix<A>),
    /// Its netmask has holes. Netlink cannot add such a route, but the routing socket can.
    MaskWithHoles,
}

/// A route that was added has no old next hop, and one that was deleted no new one.
#[derive(Clone, Copy)]
pub struct RouteChange<A> {
    pub destination: Destination<A>,
    pub old: NextHop,
    pub new: NextHop,
}

pub struct Instance<K: Kernel, A: Served> {
    table: Box<Table<A>>,
    rib: K::Rib<A>,
    id: RibId,
    module: &'static Module<K>,
    pub(crate) charge: Charge,
    pub(crate) next: AtomicPtr<Self>,
    /// Apart from `next`, which others may still be following.
    pub(crate) next_queued: AtomicPtr<Self>,
    pub(crate) is_queued: AtomicBool,
    pub(crate) last_lap: AtomicU32,
    /// Null before attaching, and once the routing table must be left alone.
    subscription: AtomicPtr<c_void>,
    routes_with_holes: AtomicUsize,
    is_listed: AtomicBool,
    /// The framework, and the instances whose predecessor this is.
    users: AtomicUsize,
    predecessor: AtomicPtr<Self>,
    is_built: AtomicBool,
}

impl<K: Kernel, A: Served> Instance<K, A> {
    /// Allocates all that attaching needs, so that a shortage shows before the
    /// framework walks the tree. [`Instance::destroy`] ends the instance.
    ///
    /// The thread stays in the epoch until it has attached the instance, so that
    /// a network stack that starts to die meanwhile finds it.
    pub fn create(
        module: &'static Module<K>,
        config: Config<A>,
        rib: K::Rib<A>,
    ) -> Result<NonNull<Self>, Refusal> {
        if rib.is_dying() {
            return Err(Refusal::Dying);
        }
        let charge = Charge::new(&module.budget, rib.tenant());
        charge.set(EMPTY_TABLE_BYTES);
        module.room(charge.tenant).ok_or(Refusal::TotalCap)?;
        let table = Table::new(config, try_box(rib.clone())?)?;
        charge.set(table.worker().map_or(0, |it| it.stats().bytes as usize));
        let instance = try_box(Self {
            table,
            id: rib.id(),
            rib,
            module,
            charge,
            next: AtomicPtr::new(ptr::null_mut()),
            next_queued: AtomicPtr::new(ptr::null_mut()),
            is_queued: AtomicBool::new(false),
            last_lap: AtomicU32::new(0),
            subscription: AtomicPtr::new(ptr::null_mut()),
            routes_with_holes: AtomicUsize::new(0),
            is_listed: AtomicBool::new(false),
            users: AtomicUsize::new(1),
            predecessor: AtomicPtr::new(ptr::null_mut()),
            is_built: AtomicBool::new(false),
        })?;
        Ok(NonNull::from(Box::leak(instance)))
    }

    pub fn table(&self) -> &Table<A> {
        &self.table
    }

    /// Starts to follow the routing table.
    ///
    /// # Safety
    ///
    /// `this` is from [`Instance::create`], and neither attached nor destroyed.
    /// The thread is in the epoch.
    pub unsafe fn attach(this: NonNull<Self>, lock: &WriteLocked) -> Result<(), OutOfMemory> {
        // SAFETY: the instance lives.
        let instance = unsafe { this.as_ref() };
        // SAFETY: `free` ends the subscription first.
        let subscription = unsafe { instance.rib.subscribe(instance, lock) }.ok_or(OutOfMemory)?;
        (instance.subscription).store(subscription.as_ptr(), Ordering::Relaxed);

        let special_routes = instance.rib.special_routes(lock);
        (instance.table).route_touched(Prefix::ALL, special_routes.default, lock);
        if special_routes.routes_with_holes > 0 {
            instance.set_routes_with_holes(special_routes.routes_with_holes, lock);
        }

        // SAFETY: the thread is in the epoch.
        instance.find_predecessor(&unsafe { InEpoch::assume() });
        instance.is_listed.store(true, Ordering::Relaxed);
        // SAFETY: with `is_listed` set, only the list's sweep leads to `free`.
        unsafe { A::instances(instance.module).join(this) };
        instance.wake();
        instance.module.arm_timer();
        Ok(())
    }

    fn find_predecessor(&self, epoch: &InEpoch) {
        let claim = |other: &&Self| {
            let one_more = |users| (users > 0).then_some(users + 1);
            other.id == self.id
                && other.is_attached()
                && other.is_built()
                && ((other.users).fetch_update(Ordering::AcqRel, Ordering::Acquire, one_more))
                    .is_ok()
        };
        if let Some(other) = A::instances(self.module).iter_in_epoch(epoch).find(claim) {
            (self.predecessor).store(ptr::from_ref(other).cast_mut(), Ordering::Release);
            // SAFETY: it is freed an epoch after its last user has let go. Being built, it
            // has no stand-in of its own.
            unsafe { self.table.set_stand_in(Some(&other.table)) };
        }
    }

    fn drop_predecessor(&self) {
        // SAFETY: this takes nothing.
        unsafe { self.table.set_stand_in(None) };
        let other = self.predecessor.swap(ptr::null_mut(), Ordering::AcqRel);
        // SAFETY: it lives while this instance is among its users.
        if let Some(other) = unsafe { other.as_ref() } {
            other.lose_user();
        }
    }

    /// The instance may be gone after this.
    fn lose_user(&self) {
        let module = self.module;
        if self.users.fetch_sub(1, Ordering::AcqRel) == 1 {
            module.kernel().schedule(Job::Reap, 0);
        }
    }

    /// Takes note that the table answers for itself.
    pub(crate) fn note_built(&self) {
        if !self.is_built.load(Ordering::Relaxed) {
            self.drop_predecessor();
            self.is_built.store(true, Ordering::Release);
        }
    }

    pub(crate) fn is_built(&self) -> bool {
        self.is_built.load(Ordering::Acquire)
    }

    /// Has the next round visit the instance, unless it is on its way out.
    pub(crate) fn wake(&self) {
        if !self.is_unused() {
            A::instances(self.module).wake(self);
        }
    }

    /// Follows a change to `tree`, without sleeping.
    ///
    /// # Safety
    ///
    /// The old next hop, if any, still has its route's reference.
    pub unsafe fn route_changed(
        &self,
        change: RouteChange<A>,
        tree: &dyn Tree<A>,
        lock: &WriteLocked,
    ) {
        self.rib.marking(lock, || match change.destination {
            Destination::Prefix(prefix) => {
                let room = self.module.room(self.charge.tenant).unwrap_or(0);
                let taken = (self.table).tree_changed_within(room, tree, prefix, change.new, lock);
                if taken > 0 {
                    self.charge.set(self.charge.bytes() + taken);
                }
            }
            Destination::MaskWithHoles => {
                let [old, new] =
                    [change.old, change.new].map(|it| usize::from(it != NextHop::NONE));
                let before = self.routes_with_holes.load(Ordering::Relaxed);
                self.set_routes_with_holes((before + new).saturating_sub(old), lock);
            }
        });
        // Both must come after the change has taken effect, when no new lookup finds the old next hop.
        self.rib.invalidate_cached_routes(lock);
        if change.old != NextHop::NONE
            // SAFETY: the old next hop still has its route's reference.
            && unsafe { self.module.references.keep(self.module.kernel(), change.old) }
        {
            self.module.arm_collection();
        }
        self.wake();
        self.module.arm_timer();
    }

    fn set_routes_with_holes(&self, count: usize, lock: &WriteLocked) {
        self.routes_with_holes.store(count, Ordering::Relaxed);
        self.table.set_irregular(count > 0, lock);
    }

    /// The size to which the module's total lets the table grow.
    pub(crate) fn growth_limit(&self) -> usize {
        let room = self.module.room(self.charge.tenant).unwrap_or(0);
        room.saturating_add(self.charge.bytes())
    }

    /// Lets go of an instance without sleeping, and without touching its
    /// routing table, which may be gone.
    ///
    /// # Safety
    ///
    /// `this` is from [`Instance::create`], no lookup uses it, and the caller
    /// does not use it again.
    pub unsafe fn destroy(this: NonNull<Self>) {
        // SAFETY: the instance lives until one of the branches hands it over.
        let instance = unsafe { this.as_ref() };
        if instance.is_listed.load(Ordering::Relaxed) {
            instance.drop_predecessor();
            instance.lose_user();
        } else {
            // SAFETY: nothing else knows of it.
            unsafe { Self::free(this) };
        }
    }

    /// # Safety
    ///
    /// `this` is from [`Instance::create`], and only its subscription knows of it.
    pub(crate) unsafe fn free(this: NonNull<Self>) {
        // SAFETY: the instance lives.
        unsafe { this.as_ref() }.detach();
        // SAFETY: it came from a box, and is now the caller's alone.
        drop(unsafe { Box::from_raw(this.as_ptr()) });
    }

    /// Leaves the routing table alone from now on.
    pub(crate) fn detach(&self) {
        let subscription = self.subscription.swap(ptr::null_mut(), Ordering::Relaxed);
        if let Some(subscription) = NonNull::new(subscription) {
            // SAFETY: the swap makes this the only use of the subscription.
            unsafe { self.rib.unsubscribe(subscription) };
        }
    }

    pub(crate) fn id(&self) -> RibId {
        self.id
    }

    pub(crate) fn is_unused(&self) -> bool {
        self.users.load(Ordering::Acquire) == 0
    }

    fn is_attached(&self) -> bool {
        !self.subscription.load(Ordering::Relaxed).is_null()
    }

    /// The table's worker, unless the instance is on its way out.
    pub(crate) fn worker(&self) -> Option<Worker<'_, A>> {
        (self.is_attached() && !self.is_unused()).then(|| self.table.worker())?
    }
}
