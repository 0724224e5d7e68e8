//! FreeBSD's routing messages on a 64-bit little-endian machine, as route(4) describes them.

#![forbid(unsafe_code)]

use anyhow::{Context, Result, ensure};
use rfib::{Address, Prefix};
use std::net::{IpAddr, Ipv6Addr};

pub const ADD: u8 = 1;
pub const DELETE: u8 = 2;
pub const CHANGE: u8 = 3;

bitflags::bitflags! {
    /// `RTF_*`. A dump has others too, which are kept.
    #[derive(Clone, Copy, Debug, Eq, PartialEq)]
    pub struct RouteFlags: u32 {
        const UP = 0x1;
        const GATEWAY = 0x2;
        const HOST = 0x4;
        const REJECT = 0x8;
        const STATIC = 0x800;
        const BLACKHOLE = 0x1000;
    }
}

/// The flags that a change may set or clear.
const CHANGEABLE: RouteFlags = RouteFlags::REJECT
    .union(RouteFlags::BLACKHOLE)
    .union(RouteFlags::STATIC);

const VERSION: u8 = 5;
const HEADER_LEN: usize = 152;
const INTERFACE_AT: usize = 4;
const FLAGS_AT: usize = 8;
const ADDRESSES_AT: usize = 12;
const FLAG_MASK_AT: usize = 28;
const METRICS_SET_AT: usize = 32;
const WEIGHT_AT: usize = 120;
const NEXT_HOP_INDEX_AT: usize = 128;

const WEIGHT_IS_SET: u32 = 0x100;

const INET: u8 = 2;
const LINK: u8 = 18;
const INET6: u8 = 28;
const LINK_ADDRESS_LEN: usize = 54;
const ZONE_AT: usize = 24;

pub fn family<A: Address>() -> u8 {
    if A::BITS == 32 { INET } else { INET6 }
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Gateway {
    Ip(IpAddr),
    /// An address, and its interface's index.
    Zoned(IpAddr, u16),
    Link(u16),
}

/// One path of a route.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Message<A> {
    /// A link-local one has its zone in the second word, as in the kernel's tree.
    pub prefix: Prefix<A>,
    pub gateway: Option<Gateway>,
    pub flags: RouteFlags,
    /// 0 leaves it to the kernel.
    pub weight: u32,
    pub next_hop_index: u32,
    /// Only a dump has it; a request takes it from the gateway.
    pub interface: u16,
}

impl Gateway {
    pub fn address(self) -> Option<IpAddr> {
        match self {
            Self::Ip(address) | Self::Zoned(address, _) => Some(address),
            Self::Link(_) => None,
        }
    }
}

fn padded(len: usize) -> usize {
    len.max(1).next_multiple_of(8)
}

/// The bytes at an offset, and zeros for what is cut off.
fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|offset| bytes.get(at + offset).copied().unwrap_or(0))
}

fn address<A: Address>(sockaddr: &[u8]) -> A {
    match A::BITS {
        32 => A::truncate(u32::from_be_bytes(field(sockaddr, 4)).into()),
        _ => A::truncate(u128::from_be_bytes(field(sockaddr, 8))),
    }
}

fn append_address(message: &mut Vec<u8>, gateway: Gateway) {
    let (len, family, at, bytes) = match gateway {
        Gateway::Ip(IpAddr::V4(ip)) => (16, INET, 4, ip.octets().to_vec()),
        Gateway::Ip(IpAddr::V6(ip)) => (28, INET6, 8, ip.octets().to_vec()),
        Gateway::Zoned(IpAddr::V6(ip), zone) if ip.is_unicast_link_local() => (
            28,
            INET6,
            8,
            [&ip.octets()[..], &zone.to_le_bytes()].concat(),
        ),
        Gateway::Zoned(ip, _) => return append_address(message, Gateway::Ip(ip)),
        Gateway::Link(index) => (LINK_ADDRESS_LEN, LINK, 2, index.to_le_bytes().to_vec()),
    };
    let start = message.len();
    message.extend([len as u8, family]);
    message.resize(start + at, 0);
    message.extend(bytes);
    message.resize(start + padded(len), 0);
}

