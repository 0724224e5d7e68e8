//! Each family's addresses in the kernel's forms.

use core::ffi::c_int;
use core::mem::offset_of;
use core::net::IpAddr;
use rfib::Address;
use rfib_sys as sys;

const fn by_family<A: Address, T: Copy>(inet: T, inet6: T) -> T {
    if A::BITS == 32 { inet } else { inet6 }
}

pub(super) const fn number<A: Address>() -> c_int {
    by_family::<A, _>(sys::AF_INET, sys::AF_INET6) as c_int
}

pub(super) const fn name<A: Address>() -> &'static str {
    by_family::<A, _>("inet", "inet6")
}

const fn length<A: Address>() -> usize {
    by_family::<A, _>(
        size_of::<sys::sockaddr_in>(),
        size_of::<sys::sockaddr_in6>(),
    )
}

pub(super) const fn address_offset<A: Address>() -> usize {
    by_family::<A, _>(
        offset_of!(sys::sockaddr_in, sin_addr),
        offset_of!(sys::sockaddr_in6, sin6_addr),
    )
}

/// An address's octets, in the first places of the array.
pub(super) fn octets<A: Address>(address: A) -> [u8; 16] {
    (address.widen() << (128 - A::BITS)).to_be_bytes()
}

/// The address whose first octets are given, and whose others are zero.
#[inline(always)]
pub(super) fn from_octets<A: Address>(given: &[u8]) -> A {
    let word = |bytes: &[u8]| match bytes.first_chunk() {
        Some(&whole) => u32::from_be_bytes(whole),
        None => (bytes.iter().rev()).fold(0, |later, &byte| later >> 8 | u32::from(byte) << 24),
    };
    let words = (0..size_of::<A>() / 4).map(|number| given.get(4 * number..).map_or(0, word));
    A::truncate(words.fold(0, |earlier, word| earlier << 32 | u128::from(word)))
}

/// A key or mask for the radix tree. The tree compares all of it, so all but
/// the length, the family and the address must be zero.
#[repr(C, align(4))]
pub(super) struct SockAddr([u8; size_of::<sys::sockaddr_in6>()]);

impl SockAddr {
    pub fn new<A: Address>(address: A) -> Self {
        let mut bytes = [0; size_of::<sys::sockaddr_in6>()];
        let [len, family, ..] = &mut bytes;
        *len = length::<A>() as u8;
        *family = number::<A>() as u8;
        for (to, from) in bytes
            .iter_mut()
            .skip(address_offset::<A>())
            .zip(octets(address))
        {
            *to = from;
        }
        Self(bytes)
    }

    pub fn as_ptr(&mut self) -> *mut core::ffi::c_void {
        self.0.as_mut_ptr().cast()
    }

    pub fn address<A: Address>(&self) -> A {
        from_octets(self.0.get(address_offset::<A>()..).unwrap_or_default())
    }

    /// Whether a key has bits set after its address, where a lookup's has none.
    pub fn has_stray_bytes<A: Address>(&self) -> bool {
        let padding = (self.0).get(address_offset::<A>() + size_of::<A>()..length::<A>());
        padding.is_some_and(|it| it.iter().fold(0, |all, byte| all | byte) != 0)
    }

    /// Reads one of any length. The tree cuts trailing zeros off its masks.
    ///
    /// # Safety
    ///
    /// `sockaddr` is readable for the length in its first byte.
    pub unsafe fn read<A: Address>(sockaddr: *const u8) -> A {
        // SAFETY: a socket address begins with its length.
        let len = unsafe { *sockaddr };
        // SAFETY: it is readable for that length.
        let bytes = unsafe { core::slice::from_raw_parts(sockaddr, len.into()) };
        from_octets(bytes.get(address_offset::<A>()..).unwrap_or_default())
    }

    /// Reads an address of either family; none for a link's.
    ///
    /// # Safety
    ///
    /// As for [`SockAddr::read`], and it has a family.
    pub unsafe fn read_ip(sockaddr: *const u8) -> Option<IpAddr> {
        // SAFETY: the family follows the length.
        match unsafe { *sockaddr.wrapping_add(1) }.into() {
            // SAFETY: it is readable for its length, and is an IPv4 address.
            sys::AF_INET => Some(unsafe { Self::read::<u32>(sockaddr) }.to_ip()),
            // SAFETY: it is readable for its length, and is an IPv6 address.
            sys::AF_INET6 => Some(unsafe { Self::read::<u128>(sockaddr) }.to_ip()),
            _ => None,
        }
    }
}
