//! One structure serving one routing table, through fib_algo's life cycle:
//! open, serve, changes, destroy.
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
use crate::fib_record::FibRef;
use crate::settings::EMPTY_TABLE_BYTES;
use crate::watch::Watch;
use crate::{Event, Job, Kernel, Module, Rib, RibId, Served};
use alloc::boxed::Box;
use core::ffi::c_void;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering};
use rfib::{
    Algorithm, BuildError, Config, Host, InEpoch, NextHop, OutOfMemory, Prefix, Table, Tree,
    Worker, WriteLocked, try_box,
};

/// Why a routing table cannot have an instance.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Refusal {
    OutOfMemory,
    /// `max_total_bytes` is reached, or the machine is short of memory.
    NoRoom(BuildError),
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
    NonContiguousMask,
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
    pub(crate) record: FibRef<K, A>,
    pub(crate) watch: Watch,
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
    /// The FIB's total of changes. Each of its instances counts them, and all agree.
    total_changes: AtomicU64,
    began_as_shadow: bool,
    /// How often the framework has been given it, less how often it has destroyed it.
    handles: AtomicUsize,
    /// Those, the record whose shadow this is, and the instances whose predecessor it is.
    users: AtomicUsize,
    predecessor: AtomicPtr<Self>,
    is_built: AtomicBool,
}

impl<K: Kernel, A: Served> Instance<K, A> {
    /// Gives the framework a built shadow of that structure, or else a new instance.
    /// [`Instance::destroy`] ends its hold.
    ///
    /// The framework stays in the epoch until it has had the instance serve, so that a network
    /// stack that starts to die meanwhile finds it. It does so across all its attempts, so a
    /// shadow that it has let go of after a failed one is still there for the next.
    pub fn open(
        module: &'static Module<K>,
        config: Config<A>,
        rib: K::Rib<A>,
        epoch: &InEpoch,
    ) -> Result<NonNull<Self>, Refusal> {
        let is_wanted = |it: &Self| it.began_as_shadow && it.has_structure(config.algorithm);
        let this = match Self::claim_built(module, rib.id(), is_wanted, epoch) {
            Some(shadow) => shadow,
            None => Self::create(module, config, rib, false)?,
        };
        // SAFETY: the caller is one of its users now.
        let instance = unsafe { this.as_ref() };
        instance.handles.fetch_add(1, Ordering::AcqRel);
        instance.record.handles.fetch_add(1, Ordering::AcqRel);
        Ok(this)
    }

    /// Allocates all that attaching needs, so that a shortage shows before the
    /// framework walks the tree. The caller is its one user.
    #[inline(never)] // Keeps its locals out of its callers' frames.
    pub(crate) fn create(
        module: &'static Module<K>,
        config: Config<A>,
        rib: K::Rib<A>,
        is_shadow: bool,
    ) -> Result<NonNull<Self>, Refusal> {
        if rib.is_dying() {
            return Err(Refusal::Dying);
        }
        let charge = Charge::new(&module.budget, rib.tenant());
        charge.set(EMPTY_TABLE_BYTES);
        let (room, limit) = module.room_unless_overdrawn(charge.tenant);
        room.ok_or(Refusal::NoRoom(limit))?;
        let table = Table::new(config, try_box(rib.clone())?)?;
        charge.set(table.worker().map_or(0, |it| it.stats().bytes as usize));
        let record = A::records(module).find_or_add(module.kernel(), rib.id())?;
        record.audited_at_ns.store(rib.nanos(), Ordering::Relaxed);
        let instance = try_box(Self {
            table,
            id: rib.id(),
            record,
            watch: Watch::default(),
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
            total_changes: AtomicU64::new(0),
            began_as_shadow: is_shadow,
            handles: AtomicUsize::new(0),
            users: AtomicUsize::new(1),
            predecessor: AtomicPtr::new(ptr::null_mut()),
            is_built: AtomicBool::new(false),
        })?;
        Ok(NonNull::from(Box::leak(instance)))
    }

