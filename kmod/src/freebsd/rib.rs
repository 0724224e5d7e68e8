//! The kernel's radix tree as a table's host.
//!
//! Addresses are the tree's own keys, so a link-local one has its zone inside.

use super::FreeBsd;
use super::epoch::{self, in_epoch};
use super::family::{self, SockAddr};
use crate::{Instance, Rib, RibId, Served};
use core::ffi::{c_int, c_void};
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::ControlFlow;
use core::ptr::NonNull;
use rfib::{Address, Hop, Host, Prefix, Route, Setback, Target, Tree, WriteLocked};
use rfib_sys as sys;

#[derive(Clone, Copy)]
pub(super) struct RibHead<A>(*mut sys::rib_head, PhantomData<A>);

// SAFETY: a routing table is made for use from any thread, under its lock.
unsafe impl<A> Send for RibHead<A> {}
// SAFETY: as above.
unsafe impl<A> Sync for RibHead<A> {}

impl<A: Address> RibHead<A> {
    /// # Safety
    ///
    /// `head` is a table of this family that outlives every use of the result.
    /// An instance has that from [`crate::Module::vnet_dying`].
    pub unsafe fn new(head: *mut sys::rib_head) -> Self {
        Self(head, PhantomData)
    }

    pub fn fib(&self) -> u32 {
        // SAFETY: the table lives, and the field never changes.
        unsafe { (*self.0).rib_fibnum }
    }

    fn vnet(&self) -> *mut sys::vnet {
        // SAFETY: the table lives, and the field never changes.
        unsafe { (*self.0).rib_vnet }
    }

    /// Runs `reader`, which must not sleep, under the read lock.
    pub fn locked<T>(&self, reader: impl FnOnce(&Locked<A>) -> T) -> T {
        let mut tracker = MaybeUninit::uninit();
        // SAFETY: the table lives, and the tracker stays in place until the unlock.
        unsafe {
            sys::rfib_rib_rlock(self.0, tracker.as_mut_ptr());
            let result = reader(&Locked(self.0, PhantomData));
            sys::rfib_rib_runlock(self.0, tracker.as_mut_ptr());
            result
        }
    }
}

/// A route that cannot go away for `'a`.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a>(&'a sys::rtentry);

impl Entry<'_> {
    /// # Safety
    ///
    /// `node` is null or a leaf of a tree whose lock is held while the result lives.
    pub unsafe fn from_leaf(node: *const sys::radix_node) -> Option<Self> {
        // SAFETY: every leaf but the tree's own end markers is the start of a route.
        unsafe {
            let is_route = u32::from(node.as_ref()?.rn_flags) & sys::RNF_ROOT == 0;
            is_route.then(|| Self(&*node.cast()))
        }
    }

    fn key_and_mask<A: Address>(self) -> (A, A) {
        let [leaf, _] = &self.0.rt_nodes;
        // SAFETY: a route's first node is a leaf, with a key, and a mask unless it is a host's.
        unsafe {
            let (key, mask) = (leaf.rn_u.rn_leaf.rn_Key, leaf.rn_u.rn_leaf.rn_Mask);
            let mask = match mask.is_null() {
                true => !A::ZERO,
                false => SockAddr::read(mask.cast()),
            };
            (SockAddr::read(key.cast()), mask)
        }
    }

    /// The netmask counts up to its first hole.
    pub fn prefix<A: Address>(self) -> Prefix<A> {
        let (key, mask) = self.key_and_mask::<A>();
        Prefix::new(key, mask.common_len(!A::ZERO))
    }

    pub fn has_holes<A: Address>(self) -> bool {
        let (_, mask) = self.key_and_mask::<A>();
        mask != A::mask(mask.common_len(!A::ZERO))
    }

    pub fn target(self) -> Target {
        Target(self.0.rt_nhop.expose_provenance())
    }

    fn route<A: Address>(self) -> Route<A> {
        let next_hop = self.0.rt_nhop;
        // SAFETY: a route holds a reference to its next hop, whose flags tell its type.
        let index = unsafe {
            match is_group(next_hop) {
                true => sys::nhgrp_get_idx(next_hop.cast()),
                false => sys::nhop_get_idx(next_hop),
            }
        };
        let target = self.target();
        Route {
            prefix: self.prefix(),
            hop: Hop { index, target },
        }
    }

    /// The next shorter route with the same address.
    fn shorter(self) -> Option<Self> {
        let [leaf, _] = &self.0.rt_nodes;
        // SAFETY: a leaf's chain of duplicate keys holds leaves of the same tree.
        unsafe { Self::from_leaf(leaf.rn_u.rn_leaf.rn_Dupedkey) }
    }
}

/// # Safety
///
/// `next_hop` points at a live next hop or group.
pub(super) unsafe fn is_group(next_hop: *const sys::nhop_object) -> bool {
    // SAFETY: both begin with the flags.
    u32::from(unsafe { (*next_hop).nh_flags }) & sys::NHF_MULTIPATH != 0
}

/// A routing table whose read lock is held.
pub(super) struct Locked<A>(*mut sys::rib_head, PhantomData<A>);

