//! Reading a FIB's routes from the kernel.

#![forbid(unsafe_code)]

use super::message::{self, Gateway, Message, RouteFlags};
use super::{Fib, system};
use crate::next_hop::{self, BLACKHOLE, REJECT};
use anyhow::{Context, Result};
use rfib::{Address, Prefix};
use rfib_kmod::query::{self, Naming, Path};

pub struct LiveRoute<A> {
    pub prefix: Prefix<A>,
    pub paths: Vec<Message<A>>,
}

impl<A: Address> LiveRoute<A> {
    /// The next hop's name, as it would be read from netstat(1).
    pub fn name(&self) -> String {
        let name = |path: &Message<A>| match path.gateway {
            _ if path.flags.contains(RouteFlags::BLACKHOLE) => BLACKHOLE.into(),
            _ if path.flags.contains(RouteFlags::REJECT) => REJECT.into(),
            Some(Gateway::Ip(address)) => address.to_string(),
            Some(Gateway::Zoned(address, index)) => {
                let zone = system::interface_name(index).unwrap_or(index.to_string());
                format!("{address}%{zone}")
            }
            Some(Gateway::Link(index)) => format!("link#{index}"),
            None => "direct".into(),
        };
        next_hop::spell(
            self.paths
                .iter()
                .map(|path| (name(path), path.weight))
                .collect(),
        )
    }

    pub fn fingerprint(&self) -> u64 {
        let path = |path: &Message<A>| Path {
            index: path.next_hop_index,
            gateway: path.gateway.and_then(Gateway::address),
            interface: path.interface.into(),
            weight: path.weight,
        };
        query::fingerprint(self.paths.iter().map(path), Naming::ByPath)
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