    pub fn table(&self) -> &Table<A> {
        &self.table
    }

    pub(crate) fn rib(&self) -> &K::Rib<A> {
        &self.rib
    }

    pub(crate) fn log(&self, event: Event<A>) {
        self.rib.log(event);
    }

    pub(crate) fn has_structure(&self, algorithm: &Algorithm<A>) -> bool {
        ptr::eq(self.table.algorithm(), algorithm)
    }

    /// Makes the instance ready for the framework's data path.
    ///
    /// # Safety
    ///
    /// `this` is from [`Instance::open`], in this same stay in the epoch, and is not destroyed.
    pub unsafe fn serve(this: NonNull<Self>, lock: &WriteLocked) -> Result<(), OutOfMemory> {
        // SAFETY: the framework's hold keeps it alive.
        let instance = unsafe { this.as_ref() };
        if !instance.began_as_shadow {
            // SAFETY: it is new, and the thread is in the epoch.
            unsafe { Self::attach(this, lock) }?;
        }
        let (record, none) = (&instance.record, ptr::null_mut());
        if (record.shadow.compare_exchange(
            this.as_ptr(),
            none,
            Ordering::AcqRel,
            Ordering::Acquire,
        ))
        .is_ok()
        {
            instance.lose_user();
        }
        record.is_on_rfib.store(true, Ordering::Relaxed);
        record.totals.switches.fetch_add(1, Ordering::Relaxed);
        let has_stand_in = !instance.predecessor.load(Ordering::Relaxed).is_null();
        instance.log(Event::TakesOver {
            name: instance.table.algorithm().name(),
            is_built: instance.is_built() || has_stand_in,
        });
        Ok(())
    }

    /// Starts to follow the routing table.
    ///
    /// # Safety
    ///
    /// `this` is from [`Instance::create`], and neither attached nor destroyed.
    /// The thread is in the epoch.
    pub(crate) unsafe fn attach(
        this: NonNull<Self>,
        lock: &WriteLocked,
    ) -> Result<(), OutOfMemory> {
        // SAFETY: the instance lives.
        let instance = unsafe { this.as_ref() };
        // SAFETY: `free` ends the subscription first.
        let subscription = unsafe { instance.rib.subscribe(instance, lock) }.ok_or(OutOfMemory)?;
        (instance.subscription).store(subscription.as_ptr(), Ordering::Relaxed);

        let changes = instance.record.totals.changes.load(Ordering::Relaxed);
        instance.total_changes.store(changes, Ordering::Relaxed);

        let special_routes = instance.rib.special_routes(lock);
        (instance.table).route_touched(Prefix::ALL, special_routes.default, lock);
        if special_routes.routes_with_holes > 0 {
            instance.set_routes_with_holes(special_routes.routes_with_holes, lock);
        }

        if !instance.began_as_shadow {
            // SAFETY: the thread is in the epoch.
            instance.find_predecessor(&unsafe { InEpoch::assume() });
        }
        instance.is_listed.store(true, Ordering::Relaxed);
        // SAFETY: with `is_listed` set, only the list's sweep leads to `free`.
        unsafe { A::instances(instance.module).join(this) };
        instance.wake();
        instance.module.arm_timer();
        instance.module.arm_watch();
        Ok(())
    }

    /// Makes the caller a user of one of a routing table's built instances.
    fn claim_built(
        module: &Module<K>,
        id: RibId,
        is_wanted: impl Fn(&Self) -> bool,
        epoch: &InEpoch,
    ) -> Option<NonNull<Self>> {
        let claim = |it: &&Self| {
            let one_more = |users| (users > 0).then_some(users + 1);
            it.id == id
                && it.is_attached()
                && it.is_built()
                && it.table.stats(epoch).error != Some(BuildError::Quarantine)
                && is_wanted(it)
                && (it
                    .users
                    .fetch_update(Ordering::AcqRel, Ordering::Acquire, one_more))
                .is_ok()
        };
        A::instances(module)
            .iter_in_epoch(epoch)
            .find(claim)
            .map(NonNull::from)
    }