impl<A: Address> Locked<A> {
    fn longest_match(&self, address: A) -> Option<Entry<'_>> {
        let mut key = SockAddr::new(address);
        // SAFETY: the lock is held, and the key is of the tree's family.
        unsafe { Entry::from_leaf((*self.0).rnh_matchaddr?(key.as_ptr(), self.0.cast())) }
    }

    pub fn target(&self, address: A) -> Target {
        self.longest_match(address)
            .map_or(Target::NONE, Entry::target)
    }

    /// The table's count of changes.
    pub fn generation(&self) -> u32 {
        // SAFETY: the field only changes under the write lock.
        unsafe { (*self.0).rnh_gen_rib }
    }
}

impl<A: Address> Tree<A> for Locked<A> {
    /// `rt_get_inet6_parent` would do, but for dropping the zone of a link-local key.
    fn covering(&self, mut prefix: Prefix<A>) -> Option<Route<A>> {
        loop {
            let first = self.longest_match(prefix.first())?;
            let mut same_address = core::iter::successors(Some(first), |entry| entry.shorter());
            if let Some(entry) =
                same_address.find(|it| it.prefix::<A>().length() <= prefix.length())
            {
                return Some(entry.route());
            }
            // Longer routes at this address hide the cover, which therefore has
            // another address: one without this one's last set bit.
            let zeros = prefix.first().widen().trailing_zeros();
            let length = u32::from(A::BITS).checked_sub(zeros + 1)?;
            prefix = Prefix::new(prefix.first(), length as u8);
        }
    }

    fn walk(&self, prefix: Prefix<A>, visit: &mut dyn FnMut(Route<A>) -> ControlFlow<()>) {
        type Visit<'a, A> = (Prefix<A>, &'a mut dyn FnMut(Route<A>) -> ControlFlow<()>);

        unsafe extern "C" fn each<A: Address>(
            node: *mut sys::radix_node,
            arg: *mut c_void,
        ) -> c_int {
            // SAFETY: `walk` passes its own state, and holds the lock of the leaf's tree.
            let ((prefix, visit), entry) =
                unsafe { (&mut *arg.cast::<Visit<'_, A>>(), Entry::from_leaf(node)) };
            let Some(route) = entry.map(Entry::route::<A>) else {
                return 0;
            };
            // The kernel walks the nearest subtree, which may be a large one elsewhere.
            c_int::from(!prefix.contains(route.prefix.first()) || visit(route).is_break())
        }

        let mut key = SockAddr::new(prefix.first());
        let mut mask = SockAddr::new(A::mask(prefix.length()));
        let mut state: Visit<'_, A> = (prefix, visit);
        // SAFETY: the lock is held, and `each` gets the type of state that it expects.
        unsafe {
            if let Some(walk_from) = (*self.0).rnh_walktree_from {
                let state = (&raw mut state).cast();
                walk_from(
                    self.0.cast(),
                    key.as_ptr(),
                    mask.as_ptr(),
                    Some(each::<A>),
                    state,
                );
            }
        }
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
        unsafe {
            sys::rfib_vectors_enter();
            work();
            sys::rfib_vectors_leave();
        }
    }

    fn nanos(&self) -> u64 {
        // SAFETY: it only reads the clock.
        unsafe { sys::rfib_nanos() }
    }

    fn report(&self, setback: Setback) {
        let format = c"rfib: %s FIB %u: %.*s; the radix tree answers for the unbuilt chunks\n";
        let (name, reason) = (family::name::<A>().as_ptr(), setback.reason());
        let (level, len) = (sys::LOG_WARNING as c_int, reason.len() as c_int);
        // SAFETY: the arguments are those that the format names.
        unsafe {
            sys::log(
                level,
                format.as_ptr(),
                name,
                self.fib(),
                len,
                reason.as_ptr(),
            )
        }
    }
}

/// Each change is heard twice, and must be counted once.
pub(super) enum Messenger {
    Framework,
    OwnSubscription,
}

/// Passes a change on to an instance.
///
/// # Safety
///
/// The arguments are those of a change callback, under the write lock.
pub(super) unsafe fn deliver<A: Served>(
    change: *const sys::rib_cmd_info,
    instance: *const c_void,
    messenger: Messenger,
) {
    // SAFETY: as the caller promised; a deleted route outlives its notification.
    let (change, entry, instance, lock) = unsafe {
        let instance = &*instance.cast::<Instance<FreeBsd, A>>();
        (
            &*change,
            Entry(&*(*change).rc_rt),
            instance,
            &WriteLocked::assume(),
        )
    };
    let new_target = Target(change.rc_nh_new.expose_provenance());
    let (target, step) = match u32::from(change.rc_cmd) {
        sys::RTM_ADD => (new_target, 1),
        sys::RTM_DELETE => (Target::NONE, -1),
        _ => (new_target, 0),
    };
    match (messenger, entry.has_holes::<A>()) {
        (Messenger::Framework, false) => instance.route_announced(entry.prefix(), target, lock),
        (Messenger::Framework, true) => instance.irregular_changed(0, lock),
        (Messenger::OwnSubscription, false) => instance.route_changed(entry.prefix(), target, lock),
        (Messenger::OwnSubscription, true) => instance.irregular_changed(step, lock),
    }
}

impl<A: Served> Rib<FreeBsd, A> for RibHead<A> {
    fn id(&self) -> RibId {
        RibId {
            vnet: self.vnet().addr(),
            table: self.0.addr(),
        }
    }

    fn is_dying(&self) -> bool {
        // SAFETY: a network stack outlives its tables.
        unsafe { sys::rfib_vnet_is_dying(self.vnet()) }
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
            unsafe { deliver::<A>(change, instance, Messenger::OwnSubscription) }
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