impl<A: Address> Message<A> {
    pub fn encode(&self, command: u8) -> Vec<u8> {
        let is_host = self.prefix.length() == A::BITS;
        let mask = (!is_host).then(|| Gateway::Ip(A::mask(self.prefix.length()).to_ip()));
        // Without its interface, a link-local gateway is reachable only from that one's FIB.
        let zone = match self.gateway {
            Some(Gateway::Zoned(_, index)) => Some(Gateway::Link(index)),
            _ => None,
        };
        let addresses = [
            Some(Gateway::Ip(self.prefix.first().to_ip())),
            self.gateway,
            mask,
            // RTA_GENMASK
            None,
            zone,
        ];
        let mut message = vec![0; HEADER_LEN];
        let mut present = 0u32;
        for (bit, address) in addresses.into_iter().enumerate() {
            if let Some(address) = address {
                present |= 1 << bit;
                append_address(&mut message, address);
            }
        }
        let [low, high] = (message.len() as u16).to_le_bytes();
        let mut flags = self.flags;
        flags.set(RouteFlags::HOST, is_host);
        let interface = match self.gateway {
            Some(Gateway::Link(index) | Gateway::Zoned(_, index)) => index,
            _ => 0,
        };
        for (at, word) in [
            (0, [low, high, VERSION, command]),
            (INTERFACE_AT, u32::from(interface).to_le_bytes()),
            (FLAGS_AT, flags.bits().to_le_bytes()),
            (ADDRESSES_AT, present.to_le_bytes()),
            (FLAG_MASK_AT, CHANGEABLE.bits().to_le_bytes()),
            (
                METRICS_SET_AT,
                (WEIGHT_IS_SET * self.weight.min(1)).to_le_bytes(),
            ),
            (WEIGHT_AT, self.weight.to_le_bytes()),
            (NEXT_HOP_INDEX_AT, self.next_hop_index.to_le_bytes()),
        ] {
            message[at..at + 4].copy_from_slice(&word);
        }
        message
    }

    /// Takes the first message off a dump.
    pub fn decode(dump: &mut &[u8]) -> Result<Self> {
        let len = usize::from(u16::from_le_bytes(field(dump, 0)));
        let message = dump.split_off(..len).filter(|_| len >= HEADER_LEN);
        let message = message.context("a routing message is cut short")?;
        ensure!(
            message[2] == VERSION,
            "routing messages have version {}, not {VERSION}",
            message[2]
        );
        let word = |at| u32::from_le_bytes(field(message, at));
        let mut rest = &message[HEADER_LEN..];
        let [destination, gateway, mask] = [0, 1, 2].map(|bit| {
            let len = usize::from(
                *rest
                    .first()
                    .filter(|_| word(ADDRESSES_AT) >> bit & 1 == 1)?,
            );
            let sockaddr = rest.get(..len)?;
            rest = rest.get(padded(len)..).unwrap_or_default();
            Some(sockaddr)
        });
        let destination = destination.context("a route has no destination")?;
        let mut first: A = address(destination);
        if A::BITS == 128 {
            first = first
                | A::truncate(u128::from(u16::from_le_bytes(field(destination, ZONE_AT))) << 96);
        }
        let mask = mask.map_or(!A::ZERO, address::<A>);
        let prefix = Prefix::from_netmask(first, mask).with_context(|| format!(
            "the route to {} has the netmask {}, with holes; rfib leaves such a FIB to the radix tree",
            first.to_ip(),
            mask.to_ip()
        ))?;
        Ok(Self {
            prefix,
            gateway: gateway.and_then(|sockaddr| match field(sockaddr, 1) {
                [INET] => Some(Gateway::Ip(address::<u32>(sockaddr).to_ip())),
                [INET6] => Some(match Ipv6Addr::from_bits(address(sockaddr)) {
                    ip if ip.is_unicast_link_local() => {
                        Gateway::Zoned(ip.into(), word(INTERFACE_AT) as u16)
                    }
                    ip => Gateway::Ip(ip.into()),
                }),
                // The outgoing interface, as netstat(1) has it; the address may name another.
                [LINK] => Some(Gateway::Link(word(INTERFACE_AT) as u16)),
                _ => None,
            }),
            flags: RouteFlags::from_bits_retain(word(FLAGS_AT)),
            weight: word(WEIGHT_AT),
            next_hop_index: word(NEXT_HOP_INDEX_AT),
            interface: word(INTERFACE_AT) as u16,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_survives_the_round_trip_and_a_cut_one_is_refused() {
        let sent = Message {
            prefix: Prefix::new(0x0a01_0000_u32, 16),
            gateway: Some(Gateway::Ip("2001:db8::5".parse().unwrap())),
            flags: RouteFlags::UP | RouteFlags::GATEWAY,
            weight: 100,
            next_hop_index: 7,
            interface: 0,
        };
        let bytes = sent.encode(ADD);
        assert_eq!(Message::decode(&mut &bytes[..]).unwrap(), sent);
        for len in 0..bytes.len() {
            assert!(Message::<u32>::decode(&mut &bytes[..len]).is_err());
        }
    }
}
