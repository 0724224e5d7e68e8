//! Reading a FIB's routes from the kernel.

use super::message::{self, Gateway, Message};
use super::{Fib, system};
use anyhow::{Context, Result};
use rfib::{Address, Prefix};

pub struct LiveRoute<A> {
    pub prefix: Prefix<A>,
    pub paths: Vec<Message<A>>,
}

impl<A: Address> LiveRoute<A> {
    /// The next hop's name, with the members of a multipath group sorted.
    pub fn name(&self) -> String {
        let name = |path: &Message<A>| match path.gateway {
            _ if path.flags & message::BLACKHOLE != 0 => "blackhole".into(),
            _ if path.flags & message::REJECT != 0 => "reject".into(),
            Some(Gateway::Ip(address)) => address.to_string(),
            Some(Gateway::Link(index)) => format!("link#{index}"),
            None => "direct".into(),
        };
        let mut names: Vec<String> = self.paths.iter().map(name).collect();
        names.sort();
        names.join(",")
    }

    pub fn fingerprint(&self) -> u64 {
        rfib_kmod::query::fingerprint(self.paths.iter().map(|path| path.next_hop_index))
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