    fn find_predecessor(&self, epoch: &InEpoch) {
        let claim = || Self::claim_built(self.module, self.id, |it| !it.is_shadow(), epoch);
        // One look can pass the serving instance before it is built, and come to that one's
        // predecessor after it has been let go. The second then finds the former built.
        if let Some(other) = claim().or_else(claim) {
            self.predecessor.store(other.as_ptr(), Ordering::Release);
            // SAFETY: it lives while this instance is among its users.
            let other = unsafe { other.as_ref() };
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
    pub(crate) fn lose_user(&self) {
        let module = self.module;
        if self.users.fetch_sub(1, Ordering::AcqRel) == 1 {
            module.kernel().schedule(Job::Reap, 0);
        }
    }

    /// Takes note that the table answers for itself.
    pub(crate) fn note_built(&self) {
        if !self.is_built.load(Ordering::Relaxed) {
            // In this order, a switch always finds one of the two, and never one with a stand-in.
            // SAFETY: this takes nothing.
            unsafe { self.table.set_stand_in(None) };
            self.is_built.store(true, Ordering::Release);
            self.drop_predecessor();
        }
    }

    pub(crate) fn is_built(&self) -> bool {
        self.is_built.load(Ordering::Acquire)
    }

    pub(crate) fn is_serving(&self) -> bool {
        self.handles.load(Ordering::Acquire) > 0 && self.is_attached()
    }

    pub(crate) fn is_shadow(&self) -> bool {
        ptr::eq(self.record.shadow.load(Ordering::Acquire), self)
    }

    /// Whether it is a shadow that is built, and has not been audited yet.
    pub(crate) fn awaits_check(&self) -> bool {
        self.is_shadow() && self.is_built() && !self.watch.is_checked.load(Ordering::Relaxed)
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
                let taken = self.table.tree_changed(tree, prefix, change.new, lock);
                if taken > 0 {
                    self.charge.set(self.charge.bytes() + taken);
                }
            }
            Destination::NonContiguousMask => {
                let [old, new] =
                    [change.old, change.new].map(|it| usize::from(it != NextHop::NONE));
                let before = self.routes_with_holes.load(Ordering::Relaxed);
                self.set_routes_with_holes((before + new).saturating_sub(old), lock);
            }
        });
        let changes = self.total_changes.load(Ordering::Relaxed) + 1;
        self.total_changes.store(changes, Ordering::Relaxed);
        self.record.totals.changes.store(changes, Ordering::Relaxed);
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
        self.table.set_non_contiguous_masks(count > 0, lock);
    }

    /// Lets go of an instance without sleeping, and without touching its
    /// routing table, which may be gone.
    ///
    /// # Safety
    ///
    /// `this` is from [`Instance::open`], no lookup uses it, and the caller
    /// does not use it again.
    pub unsafe fn destroy(this: NonNull<Self>) {
        // SAFETY: the instance lives until one of the branches hands it over.
        let instance = unsafe { this.as_ref() };
        let record = &instance.record;
        instance.handles.fetch_sub(1, Ordering::AcqRel);
        if record.handles.fetch_sub(1, Ordering::AcqRel) == 1
            && record.is_on_rfib.swap(false, Ordering::Relaxed)
            && instance.is_attached()
        {
            record.totals.switches.fetch_add(1, Ordering::Relaxed);
            record.set_previous(&[]);
            instance.log(Event::Left);
        }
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
        let instance = unsafe { this.as_ref() };
        instance.detach();
        (instance.table.worker()).inspect(|it| instance.take_stock(it.stats(), true));
        // SAFETY: it came from a box, and is now the caller's alone.
        drop(unsafe { Box::from_raw(this.as_ptr()) });
    }

    /// Has the tree answer for it, since a caller outside the epoch may come however late.
    pub(crate) fn leave_to_tree(&self) {
        if let Some(mut worker) = self.is_attached().then(|| self.table.worker()).flatten() {
            worker.invalidate();
        }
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
