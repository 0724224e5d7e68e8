//! The format of the `query` sysctl, through which `rfibctl` asks the data path.
//!
//! The request is up to [`MAX_KEYS`] addresses in network order, a link-local
//! one with its zone in the second 16-bit word. The reply is an [`Answer`] each.

#![forbid(unsafe_code)]

/// The most addresses in one request.
pub const MAX_KEYS: usize = 1024;

/// The most addresses for the `time` sysctl, which takes the same request and
/// replies with the nanoseconds that the lookups took, as a `u64`.
pub const MAX_TIMED_KEYS: usize = 16 << 10;

/// The fingerprint of "no route".
pub const NO_ROUTE: u64 = 0;

/// What the kernel says of one address. Next hops are given by [`fingerprint`].
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Answer {
    pub data_path: u64,
    pub radix_tree: u64,
    /// 1 if the exported batch call disagreed with the data path.
    pub batch_differs: u64,
    /// The table's count of changes before the lookups.
    pub generation_before: u32,
    /// The same, after them.
    pub generation_after: u32,
}

impl Answer {
    pub const ZERO: Self = Self {
        data_path: 0,
        radix_tree: 0,
        batch_differs: 0,
        generation_before: 0,
        generation_after: 0,
    };
}

/// Names a next hop, or a multipath group, by the kernel's indices of its
/// members in any order. A route dump shows the same indices.
pub fn fingerprint(members: impl Iterator<Item = u32>) -> u64 {
    members.fold(NO_ROUTE, |sum, index| {
        let mixed = u64::from(index).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        sum.wrapping_add((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9))
    })
}
