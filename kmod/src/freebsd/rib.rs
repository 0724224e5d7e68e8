//! The kernel's routing table as the module sees it.

use super::epoch::in_epoch;
use super::tree::{Entry, Locked};
use super::{clock, family, log};
use crate::platform::{Event, Rib, RibId, RouteChange, Subscriber};
use core::ffi::c_void;
use core::marker::PhantomData;
use core::ptr::NonNull;
use rfib::{Address, InEpoch, NextHop, Tree, WriteLocked};
use rfib_sys as sys;

/// The worker's sleeps between tries of the lock, which outlast a change or two.
const PAUSES_US: [u32; 3] = [20, 50, 150];

/// # Invariants
///
/// `head` is a table of family `A` that outlives every use of the pointer.
#[derive(Clone, Copy)]
pub(super) struct RibHead<A> {
    head: *mut sys::rib_head,
    id: RibId,
    fib: u32,
    jail: i32,
    family: PhantomData<A>,
}

// SAFETY: a routing table is made for use from any thread, under its lock.
unsafe impl<A> Send for RibHead<A> {}
// SAFETY: the handle never changes, and the table's lock guards what it leads to.
unsafe impl<A> Sync for RibHead<A> {}

impl<A: Address> RibHead<A> {
    /// # Safety
    ///
    /// As the invariants say. An instance has that from [`crate::Module::vnet_dying`].
    pub unsafe fn new(head: *mut sys::rib_head) -> Self {
        // SAFETY: the table lives.
        let fields = unsafe { sys::rfib_read_rib(head) };
        Self {
            head,
            id: RibId {
                vnet: fields.vnet.addr(),
                table: head.addr(),
            },
            fib: fields.fibnum,
            // SAFETY: a network stack outlives its tables.
            jail: unsafe { sys::rfib_jail_id(fields.vnet) },
            family: PhantomData,
        }
    }

    fn fields(&self) -> sys::rfib_rib {
        // SAFETY: the table lives, and these fields never change.
        unsafe { sys::rfib_read_rib(self.head) }
    }

    pub fn route_count(&self) -> u32 {
        // SAFETY: the table lives, and a count that is just out of date does no harm.
        unsafe { sys::rfib_rib_route_count(self.head) }
    }

    /// Runs `reader` with writers excluded. It must neither sleep nor look up through the data path.
    pub fn locked<T>(&self, reader: impl FnOnce(&Locked<A>) -> T) -> T {
        // SAFETY: the table lives, and no caller holds its lock.
        unsafe { sys::rfib_rib_lock(self.head) };
        // SAFETY: this thread has just locked it.
        unsafe { self.read_and_unlock(reader) }
    }

    /// [`RibHead::locked`], unless a writer holds or awaits the lock.
    fn try_locked<T>(&self, reader: impl FnOnce(&Locked<A>) -> T) -> Option<T> {
        // SAFETY: the table lives, and no caller holds its lock.
        let is_locked = unsafe { sys::rfib_rib_trylock(self.head) };
        // SAFETY: this only runs if the try succeeded.
        is_locked.then(|| unsafe { self.read_and_unlock(reader) })
    }

    /// # Safety
    ///
    /// This thread has locked the table with the shim's call.
    unsafe fn read_and_unlock<T>(&self, reader: impl FnOnce(&Locked<A>) -> T) -> T {
        // SAFETY: the lock is held, and nothing that borrows the tree can be returned.
        let result = reader(&unsafe { Locked::new(self.head) });
        // SAFETY: this thread holds the mutex, and the borrow of the tree has ended.
        unsafe { sys::rfib_rib_unlock(self.head) };
        result
    }
}

/// None if it alters no answer.
///
/// # Safety
///
/// `change` is an immediate notification's, of this family.
unsafe fn read_change<A: Address>(change: *const sys::rib_cmd_info) -> Option<RouteChange<A>> {
    // SAFETY: the record lasts for the notification.
    let change = unsafe { sys::rfib_read_change(change) };
    // SAFETY: even a deleted route outlives its notification.
    let entry = unsafe { Entry::from_leaf(change.route.cast()) }?;
    Some(RouteChange {
        destination: entry.destination()?,
        old: NextHop(change.old_nhop.expose_provenance()),
        new: NextHop(change.new_nhop.expose_provenance()),
    })
}

// SAFETY: changes take the write side of the lock, whose mutex `read` and `try_read` hold.
unsafe impl<A: Address> Rib<A> for RibHead<A> {
    fn id(&self) -> RibId {
        self.id
    }

