//! The kernel's next hops, as lookups find them.

use super::family::SockAddr;
use super::text::Text;
use core::marker::PhantomData;
use core::ptr::{self, NonNull};
use rfib::{InEpoch, NextHop};
use rfib_abi::ask::{self, Path};
use rfib_sys as sys;

pub(super) fn pointer(hop: NextHop) -> *mut sys::nhop_object {
    ptr::with_exposed_provenance_mut(hop.0)
}

/// A next hop, a multipath group, or no route.
///
/// # Invariants
///
/// It is null, or was found in the epoch that it borrows, which it outlives with its members.
#[derive(Clone, Copy)]
pub(super) struct FoundNextHop<'epoch>(*mut sys::nhop_object, PhantomData<&'epoch InEpoch>);

impl<'epoch> FoundNextHop<'epoch> {
    /// # Safety
    ///
    /// `next_hop` is the result of a lookup in this epoch.
    pub unsafe fn found(next_hop: NextHop, _: &'epoch InEpoch) -> Self {
        Self(pointer(next_hop), PhantomData)
    }

    pub fn next_hop(self) -> NextHop {
        NextHop(self.0.expose_provenance())
    }

    fn path(self, number: u32) -> Option<Path> {
        // SAFETY: the pointer is null, or a next hop that outlives the borrowed epoch.
        let path = unsafe { sys::rfib_nhop_path(self.0, number) };
        let gateway = NonNull::new(path.gateway.cast_mut())?;
        Some(Path {
            index: path.index,
            // SAFETY: it is a socket address inside the next hop.
            gateway: unsafe { SockAddr::read_ip(gateway.as_ptr().cast()) },
            interface: path.ifindex,
            weight: path.weight,
        })
    }

    pub fn fingerprint(self) -> u64 {
        ask::fingerprint((0..).map_while(|number| self.path(number)))
    }

    /// Names its first path, as netstat(1) would.
    pub fn describe(self, text: &mut Text) {
        match self.path(0).map(|it| (it.gateway, it.interface)) {
            None => text.words("no route"),
            Some((Some(gateway), _)) => text.ip(gateway),
            Some((None, interface)) => text.words("link#").number(interface.into()),
        };
        self.path(1).map(|_| text.words(" and others"));
    }
}
