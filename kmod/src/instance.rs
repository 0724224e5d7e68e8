//! One structure serving one routing table, through fib_algo's life cycle:
//! create, dump, attach, changes, destroy.
//!
//! The framework may throw an instance away at any step, and stops reporting
//! changes while it waits to replace one. So an instance uses nothing of the
//! framework's, not even its next-hop array, and subscribes to changes itself.

use crate::{Job, Kernel, Module, Rib, RibId, Served};
use alloc::boxed::Box;
use core::ffi::c_void;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, AtomicIsize, AtomicPtr, Ordering};
use rfib::{Config, OutOfMemory, Prefix, Table, Target, Worker, WriteLocked, try_box};

pub struct Instance<K: Kernel, A: Served> {
    table: Box<Table<A>>,
    rib: K::Rib<A>,
    id: RibId,
    module: &'static Module<K>,
    pub(crate) next: AtomicPtr<Self>,
    /// Null before attaching, and once the routing table must be left alone.
    subscription: AtomicPtr<c_void>,
    irregular_routes: AtomicIsize,
    in_roster: AtomicBool,
    destroyed: AtomicBool,
}

impl<K: Kernel, A: Served> Instance<K, A> {
    /// Allocates all that attaching needs, so that a shortage shows before the
    /// framework walks the tree. [`Instance::destroy`] ends the instance.
    pub fn create(
        module: &'static Module<K>,
        config: Config<A>,
        rib: K::Rib<A>,
    ) -> Result<NonNull<Self>, OutOfMemory> {
        let instance = try_box(Self {
            table: Table::new(config, try_box(rib.clone())?)?,
            id: rib.id(),
            rib,
            module,
            next: AtomicPtr::new(ptr::null_mut()),
            subscription: AtomicPtr::new(ptr::null_mut()),
            irregular_routes: AtomicIsize::new(0),
            in_roster: AtomicBool::new(false),
            destroyed: AtomicBool::new(false),
        })?;
        Ok(NonNull::from(Box::leak(instance)))
    }

    pub fn table(&self) -> &Table<A> {
        &self.table
    }

    /// Every chunk starts dirty, so of the first dump only the default matters.
    pub fn route_dumped(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) {
        if prefix.length() == 0 {
            self.table.route_touched(prefix, target, lock);
        }
    }

    /// Starts to follow the routing table. In a dying network stack the
    /// instance stays dirty instead, and leaves every lookup to the tree.
    ///
    /// # Safety
    ///
    /// `this` is from [`Instance::create`], and neither attached nor destroyed.
    /// The thread is in the epoch.
    pub unsafe fn attach(this: NonNull<Self>, lock: &WriteLocked) -> Result<(), OutOfMemory> {
        // SAFETY: the instance lives.
        let instance = unsafe { this.as_ref() };
        if instance.rib.is_dying() {
            return Ok(());
        }
        // SAFETY: `free` ends the subscription first.
        let subscription = unsafe { instance.rib.subscribe(instance, lock) }.ok_or(OutOfMemory)?;
        (instance.subscription).store(subscription.as_ptr(), Ordering::Relaxed);
        instance.in_roster.store(true, Ordering::Relaxed);
        // SAFETY: with `in_roster` set, only the roster's sweep leads to `free`.
        unsafe { A::roster(instance.module).join(this) };
        instance.module.arm_timer();
        Ok(())
    }

    /// A change as the instance's own subscription reports it.
    pub fn route_changed(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) {
        if self.table.route_changed(prefix, target, lock) {
            self.module.arm_timer();
        }
    }

    /// The framework's report of a change. It invalidates cached routes next,
    /// so the chunks must be dirty by then, whichever subscriber comes first.
    pub fn route_announced(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) {
        self.table.route_touched(prefix, target, lock);
    }

    /// A route whose netmask has holes has changed, and with it their number by
    /// `step`. Netlink cannot add such a route, but the routing socket can.
    pub fn irregular_changed(&self, step: isize, lock: &WriteLocked) {
        let count = self.irregular_routes.fetch_add(step, Ordering::Relaxed) + step;
        self.table.set_irregular(count > 0, lock);
        self.module.arm_timer();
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
        if instance.in_roster.load(Ordering::Relaxed) {
            let module = instance.module;
            instance.destroyed.store(true, Ordering::Release);
            module.kernel().schedule(Job::Reap, 0);
        } else {
            // SAFETY: nothing else knows of it.
            unsafe { Self::free(this) };
        }
    }

    /// # Safety
    ///
    /// `this` is from [`Instance::create`], and only its subscription knows of it.
    pub(crate) unsafe fn free(this: NonNull<Self>) {
        // SAFETY: the instance lives; once detached, it is the caller's alone.
        unsafe {
            this.as_ref().detach();
            drop(Box::from_raw(this.as_ptr()));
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

    pub(crate) fn is_destroyed(&self) -> bool {
        self.destroyed.load(Ordering::Acquire)
    }

    /// The table's worker, unless the instance is on its way out.
    pub(crate) fn worker(&self) -> Option<Worker<'_, A>> {
        let attached = !self.subscription.load(Ordering::Relaxed).is_null();
        (attached && !self.is_destroyed()).then(|| self.table.worker())?
    }
}
