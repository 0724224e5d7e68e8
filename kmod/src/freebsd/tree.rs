//! Reading the kernel's radix tree.
//!
//! Addresses are the tree's own keys, so a link-local one has its zone inside.

use super::family::SockAddr;
use crate::{Census, Destination};
use core::ffi::{c_int, c_void};
use core::marker::PhantomData;
use core::ops::ControlFlow;
use rfib::{Address, Hop, Prefix, Route, Target, Tree};
use rfib_sys as sys;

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
    fn prefix<A: Address>(self) -> Prefix<A> {
        let (key, mask) = self.key_and_mask::<A>();
        Prefix::new(key, mask.common_len(!A::ZERO))
    }

    pub fn destination<A: Address>(self) -> Destination<A> {
        let (key, mask) = self.key_and_mask::<A>();
        Prefix::from_netmask(key, mask).map_or(Destination::Irregular, Destination::Prefix)
    }

    fn target(self) -> Target {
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

/// A routing table whose lock is held.
pub(super) struct Locked<A>(*mut sys::rib_head, PhantomData<A>);

impl<A: Address> Locked<A> {
    /// # Safety
    ///
    /// `head` is a table of this family, whose lock is held while the result lives.
    pub unsafe fn new(head: *mut sys::rib_head) -> Self {
        Self(head, PhantomData)
    }

    fn longest_match(&self, address: A) -> Option<Entry<'_>> {
        let mut key = SockAddr::new(address);
        // SAFETY: the lock is held, and the key is of the tree's family.
        unsafe { Entry::from_leaf((*self.0).rnh_matchaddr?(key.as_ptr(), self.0.cast())) }
    }

    pub fn target(&self, address: A) -> Target {
        self.longest_match(address)
            .map_or(Target::NONE, Entry::target)
    }

    fn default_route(&self) -> Option<Entry<'_>> {
        let (mut key, mut mask) = (SockAddr::new(A::ZERO), SockAddr::new(A::ZERO));
        // SAFETY: the lock is held, and the key and mask are of the tree's family.
        unsafe {
            Entry::from_leaf((*self.0).rnh_lookup?(
                key.as_ptr(),
                mask.as_ptr(),
                self.0.cast(),
            ))
        }
    }

    /// Masks stay in their own tree for good, so this may be true of a route that has gone.
    fn has_had_holes(&self) -> bool {
        let mut found = false;
        // SAFETY: the table lives.
        let masks = unsafe { &raw mut (*self.0).rmhead.head };
        // SAFETY: the table's lock covers its masks too.
        unsafe {
            walk_all(masks, |leaf| {
                // SAFETY: the key of a leaf is a mask there.
                let mask = SockAddr::read::<A>((*leaf).rn_u.rn_leaf.rn_Key.cast());
                found |= Prefix::from_netmask(A::ZERO, mask).is_none();
            });
        }
        found
    }

    /// It walks the routes only if one of them may have holes in its netmask.
    pub fn census(&self) -> Census {
        let mut irregular_routes = 0;
        if self.has_had_holes() {
            // SAFETY: the lock is held, and the leaves are this tree's.
            unsafe {
                walk_all(self.0.cast(), |leaf| {
                    let destination = Entry::from_leaf(leaf).map(Entry::destination::<A>);
                    irregular_routes +=
                        usize::from(matches!(destination, Some(Destination::Irregular)));
                });
            }
        }
        Census {
            default: self.default_route().map_or(Target::NONE, Entry::target),
            irregular_routes,
        }
    }

    /// A number that every change alters.
    pub fn generation(&self) -> u32 {
        // SAFETY: the field only changes under the write lock.
        unsafe { (*self.0).rnh_gen_rib }
    }
}

/// Visits each leaf but the end markers.
///
/// # Safety
///
/// The tree's lock is held.
unsafe fn walk_all<F: FnMut(*const sys::radix_node)>(tree: *mut sys::radix_head, mut visit: F) {
    unsafe extern "C" fn each<F: FnMut(*const sys::radix_node)>(
        leaf: *mut sys::radix_node,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: `walk_all` passes its own closure.
        let visit = unsafe { &mut *visit.cast::<F>() };
        visit(leaf);
        0
    }

    // SAFETY: as the caller promised; `each` gets the closure that it expects.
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
