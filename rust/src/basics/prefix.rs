//! Network prefixes of either family.

#![forbid(unsafe_code)]

use super::address::Address;
use core::fmt;

/// A network. Prefixes sort by address, and then shortest first.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Prefix<A> {
    first: A,
    length: u8,
}

impl<A: Address> Prefix<A> {
    /// The whole address space.
    pub const ALL: Self = Self {
        first: A::ZERO,
        length: 0,
    };

    /// The network of that length around `address`. A length beyond the
    /// address width counts as the width.
    #[inline]
    pub fn new(address: A, length: u8) -> Self {
        Self {
            first: address & A::mask(length),
            length: length.min(A::BITS),
        }
    }

    /// The network that a netmask makes of `address`; none if the netmask has holes.
    pub fn from_netmask(address: A, netmask: A) -> Option<Self> {
        let length = netmask.common_len(!A::ZERO);
        (netmask == A::mask(length)).then(|| Self::new(address, length))
    }

    /// The lowest address.
    #[inline]
    pub fn first(self) -> A {
        self.first
    }

    /// The highest address.
    #[inline]
    pub fn last(self) -> A {
        self.first | !A::mask(self.length)
    }

    /// The number of network bits.
    #[inline]
    pub fn length(self) -> u8 {
        self.length
    }

    /// Whether `address` lies in this network.
    #[inline]
    pub fn contains(self, address: A) -> bool {
        address & A::mask(self.length) == self.first
    }

    /// Whether all of `other` lies in this network.
    #[inline]
    pub fn covers(self, other: Self) -> bool {
        self.length <= other.length && self.contains(other.first)
    }

    /// The largest network inside this one that begins at `address`.
    pub(crate) fn largest_part_from(self, address: A) -> Self {
        let aligned = A::BITS.saturating_sub(address.widen().trailing_zeros() as u8);
        Self::new(address, aligned.max(self.length))
    }

    /// Part number `index` of this network cut into `1 << bits` parts.
    pub(crate) fn part(self, bits: u8, index: usize) -> Self {
        let length = self.length + bits;
        let offset = (index as u128).unbounded_shl(A::BITS.wrapping_sub(length).into());
        Self::new(self.first | A::truncate(offset), length)
    }
}

impl<A: Address> fmt::Display for Prefix<A> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.first.to_ip(), self.length)
    }
}
