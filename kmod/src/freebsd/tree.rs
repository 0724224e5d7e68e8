//! Reading the kernel's radix tree.
//!
//! Addresses are the tree's own keys, so a link-local one has its zone inside.

use super::family::{SockAddr, address_offset};
use super::next_hop::FoundNextHop;
use crate::platform::Destination;
use core::ffi::{c_int, c_void};
use core::marker::PhantomData;
use core::ops::ControlFlow;
use core::ptr::NonNull;
use rfib::{Address, Hop, InEpoch, NextHop, Prefix, Route, Tree};
use rfib_sys as sys;

/// A route.
///
/// # Invariants
///
/// The node is the leaf that a route begins with, and that cannot go away for `'a`.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a>(NonNull<sys::radix_node>, PhantomData<&'a sys::rtentry>);

impl Entry<'_> {
    /// # Safety
    ///
    /// `node` is null or a leaf of a tree whose lock is held while the result lives.
    pub unsafe fn from_leaf(node: *const sys::radix_node) -> Option<Self> {
        let leaf = Self(NonNull::new(node.cast_mut())?, PhantomData);
        // Every leaf but the tree's own end markers is the start of a route.
        (u32::from(leaf.leaf().rn_flags) & sys::RNF_ROOT == 0).then_some(leaf)
    }

    fn leaf(&self) -> &sys::radix_node {
        // SAFETY: the route cannot go away.
        unsafe { self.0.as_ref() }
    }

    fn key(&self) -> &SockAddr {
        // SAFETY: by the invariants, the node is a leaf.
        let key = unsafe { self.leaf().rn_u.rn_leaf }.rn_Key;
        // SAFETY: the key lies in the route, in aligned room for either family that began as zeros.
        unsafe { &*key.cast() }
    }

    /// Null in a host's route.
    fn mask(self) -> *const u8 {
        // SAFETY: by the invariants, the node is a leaf.
        unsafe { self.leaf().rn_u.rn_leaf }.rn_Mask.cast()
    }

    /// Nothing is built while a netmask has holes, so such a route may end at its first.
    #[inline]
    fn prefix<A: Address>(self) -> Prefix<A> {
        // A leaf has the complement of the place of its mask's first zero bit.
        let first_zero = u8::try_from(!self.leaf().rn_bit).unwrap_or(u8::MAX);
        let length = match self.mask().is_null() {
            true => A::BITS,
            false => first_zero.saturating_sub(8 * address_offset::<A>() as u8),
        };
        Prefix::new(self.key().address(), length)
    }

    /// The tree compares all of a key that its mask covers, and a host route's has no mask. So it
    /// never matches the route of an address that was set with stray bytes, or a needless scope id.
    fn can_match<A: Address>(self) -> bool {
        !self.key().has_stray_bytes::<A>()
    }

    /// None for a route that no lookup can find.
    pub fn destination<A: Address>(self) -> Option<Destination<A>> {
        let (prefix, flags) = (self.prefix(), u32::from(self.leaf().rn_flags));
        let is_prefix = flags & sys::RNF_NORMAL != 0
            || self.mask().is_null()
            // SAFETY: a leaf's mask is a socket address.
            || unsafe { SockAddr::read::<A>(self.mask()) } == A::mask(prefix.length());
        self.can_match::<A>().then_some(match is_prefix {
            true => Destination::Prefix(prefix),
            false => Destination::NonContiguousMask,
        })
    }

    fn next_hop(self) -> NextHop {
        // SAFETY: the leaf is the start of a route.
        NextHop(unsafe { sys::rt_get_raw_nhop(self.0.as_ptr().cast()) }.expose_provenance())
    }

    #[inline]
    fn route<A: Address>(self) -> Route<A> {
        let (prefix, target) = (self.prefix(), self.next_hop());
        let hop = Hop { target };
        Route { prefix, hop }
    }

    /// The next shorter route with the same address.
    fn shorter(self) -> Option<Self> {
        // SAFETY: by the invariants, the node is a leaf.
        let next = unsafe { self.leaf().rn_u.rn_leaf }.rn_Dupedkey;
        // SAFETY: a leaf's chain of duplicate keys holds leaves of the same tree.
        unsafe { Self::from_leaf(next) }
    }
}

/// A routing table that no route can enter or leave.
///
/// # Invariants
///
/// `head` is a table of family `A` whose lock is held, and `trees` are its trees.
pub(super) struct Locked<A> {
    head: *mut sys::rib_head,
    trees: sys::rfib_rib,
    family: PhantomData<A>,
}

impl<A: Address> Locked<A> {
    /// # Safety
    ///
    /// As the invariants say, for as long as the result lives.
    pub unsafe fn new(head: *mut sys::rib_head) -> Self {
        Self {
            head,
            // SAFETY: a table whose lock is held lives.
            trees: unsafe { sys::rfib_read_rib(head) },
            family: PhantomData,
        }
    }

