//! Reading a FIB's routes from the kernel.

#![forbid(unsafe_code)]

use super::message::{self, Gateway, Message, RouteFlags};
use super::{Fib, system};
use crate::next_hop::{self, BLACKHOLE, DIRECT, REJECT, Speller};
use anyhow::{Context, Result};
use rfib::{Address, Prefix};
use rfib_abi::ask::{self, Path};
use std::collections::HashMap;

/// It asks the system once for each.
pub fn interface_names() -> impl FnMut(u16) -> String {
    let mut names = HashMap::new();
    move |index| {
        let name = || system::interface_name(index).unwrap_or(index.to_string());
        names.entry(index).or_insert_with(name).clone()
    }
}

#[derive(Clone)]
pub struct LiveRoute<A> {
    pub prefix: Prefix<A>,
    pub paths: Vec<Message<A>>,
}

impl<A: Address> LiveRoute<A> {
    /// The paths, as they would be read from netstat(1).
    pub fn listed(&self, interface_name: &mut impl FnMut(u16) -> String) -> Vec<next_hop::Path> {
        let listed = |path: &Message<A>| {
            let listed = match path.gateway {
                _ if path.flags.contains(RouteFlags::BLACKHOLE) => next_hop::Path::named(BLACKHOLE),
                _ if path.flags.contains(RouteFlags::REJECT) => next_hop::Path::named(REJECT),
                Some(Gateway::Ip(address)) => {
                    next_hop::Path::via(address, Some(&interface_name(path.interface)))
                }
                Some(Gateway::Zoned(address, index)) => {
                    next_hop::Path::via(address, Some(&interface_name(index)))
                }
                Some(Gateway::Link(index)) => next_hop::Path::via(
                    format!("link#{index}"),
                    Some(&interface_name(path.interface)),
                ),
                None => next_hop::Path::named(DIRECT),
            };
            listed.weighing(Some(path.weight))
        };
        self.paths.iter().map(listed).collect()
    }

    /// The next hop's name, without regard to the other routes.
    pub fn name(&self) -> String {
        let paths = self.listed(&mut interface_names());
        Speller::new(paths.iter()).spell(&paths)
    }

    pub fn fingerprint(&self) -> u64 {
        let path = |path: &Message<A>| Path {
            index: path.next_hop_index,
            gateway: path.gateway.and_then(Gateway::address),
            interface: path.interface.into(),
            weight: path.weight,
        };
        ask::fingerprint(self.paths.iter().map(path))
    }

    /// Each path of a host route, as a route of its own. A dump hides stray bytes after a key's
    /// address, so two host routes that differ only in those pass for one with two paths.
    pub fn host_paths(&self) -> impl Iterator<Item = Self> {
        let is_host = self.prefix.length() == A::BITS;
        (self.paths.iter().filter(move |_| is_host)).map(|path| Self {
            prefix: self.prefix,
            paths: vec![*path],
        })
    }

    /// Whether a gateway is of the other family.
    pub fn has_foreign_gateway(&self) -> bool {
        let mut gateways = self.paths.iter().filter_map(|it| it.gateway?.address());
        gateways.any(|it| it.is_ipv4() != (A::BITS == 32))
    }
}

pub fn read<A: Address>(fib: Fib) -> Result<Vec<LiveRoute<A>>> {
    let dump = system::route_dump(message::family::<A>(), fib.number());
    let dump = dump.with_context(|| format!("cannot read the routes of FIB {}", fib.number()))?;
    let mut rest = &dump[..];
    let mut routes: Vec<LiveRoute<A>> = Vec::new();
    while !rest.is_empty() {
        let path = Message::decode(&mut rest)?;
        match routes.last_mut() {
            Some(route) if route.prefix == path.prefix => route.paths.push(path),
            _ => routes.push(LiveRoute {
                prefix: path.prefix,
                paths: vec![path],
            }),
        }
    }
    Ok(routes)
}