    fn fib(&self) -> u32 {
        self.fib
    }

    fn jail(&self) -> i32 {
        self.jail
    }

    fn log(&self, event: Event<A>) {
        log::event(self.jail, self.fib, event, &|address, text| {
            in_epoch(|epoch| {
                self.locked(|tree| tree.next_hop(address, epoch))
                    .describe(text)
            });
        });
    }

    fn lookup(&self, address: A) -> NextHop {
        let mut key = family::SockAddr::new(address);
        // SAFETY: the table lives, and the key is of its family.
        NextHop(unsafe { sys::rfib_rib_match(self.head, key.as_ptr()) }.expose_provenance())
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.locked(|tree| reader(tree));
    }

    /// A wait would spin while a writer runs, and lend the worker's priority to a dump.
    fn try_read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) -> bool {
        let mut pauses = PAUSES_US.into_iter();
        while self.try_locked(|tree| reader(tree)).is_none() {
            let Some(pause_us) = pauses.next() else {
                return false;
            };
            clock::pause(pause_us);
        }
        true
    }

    fn most_next_hops(&self) -> usize {
        // SAFETY: the table lives.
        unsafe { sys::rfib_rib_nhop_count(self.head) as usize }
    }

    fn with_marks(&self, work: impl FnOnce()) {
        // SAFETY: the mutexes last as long as the module has instances.
        unsafe { sys::rfib_marks_lock(self.head) };
        work();
        // SAFETY: this thread locked it above.
        unsafe { sys::rfib_marks_unlock(self.head) };
    }

    fn write_locked<T>(&self, _: &InEpoch, work: impl FnOnce(&WriteLocked) -> T) -> T {
        // SAFETY: the table lives, and no caller holds its lock.
        unsafe { sys::rfib_rib_wlock(self.head) };
        // SAFETY: the lock is held until after the proof has gone.
        let result = work(&unsafe { WriteLocked::assume() });
        // SAFETY: this thread locked it above.
        unsafe { sys::rfib_rib_wunlock(self.head) };
        result
    }

    fn non_contiguous_masks(&self, _: &WriteLocked) -> usize {
        // SAFETY: the table lives, and its write lock is held.
        unsafe { Locked::<A>::new(self.head) }.non_contiguous_masks()
    }

    fn invalidate_cached_routes(&self, _: &WriteLocked) {
        // SAFETY: the table lives, and its write lock is held.
        unsafe { sys::rfib_invalidate_cached_routes(self.head) }
    }

    fn forget_wrong_answers(&self) {
        // SAFETY: the table lives, and the mutex excludes all others who write these fields.
        self.locked(|_| unsafe { sys::rfib_invalidate_cached_routes(self.head) });
    }

    fn is_dying(&self) -> bool {
        // SAFETY: a network stack outlives its tables.
        unsafe { sys::rfib_vnet_is_dying(self.fields().vnet) }
    }

    unsafe fn subscribe<S: Subscriber<A>>(
        &self,
        subscriber: &S,
        _: &WriteLocked,
    ) -> Option<NonNull<c_void>> {
        unsafe extern "C" fn changed<A: Address, S: Subscriber<A>>(
            head: *mut sys::rib_head,
            change: *mut sys::rib_cmd_info,
            subscriber: *mut c_void,
        ) {
            // SAFETY: immediate notifications come under the write lock.
            let lock = unsafe { WriteLocked::assume() };
            // SAFETY: the subscription was made with this subscriber, which outlives it.
            let subscriber = unsafe { &*subscriber.cast::<S>() };
            // SAFETY: this is a notification.
            if let Some(change) = unsafe { read_change(change) } {
                // SAFETY: the table is the subscriber's, and its lock is held.
                let tree = unsafe { Locked::new(head) };
                // SAFETY: the kernel lets go of the old next hop only after notifying.
                unsafe { subscriber.route_changed(change, &tree, &lock) };
            }
        }

        let subscriber = core::ptr::from_ref(subscriber).cast_mut().cast();
        let when = sys::RIB_NOTIFY_IMMEDIATE;
        // SAFETY: the write lock is held, in the epoch, and the subscriber stays.
        let subscription = unsafe {
            sys::rib_subscribe_locked(self.head, Some(changed::<A, S>), subscriber, when)
        };
        NonNull::new(subscription.cast())
    }

    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>) {
        // SAFETY: the subscription is live, and the call is in the epoch, as it must be.
        in_epoch(|_| unsafe { sys::rib_unsubscribe(subscription.as_ptr().cast()) });
    }
}
