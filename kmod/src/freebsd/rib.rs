//! The kernel's routing table as a table's host.

use super::epoch::{self, in_epoch};
use super::tree::{Entry, Locked};
use super::{FreeBsd, family, pace};
use crate::{Census, Instance, Rib, RibId, RouteChange, Served, Tenant};
use core::ffi::{CStr, c_int, c_void};
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ptr::NonNull;
use rfib::{Address, Host, Setback, Target, Tree, WriteLocked};
use rfib_sys as sys;

/// Whose network stack the thread is in.
pub(super) fn current_tenant() -> Tenant {
    // SAFETY: it only compares two pointers.
    match unsafe { sys::rfib_in_jail_vnet() } {
        true => Tenant::Jail,
        false => Tenant::Host,
    }
}

/// # Invariants
///
/// It points at a table of family `A` that outlives every use of it.
#[derive(Clone, Copy)]
pub(super) struct RibHead<A>(*mut sys::rib_head, PhantomData<A>);

// SAFETY: a routing table is made for use from any thread, under its lock.
unsafe impl<A> Send for RibHead<A> {}
// SAFETY: as above.
unsafe impl<A> Sync for RibHead<A> {}

impl<A: Address> RibHead<A> {
    /// # Safety
    ///
    /// As the invariants say. An instance has that from [`crate::Module::vnet_dying`].
    pub unsafe fn new(head: *mut sys::rib_head) -> Self {
        Self(head, PhantomData)
    }

    fn fields(&self) -> sys::rfib_rib {
        // SAFETY: the table lives, and these fields never change.
        unsafe { sys::rfib_read_rib(self.0) }
    }

    pub fn fib(&self) -> u32 {
        self.fields().fibnum
    }

    pub fn log(&self, reason: &str, outcome: &CStr) {
        let format = c"rfib: %s FIB %u: %.*s; %s\n".as_ptr();
        let (name, fib) = (family::name::<A>().as_ptr(), self.fib());
        let (level, len) = (sys::LOG_WARNING as c_int, reason.len() as c_int);
        // SAFETY: the arguments are those that the format names.
        unsafe {
            sys::log(
                level,
                format,
                name,
                fib,
                len,
                reason.as_ptr(),
                outcome.as_ptr(),
            )
        }
    }

    /// Runs `reader`, which must not sleep, under the read lock.
    pub fn locked<T>(&self, reader: impl FnOnce(&Locked<A>) -> T) -> T {
        let mut tracker = MaybeUninit::uninit();
        // SAFETY: the table lives, and the tracker stays in place until the unlock.
        unsafe { sys::rfib_rib_rlock(self.0, tracker.as_mut_ptr()) };
        // SAFETY: the lock is held, and nothing that borrows the tree can be returned.
        let result = reader(&unsafe { Locked::new(self.0) });
        // SAFETY: this thread locked it with this tracker.
        unsafe { sys::rfib_rib_runlock(self.0, tracker.as_mut_ptr()) };
        result
    }
}

// SAFETY: changes take the write side of the lock, and lookups run in the network epoch.
unsafe impl<A: Address> Host<A> for RibHead<A> {
    fn lookup(&self, address: A) -> Target {
        self.locked(|tree| tree.target(address))
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.locked(|tree| reader(tree));
    }

    fn wait_for_readers(&self) {
        epoch::wait_for_readers();
    }

    fn with_vectors(&self, work: &mut dyn FnMut()) {
        // SAFETY: `rfib.h` rules out nesting, and the work does not block.
        unsafe { sys::rfib_vectors_enter() };
        work();
        // SAFETY: this thread entered above.
        unsafe { sys::rfib_vectors_leave() };
    }

    fn rest(&self) {
        pace::rest();
    }

    fn most_next_hops(&self) -> Option<usize> {
        // SAFETY: the table lives.
        Some(unsafe { sys::rfib_rib_nhop_count(self.0) } as usize)
    }

    fn nanos(&self) -> u64 {
        // SAFETY: it only reads the clock.
        unsafe { sys::rfib_nanos() }
    }

    fn report(&self, setback: Setback) {
        let outcome = c"the radix tree answers for the unbuilt chunks";
        self.log(setback.reason(), outcome);
    }
}

/// # Safety
///
/// `change` is an immediate notification's, of this family.
unsafe fn read_change<A: Address>(change: *const sys::rib_cmd_info) -> Option<RouteChange<A>> {
    // SAFETY: as the caller promised.
    let change = unsafe { sys::rfib_read_change(change) };
    // SAFETY: even a deleted route outlives its notification.
    let entry = unsafe { Entry::from_leaf(change.route.cast()) }?;
    Some(RouteChange {
        destination: entry.destination(),
        old: Target(change.old_nhop.expose_provenance()),
        new: Target(change.new_nhop.expose_provenance()),
    })
}

impl<A: Served> Rib<FreeBsd, A> for RibHead<A> {
    fn id(&self) -> RibId {
        RibId {
            vnet: self.fields().vnet.addr(),
            table: self.0.addr(),
        }
    }

    fn tenant(&self) -> Tenant {
        // The framework makes an instance in its table's network stack.
        current_tenant()
    }

    fn census(&self, _: &WriteLocked) -> Census {
        // SAFETY: the table lives, and its write lock is held.
        unsafe { Locked::<A>::new(self.0) }.census()
    }

    fn invalidate_cached_routes(&self, _: &WriteLocked) {
        // SAFETY: the table lives, and its write lock is held.
        unsafe { sys::rfib_invalidate_cached_routes(self.0) }
    }

    fn is_dying(&self) -> bool {
        // SAFETY: a network stack outlives its tables.
        unsafe { sys::rfib_vnet_is_dying(self.fields().vnet) }
    }

    unsafe fn subscribe(
        &self,
        instance: &Instance<FreeBsd, A>,
        _: &WriteLocked,
    ) -> Option<NonNull<c_void>> {
        unsafe extern "C" fn changed<A: Served>(
            _: *mut sys::rib_head,
            change: *mut sys::rib_cmd_info,
            instance: *mut c_void,
        ) {
            // SAFETY: immediate notifications come under the write lock.
            let lock = unsafe { WriteLocked::assume() };
            // SAFETY: the subscription was made with this instance, which outlives it.
            let instance = unsafe { &*instance.cast::<Instance<FreeBsd, A>>() };
            // SAFETY: this is a notification.
            if let Some(change) = unsafe { read_change(change) } {
                // SAFETY: the kernel lets go of the old next hop only after notifying.
                unsafe { instance.route_changed(change, &lock) };
            }
        }

        let instance = core::ptr::from_ref(instance).cast_mut().cast();
        let when = sys::RIB_NOTIFY_IMMEDIATE;
        // SAFETY: the write lock is held, in the epoch, and the instance stays.
        let subscription =
            unsafe { sys::rib_subscribe_locked(self.0, Some(changed::<A>), instance, when) };
        NonNull::new(subscription.cast())
    }

    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>) {
        // SAFETY: the subscription is live, and the call is in the epoch, as it must be.
        in_epoch(|_| unsafe { sys::rib_unsubscribe(subscription.as_ptr().cast()) });
    }
}
