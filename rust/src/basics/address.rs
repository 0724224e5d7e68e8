//! IPv4 and IPv6 addresses as host-order integers.

use core::fmt::Debug;
use core::hash::Hash;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use core::ops::{BitAnd, BitOr, BitXor, Not};

/// An address as a packet carries it, which is how a [`crate::LookupFn`] takes it.
#[repr(C)]
#[derive(Clone, Copy)]
pub union Key {
    /// An IPv4 address in network order.
    pub v4: u32,
    /// The octets of an IPv6 address.
    pub v6: *const [u8; 16],
}

impl Key {
    /// Calls `lookup` with an address as a data path has it: a key, and the zone that a
    /// link-local address carries in its second 16-bit word.
    #[inline]
    pub fn with<A: Address, T>(address: A, lookup: impl FnOnce(Self, u32) -> T) -> T {
        let (v4, v6) = (address.window(0).to_be(), &address.widen().to_be_bytes());
        match A::BITS {
            32 => lookup(Self { v4 }, 0),
            _ => lookup(Self { v6 }, address.field(16, 16)),
        }
    }

    /// # Safety
    ///
    /// It holds an IPv6 pointer that is readable while the key is borrowed.
    #[inline(always)]
    pub(crate) unsafe fn octets(&self) -> &[u8; 16] {
        // SAFETY: the caller filled this member.
        let octets = unsafe { self.v6 };
        // SAFETY: the pointer is readable for as long as the key is borrowed.
        unsafe { &*octets }
    }
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for u32 {}
    impl Sealed for u128 {}
}

/// `u32` for IPv4, `u128` for IPv6. Bit 0 is the most significant.
pub trait Address:
    sealed::Sealed
    + Copy
    + Debug
    + Default
    + Hash
    + Ord
    + Send
    + Sync
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
    + 'static
{
    /// The width of an address.
    const BITS: u8;
    /// The lowest address.
    const ZERO: Self;

    /// The netmask of a prefix length.
    fn mask(len: u8) -> Self;
    /// The 32 bits that start at bit `from`, which is below [`Self::BITS`].
    fn window(self, from: u8) -> u32;
    /// The next higher address, if there is one.
    fn successor(self) -> Option<Self>;
    /// The address as a number.
    fn widen(self) -> u128;
    /// The address made of the low bits of a number.
    fn truncate(number: u128) -> Self;
    /// The address in the standard library's form.
    fn to_ip(self) -> IpAddr;

    /// Reads a key. A link-local IPv6 key gets `zone` as its second 16-bit
    /// word, which is where KAME-derived stacks keep it in their routes.
    ///
    /// # Safety
    ///
    /// `key` holds this family's member, and an IPv6 pointer is readable.
    unsafe fn from_key(key: Key, zone: u32) -> Self;

    /// The `count` bits, from 1 to 32, that start at bit `from`.
    #[inline(always)]
    fn field(self, from: u8, count: u8) -> u32 {
        self.window(from) >> (32 - count)
    }

    /// How many leading bits two addresses share.
    fn common_len(self, other: Self) -> u8 {
        (self ^ other).widen().leading_zeros() as u8 - (128 - Self::BITS)
    }
}

macro_rules! integer_methods {
    ($integer:ty, $ip:ty) => {
        const BITS: u8 = <$integer>::BITS as u8;
        const ZERO: Self = 0;

        #[inline(always)]
        fn mask(len: u8) -> Self {
            !Self::MAX.unbounded_shr(len.into())
        }

        #[inline(always)]
        fn window(self, from: u8) -> u32 {
            (self.wrapping_shl(from.into()) >> (<$integer>::BITS - 32)) as u32
        }

        #[inline]
        fn successor(self) -> Option<Self> {
            self.checked_add(1)
        }

        #[inline(always)]
        fn widen(self) -> u128 {
            self as u128
        }

        #[inline(always)]
        fn truncate(number: u128) -> Self {
            number as Self
        }

        fn to_ip(self) -> IpAddr {
            <$ip>::from(self).into()
        }
    };
}

impl Address for u32 {
    integer_methods!(u32, Ipv4Addr);

    #[inline(always)]
    unsafe fn from_key(key: Key, _zone: u32) -> Self {
        // SAFETY: the caller filled this member.
        u32::from_be(unsafe { key.v4 })
    }
}

impl Address for u128 {
    integer_methods!(u128, Ipv6Addr);

    #[inline(always)]
    unsafe fn from_key(key: Key, zone: u32) -> Self {
        // SAFETY: the key holds a readable IPv6 pointer.
        let address: Self = unsafe { without_zone(key) };
        let first = address.field(0, 16);
        if first >= FIRST_WITH_ZONE && is_link_local(first) {
            return address & !(0xffff << 96) | u128::from(zone as u16) << 96;
        }
        address
    }
}

/// An address's bytes from some bit on. Shifting 128 bits by a constant for each
/// is cheaper than by a variable.
pub(crate) struct Bytes<A>(A);

impl<A: Address> Bytes<A> {
    #[inline(always)]
    pub fn from(address: A, bit: u8) -> Self {
        Self(A::truncate(address.widen().wrapping_shl(bit.into())))
    }

    #[inline(always)]
    pub fn first(&self) -> u8 {
        self.0.field(0, 8) as u8
    }

    #[inline(always)]
    pub fn take(&mut self) -> u8 {
        let byte = self.first();
        *self = Self::from(self.0, 8);
        byte
    }
}

/// The lowest first 16-bit word of an IPv6 key that has a zone.
const FIRST_WITH_ZONE: u32 = 0xfe80;

/// # Safety
///
/// As for [`Address::from_key`].
#[inline(always)]
pub(crate) unsafe fn without_zone<A: Address>(key: Key) -> A {
    A::truncate(match A::BITS {
        // SAFETY: the caller filled this member.
        32 => u32::from_be(unsafe { key.v4 }).into(),
        // SAFETY: a key of this width holds a readable pointer.
        _ => u128::from_be_bytes(*unsafe { key.octets() }),
    })
}

/// # Safety
///
/// As for [`Address::from_key`].
#[inline(always)]
pub(crate) unsafe fn may_have_zone<A: Address>(key: Key) -> bool {
    // SAFETY: the width is checked first, and a key of that width holds a readable pointer.
    A::BITS == 128 && unsafe { key.octets() }[0] >= (FIRST_WITH_ZONE >> 8) as u8
}

/// Whether a first 16-bit word is that of link-local unicast or multicast.
#[cold]
#[inline]
fn is_link_local(first: u32) -> bool {
    first & 0xffc0 == 0xfe80 || first & 0xff0f == 0xff02
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_link_local_keys_take_the_zone() {
        for (given, expected) in [
            ("fe80::1", "fe80:7::1"),
            ("febf:9::1", "febf:7::1"),
            ("ff12::1", "ff12:7::1"),
            ("ff05::1", "ff05::1"),
            ("fec0::1", "fec0::1"),
            ("2001:db8::1", "2001:db8::1"),
        ] {
            let octets = given.parse::<Ipv6Addr>().unwrap().octets();
            // SAFETY: the key points at a live array.
            let address = unsafe { u128::from_key(Key { v6: &octets }, 7) };
            assert_eq!(address.to_ip(), expected.parse::<IpAddr>().unwrap());
        }
    }
}
