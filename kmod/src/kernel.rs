//! What the module's logic needs from a kernel.

use crate::{Event, Instance, ReferenceLink, Served, Tenant};
use core::ffi::c_void;
use core::ops::Range;
use core::ptr::NonNull;
use rfib::{Host, InEpoch, NextHop, WriteLocked};

/// Work for the module's threads, which may sleep.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Job {
    /// Rebuild dirty chunks.
    Rebuild,
    /// Try again the chunks that could not be built.
    Retry,
    /// Let go of the memory and next hops whose readers have left.
    Collect,
    /// Audit, and keep the totals and the log up to date.
    Watch,
    /// Take the instances that nobody uses off the list.
    Reap,
    /// Free those. It waits for their RIB locks, so it has an ordinary thread to itself.
    Free,
}

/// The module's locks.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Lock {
    /// The instances and their workers.
    Instances,
    /// The instances that are being detached.
    Unused,
    /// The instances that are being freed.
    Retired,
    /// The ports that have the receive hook. It is never held with another.
    Ports,
    /// The list of FIBs' records. Unlike the others it is taken in the epoch and under the
    /// RIB lock, so its holder must not sleep.
    Records,
    /// The count of lookups. Its holder must not sleep either.
    Lookups,
}

/// Tells routing tables, and their network stacks, apart while they live.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct RibId {
    pub vnet: usize,
    pub table: usize,
}

/// The routes that an instance cannot find by building chunks.
pub struct SpecialRoutes {
    pub default: NextHop,
    /// Those whose netmask has holes.
    pub routes_with_holes: usize,
}

/// # Safety
///
/// `exclusively` excludes, a grace period outlasts the threads that were in the epoch or in a
/// lookup at its start, and a next hop with a reference stays alive.
pub unsafe trait Kernel: Sized + Sync + 'static {
    type Rib<A: Served>: Rib<Self, A>;

    /// Has [`crate::Module::run`] called after a delay, in place of an earlier
    /// request for the same job. It does not sleep.
    fn schedule(&self, job: Job, delay_ms: u32);

    /// Runs `work` under a lock.
    fn exclusively<T>(&self, lock: Lock, work: impl FnOnce() -> T) -> T;

    /// Returns once all threads now in the network epoch, or in a lookup, have left it.
    fn wait_for_epoch(&self);

    /// Sleeps until the threads have run on that may be about to call a lookup function from
    /// outside the epoch, or about to return from one. False if one of them gets no processor.
    fn wait_for_callers(&self) -> bool;

    /// Begins [`Kernel::wait_for_epoch`] without sleeping, and returns its number.
    fn start_grace(&self) -> u64;

    fn grace_is_over(&self, number: u64) -> bool;

    /// Must be called now and then for a grace period to end.
    fn drive_grace(&self);

    /// The memory that could be taken before the kernel would run short. It does not sleep.
    fn spare_bytes(&self) -> usize;

    /// How many of these addresses are mapped with superpages.
    fn superpage_bytes(addresses: Range<usize>) -> usize;

    /// The network stack of a next hop.
    ///
    /// # Safety
    ///
    /// The next hop has a reference.
    unsafe fn vnet_of(&self, hop: NextHop) -> usize;

    /// # Safety
    ///
    /// The next hop, or group, has a reference for as long as the result is used.
    unsafe fn reference_link(&self, hop: NextHop) -> &ReferenceLink;

    /// # Safety
    ///
    /// The next hop has a reference already.
    unsafe fn reference(&self, hop: NextHop);

    /// # Safety
    ///
    /// The caller gives up a reference of its own.
    unsafe fn release(&self, hop: NextHop);
}

/// One family's routing table in one FIB.
pub trait Rib<K: Kernel, A: Served>: Host<A> + Clone + 'static {
    fn id(&self) -> RibId;

    /// The FIB's number. This, and the next two, work even after the table has gone.
    fn fib(&self) -> u32;

    /// The jail that owns the network stack: 0 for the host, and -1 if that is not known.
    fn jail(&self) -> i32;

    /// Only a mismatch reads the table, whose lock the caller must not hold then.
    fn log(&self, event: Event<A>);

    fn tenant(&self) -> Tenant {
        if self.jail() == 0 {
            Tenant::Host
        } else {
            Tenant::Jail
        }
    }

    /// Runs `work` under the write lock.
    fn write_locked<T>(&self, epoch: &InEpoch, work: impl FnOnce(&WriteLocked) -> T) -> T;

    /// Whether the network stack is being torn down.
    fn is_dying(&self) -> bool;

    fn special_routes(&self, lock: &WriteLocked) -> SpecialRoutes;

    /// Runs `work`, which tells a table of a change, apart from [`Host::exclude_changes`].
    fn marking(&self, lock: &WriteLocked, work: impl FnOnce());

    /// Makes every socket look its route up again.
    fn invalidate_cached_routes(&self, lock: &WriteLocked);

    /// The same after a mismatch, for a caller without the lock. It may wait for that.
    fn forget_wrong_answers(&self);

    /// Has [`Instance::route_changed`] called for every change from now on.
    ///
    /// # Safety
    ///
    /// The instance lives until the subscription has ended.
    unsafe fn subscribe(
        &self,
        instance: &Instance<K, A>,
        lock: &WriteLocked,
    ) -> Option<NonNull<c_void>>;

    /// Ends a subscription; it takes the write lock.
    ///
    /// # Safety
    ///
    /// The subscription is this table's, and has not been ended.
    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>);
}
