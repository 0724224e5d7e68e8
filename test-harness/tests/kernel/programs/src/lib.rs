//! What the in-kernel tests' programs share.

use anyhow::{Context, Result};
use rfib::Prefix;
use rfibctl::live::message::{ADD, CHANGE, DELETE, Gateway, Message, RouteFlags};
use rfibctl::routes::Ip;
use std::fs::File;
use std::io::{self, Write};
use std::net::IpAddr;

/// Where a route leads.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Way {
    Gateway(IpAddr),
    Blackhole,
}

/// Changes routes without ever dumping the table, which `rfibctl load` does first.
pub struct Changer(File);

impl Changer {
    pub fn new() -> Result<Self> {
        Ok(Self(rfibctl::live::routing_socket()?))
    }

    fn send<A: Ip>(&mut self, command: u8, prefix: Prefix<A>, way: Option<Way>) -> io::Result<()> {
        let (gateway, flags) = match way {
            None => (None, RouteFlags::empty()),
            Some(Way::Gateway(address)) => (Some(address), RouteFlags::GATEWAY),
            Some(Way::Blackhole) => (
                Some(A::LOOPBACK),
                RouteFlags::GATEWAY | RouteFlags::BLACKHOLE,
            ),
        };
        let message = Message {
            prefix,
            gateway: gateway.map(Gateway::Ip),
            flags: flags | RouteFlags::UP,
            weight: 0,
            next_hop_index: 0,
            interface: 0,
        };
        self.0.write_all(&message.encode(command))
    }

    /// Changes a route in place, or else adds it.
    pub fn set<A: Ip>(&mut self, prefix: Prefix<A>, way: Way) -> Result<()> {
        (self.send(CHANGE, prefix, Some(way)))
            .or_else(|_| self.send(ADD, prefix, Some(way)))
            .with_context(|| format!("cannot set {prefix}"))
    }

    /// Deletes a route and adds it again. Unlike [`Changer::set`] it takes no read lock, with
    /// which the kernel can hang while interfaces go; see docs/testing.md.
    pub fn set_anew<A: Ip>(&mut self, prefix: Prefix<A>, way: Way) -> Result<()> {
        self.delete(prefix)?;
        (self.send(ADD, prefix, Some(way))).with_context(|| format!("cannot add {prefix}"))
    }

    /// Deletes a route if it is there.
    pub fn delete<A: Ip>(&mut self, prefix: Prefix<A>) -> Result<()> {
        match self.send(DELETE, prefix, None) {
            Err(error)
                if ![Some(libc::ESRCH), Some(libc::ENOENT)].contains(&error.raw_os_error()) =>
            {
                Err(error).with_context(|| format!("cannot delete {prefix}"))
            }
            _ => Ok(()),
        }
    }
}

/// An address of the family: the IPv4 one, or else the IPv6 one.
pub fn either<A: Ip>(v4: &str, v6: &str) -> Result<A> {
    Ok(A::truncate(
        match if A::BITS == 32 { v4 } else { v6 }.parse()? {
            IpAddr::V4(address) => address.to_bits().into(),
            IpAddr::V6(address) => address.to_bits(),
        },
    ))
}
