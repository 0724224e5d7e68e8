//! The format of the `ask` sysctl, through which `rfibctl` asks the data path.
//!
//! The request is up to [`MAX_KEYS`] addresses in network order, a link-local
//! one with its zone in the second 16-bit word. The reply is an [`Answer`] each.

use core::net::IpAddr;
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The most addresses in one request.
pub const MAX_KEYS: usize = 1024;

/// The most addresses for the `time` sysctl, which takes the same request and
/// replies with the nanoseconds that the lookups took, as a `u64`.
pub const MAX_TIMED_KEYS: usize = 16 << 10;

/// The fingerprint of "no route".
pub const NO_ROUTE: u64 = 0;

/// The exported batch call disagreed with `fib4_lookup` or `fib6_lookup`.
pub const BATCH_DIFFERS: u64 = 1;
/// The data path and the radix tree gave two kernel objects, however alike.
pub const OBJECT_DIFFERS: u64 = 2;
/// Some processor's cache had another next hop than the radix tree.
pub const CACHE_DIFFERS: u64 = 4;

/// What the kernel says of one address. Next hops are given by [`fingerprint`].
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq, FromBytes, Immutable, IntoBytes)]
pub struct Answer {
    pub data_path: u64,
    pub radix_tree: u64,
    /// [`BATCH_DIFFERS`], [`OBJECT_DIFFERS`] and [`CACHE_DIFFERS`].
    pub faults: u64,
    /// The table's count of changes before the lookups.
    pub generation_before: u32,
    /// The same, after them.
    pub generation_after: u32,
}

/// A next hop, or one member of a group, as a route dump shows it too.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    /// Next hops that different tables have numbered may share it.
    pub index: u32,
    pub gateway: Option<IpAddr>,
    pub interface: u32,
    pub weight: u32,
}

fn mix(number: u64) -> u64 {
    let mixed = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

impl Path {
    fn digest(self, is_alone: bool) -> u64 {
        let gateway = match self.gateway {
            None => 0,
            Some(IpAddr::V4(address)) => address.to_ipv6_mapped().to_bits(),
            // The kernel keeps a zone in the second word, and a dump does not.
            Some(IpAddr::V6(address)) if address.segments()[0] >= 0xfe80 => {
                address.to_bits() & !(0xffff << 96)
            }
            Some(IpAddr::V6(address)) => address.to_bits(),
        };
        // The weight of a lone path is its route's, not its next hop's.
        let weight = if is_alone { 0 } else { self.weight };
        let numbers = [self.index, self.interface, weight].map(u64::from);
        let words = numbers
            .into_iter()
            .chain([(gateway >> 64) as u64, gateway as u64]);
        words.fold(0, |digest, word| mix(digest ^ word))
    }
}

/// Names a next hop, or a multipath group, by its paths in any order.
pub fn fingerprint(paths: impl Iterator<Item = Path> + Clone) -> u64 {
    let is_alone = paths.clone().nth(1).is_none();
    paths.fold(NO_ROUTE, |sum, path| {
        sum.wrapping_add(path.digest(is_alone))
    })
}
