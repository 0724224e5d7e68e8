//! Short texts on the stack. `core::fmt` would bring in a panic.

use super::family;
use core::net::IpAddr;
use rfib::{Address, Prefix};
use rfib_sys as sys;

const MOST_BYTES: usize = 240;

/// What does not fit is left off.
pub(super) struct Text {
    bytes: [u8; MOST_BYTES],
    len: usize,
}

/// What comes before the first zero byte.
pub(super) fn unterminated(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

impl Text {
    pub fn new() -> Self {
        Self {
            bytes: [0; MOST_BYTES],
            len: 0,
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.len).unwrap_or_default()
    }

    #[inline(never)] // It has many callers.
    pub fn bytes(&mut self, more: &[u8]) -> &mut Self {
        for (to, &from) in self.bytes.iter_mut().skip(self.len).zip(more) {
            *to = from;
            self.len += 1;
        }
        self
    }

    pub fn words(&mut self, more: &str) -> &mut Self {
        self.bytes(more.as_bytes())
    }

    pub fn number(&mut self, number: u64) -> &mut Self {
        // It recurses once for each digit.
        if number >= 10 {
            self.number(number / 10);
        }
        self.bytes(&[b'0' + (number % 10) as u8])
    }

    pub fn ip(&mut self, address: IpAddr) -> &mut Self {
        match address {
            IpAddr::V4(address) => self.address(address.to_bits()),
            IpAddr::V6(address) => self.address(address.to_bits()),
        }
    }

    pub fn address<A: Address>(&mut self, address: A) -> &mut Self {
        let (octets, mut text) = (
            family::octets(address),
            [0u8; sys::INET6_ADDRSTRLEN as usize],
        );
        let (from, to) = (octets.as_ptr().cast(), text.as_mut_ptr().cast());
        // SAFETY: the octets are an address of this family, and the size is the buffer's.
        unsafe { sys::inet_ntop(family::number::<A>(), from, to, sys::INET6_ADDRSTRLEN) };
        self.bytes(unterminated(&text))
    }

    pub fn prefix<A: Address>(&mut self, prefix: Prefix<A>) -> &mut Self {
        (self.address(prefix.first()).words("/")).number(prefix.length().into())
    }
}
