//! The kernel's routing tables.

use super::event::Event;
use core::ffi::c_void;
use core::ptr::NonNull;
use rfib::{InEpoch, NextHop, Prefix, Tree, WriteLocked};

/// Tells routing tables, and their network stacks, apart while they live.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub struct RibId {
    pub vnet: usize,
    pub table: usize,
}

/// Whose network stack a routing table is in.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Tenant {
    Jail,
    Host,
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

pub trait Subscriber<A>: Sync + 'static {
    /// Follows a change to `tree`, without sleeping.
    ///
    /// # Safety
    ///
    /// The old next hop, if any, still has its route's reference.
    unsafe fn route_changed(&self, change: RouteChange<A>, tree: &dyn Tree<A>, lock: &WriteLocked);
}

/// One family's routing table in one FIB.
///
/// # Safety
///
/// `read` and `try_read` exclude the holders of the write lock, and `with_marks` excludes itself.
pub unsafe trait Rib<A>: Clone + Send + Sync + 'static {
    /// This, and the next three, work even after the table has gone.
    fn id(&self) -> RibId;

    /// The FIB's number.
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

    /// Whether the network stack is being torn down.
    fn is_dying(&self) -> bool;

    /// This, and the next three, are as in [`rfib::Host`].
    fn lookup(&self, address: A) -> NextHop;

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>));

    fn try_read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) -> bool;

    fn most_next_hops(&self) -> usize;

    /// Runs `work`, which must not sleep, under a mutex of the module's own for this table.
    fn with_marks(&self, work: impl FnOnce());

    /// Runs `work` under the write lock.
    fn write_locked<T>(&self, epoch: &InEpoch, work: impl FnOnce(&WriteLocked) -> T) -> T;

    /// The number of routes whose netmask has holes.
    fn non_contiguous_masks(&self, lock: &WriteLocked) -> usize;

    /// Makes every socket look its route up again.
    fn invalidate_cached_routes(&self, lock: &WriteLocked);

    /// The same after a mismatch, for a caller without the lock. It may wait for that.
    fn forget_wrong_answers(&self);

    /// Has the subscriber told of every change from now on.
    ///
    /// # Safety
    ///
    /// It stays in place until the subscription has ended.
    unsafe fn subscribe<S: Subscriber<A>>(
        &self,
        subscriber: &S,
        lock: &WriteLocked,
    ) -> Option<NonNull<c_void>>;

    /// Ends a subscription; it takes the write lock.
    ///
    /// # Safety
    ///
    /// The subscription is this table's, and has not been ended.
    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>);
}