    fn longest_match(&self, address: A) -> Option<Entry<'_>> {
        let mut key = SockAddr::new(address);
        // SAFETY: the lock is held, and the key is of the tree's family.
        let leaf = unsafe { sys::rn_match(key.as_ptr(), self.trees.routes) };
        // SAFETY: it is this tree's, and the entry borrows the lock.
        unsafe { Entry::from_leaf(leaf) }
    }

    pub fn next_hop<'epoch>(&self, address: A, epoch: &'epoch InEpoch) -> FoundNextHop<'epoch> {
        let found = (self.longest_match(address)).map_or(NextHop::NONE, Entry::next_hop);
        // SAFETY: this is a lookup in that epoch.
        unsafe { FoundNextHop::found(found, epoch) }
    }

    /// Masks stay in their own tree for good, so this may be true of a route that has gone.
    fn has_had_holes(&self) -> bool {
        let mut found = false;
        let inspect = |leaf: &sys::radix_node| {
            // SAFETY: the node is a leaf.
            let key = unsafe { leaf.rn_u.rn_leaf }.rn_Key;
            // SAFETY: in this tree, a key is a mask.
            let mask = unsafe { SockAddr::read::<A>(key.cast()) };
            found |= Prefix::from_netmask(A::ZERO, mask).is_none();
        };
        // SAFETY: the table's lock covers its masks too.
        unsafe { walk_all(self.trees.masks, inspect) };
        found
    }

    /// It walks the routes only if one of them may have holes in its netmask.
    pub fn non_contiguous_masks(&self) -> usize {
        let mut routes_with_holes = 0;
        let count = |leaf: &sys::radix_node| {
            // SAFETY: the leaf is this tree's.
            let destination = unsafe { Entry::from_leaf(leaf) }.and_then(Entry::destination::<A>);
            routes_with_holes +=
                usize::from(matches!(destination, Some(Destination::NonContiguousMask)));
        };
        if self.has_had_holes() {
            // SAFETY: the lock is held.
            unsafe { walk_all(self.trees.routes, count) };
        }
        routes_with_holes
    }

    /// A number that every change alters.
    pub fn generation(&self) -> u32 {
        // SAFETY: the field only changes under the write lock.
        unsafe { sys::rfib_rib_generation(self.head) }
    }
}

/// Visits each leaf but the end markers.
///
/// # Safety
///
/// The tree's lock is held.
unsafe fn walk_all<F: FnMut(&sys::radix_node)>(tree: *mut sys::radix_head, mut visit: F) {
    unsafe extern "C" fn each<F: FnMut(&sys::radix_node)>(
        leaf: *mut sys::radix_node,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: `walk_all` passes its own closure.
        let visit = unsafe { &mut *visit.cast::<F>() };
        // SAFETY: the walk gives a leaf, under the lock.
        visit(unsafe { &*leaf });
        0
    }

    // SAFETY: the tree's lock is held, and `each` gets the closure that it expects.
    unsafe { sys::rn_walktree(tree, Some(each::<F>), (&raw mut visit).cast()) };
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
        // SAFETY: it only evaluates a fail point.
        match unsafe { sys::rfib_misread_length() } {
            0 => self.walk_truly(prefix, visit),
            length => self.walk_wrongly(prefix, visit, length),
        }
    }
}

impl<A: Address> Locked<A> {
    /// For tests of the audit: routes of this length seem to have the default route's next hop.
    #[cold]
    fn walk_wrongly(
        &self,
        prefix: Prefix<A>,
        visit: &mut dyn FnMut(Route<A>) -> ControlFlow<()>,
        length: c_int,
    ) {
        let default = self.covering(Prefix::ALL).map(|it| it.hop);
        self.walk_truly(prefix, &mut |route| {
            let wrong = default.filter(|_| c_int::from(route.prefix.length()) == length);
            let hop = wrong.unwrap_or(route.hop);
            visit(Route { hop, ..route })
        });
    }

    fn walk_truly(&self, prefix: Prefix<A>, visit: &mut dyn FnMut(Route<A>) -> ControlFlow<()>) {
        type Visit<'a, A> = (Prefix<A>, &'a mut dyn FnMut(Route<A>) -> ControlFlow<()>);

        unsafe extern "C" fn each<A: Address>(
            node: *mut sys::radix_node,
            arg: *mut c_void,
        ) -> c_int {
            // SAFETY: `walk_truly` passes its own state.
            let (prefix, visit) = unsafe { &mut *arg.cast::<Visit<'_, A>>() };
            // SAFETY: it holds the lock of the leaf's tree.
            let Some(entry) = (unsafe { Entry::from_leaf(node) }) else {
                return 0;
            };
            let route = entry.route::<A>();
            // The kernel walks the nearest subtree, which may be a large one elsewhere.
            let is_outside = !prefix.contains(route.prefix.first());
            c_int::from(is_outside || entry.can_match::<A>() && visit(route).is_break())
        }

        let mut key = SockAddr::new(prefix.first());
        let mut mask = SockAddr::new(A::mask(prefix.length()));
        let mut state: Visit<'_, A> = (prefix, visit);
        let (key, mask, state) = (key.as_ptr(), mask.as_ptr(), (&raw mut state).cast());
        // SAFETY: the lock is held, and `each` gets the type of state that it expects.
        unsafe { sys::rn_walktree_from(self.trees.routes, key, mask, Some(each::<A>), state) };
    }
}
