//! Putting routes into a FIB through a routing socket.

#![forbid(unsafe_code)]

use super::message::{self, Gateway, Message, RouteFlags};
use super::{Fib, advise, dump, system};
use crate::next_hop::{self, Interface, Via};
use crate::routes::{Change, HopNumber, Ip, NO_ROUTE, Names, Routes, target};
use anyhow::{Context, Result};
use rfib::Prefix;
use std::collections::hash_map::{Entry, HashMap};
use std::fs::File;
use std::io::Write;
use std::time::{Duration, Instant};

/// A next hop's gateways, each with its route flags and weight.
type Paths = Vec<(Gateway, RouteFlags, u32)>;

fn paths<A: Ip>(name: &str) -> Result<Paths> {
    let loopback = Gateway::Ip(A::LOOPBACK);
    let index = |interface: Interface<'_>| {
        system::interface_index(interface.name()).or_else(|| interface.name().parse().ok())
    };
    let path = |(via, weight): (Via<'_>, Option<u32>)| {
        let (gateway, flags) = match via {
            Via::Blackhole => (loopback, RouteFlags::GATEWAY | RouteFlags::BLACKHOLE),
            Via::Reject => (loopback, RouteFlags::GATEWAY | RouteFlags::REJECT),
            Via::Gateway(address) => (Gateway::Ip(address), RouteFlags::GATEWAY),
            Via::Zoned(address, zone) => {
                (Gateway::Zoned(address, index(zone)?), RouteFlags::GATEWAY)
            }
            Via::Interface(interface) => (Gateway::Link(index(interface)?), RouteFlags::empty()),
            Via::Link(index) => (Gateway::Link(index), RouteFlags::empty()),
        };
        Some((gateway, flags, weight.unwrap_or(0)))
    };
    let paths = next_hop::paths(name).and_then(|paths| paths.into_iter().map(path).collect());
    paths.with_context(|| {
        format!(
            "next hop {name:?} is not an address, an interface of this system, link#N, blackhole \
             or reject; nothing was loaded"
        )
    })
}

/// One family's changes, checked and ready to send.
struct Plan<A> {
    changes: Vec<Change<A>>,
    paths: HashMap<HopNumber, Paths>,
    /// The number of paths of each route in the FIB.
    present: HashMap<Prefix<A>, usize>,
    /// The gateways of those with several: the kernel deletes them only one by one.
    groups: HashMap<Prefix<A>, Paths>,
}

impl<A: Ip> Plan<A> {
    fn new(fib: Fib, changes: &Routes, names: &Names) -> Result<Self> {
        let mut plan = Self {
            changes: A::of(changes).to_vec(),
            paths: HashMap::from([(NO_ROUTE, Paths::new())]),
            present: HashMap::new(),
            groups: HashMap::new(),
        };
        for &(_, hop) in &plan.changes {
            if let Entry::Vacant(entry) = plan.paths.entry(hop) {
                entry.insert(paths::<A>(names.word(target(hop)))?);
            }
        }
        // In a table, unlike in updates, the order means nothing. A gateway needs its network first.
        if plan.changes.is_sorted_by(|a, b| a.0 < b.0) {
            let is_direct = |hop| {
                plan.paths[&hop]
                    .iter()
                    .any(|it| matches!(it.0, Gateway::Link(_)))
            };
            plan.changes.sort_by_key(|it| !is_direct(it.1));
        }
        if !plan.changes.is_empty() {
            for route in dump::read(fib)? {
                plan.present.insert(route.prefix, route.paths.len());
                if route.paths.len() > 1 {
                    let paths = route
                        .paths
                        .iter()
                        .filter_map(|it| Some((it.gateway?, it.flags, 0)));
                    plan.groups.insert(route.prefix, paths.collect());
                }
            }
        }
        Ok(plan)
    }

    fn send(mut self, socket: &mut File, flags: RouteFlags) -> Result<()> {
        for (done, &(prefix, hop)) in self.changes.iter().enumerate() {
            let mut send = |command: u8, path: Option<&(Gateway, RouteFlags, u32)>| {
                let message = Message {
                    prefix,
                    gateway: path.map(|it| it.0),
                    flags: path.map_or(flags, |it| flags | it.1),
                    weight: path.map_or(0, |it| it.2),
                    next_hop_index: 0,
                    interface: 0,
                };
                let sent = socket.write_all(&message.encode(command));
                sent.map_err(|error| advise("the kernel refused it", error))
                    .with_context(|| {
                        format!("{prefix}, after {done} IPv{} changes that stay", A::VERSION)
                    })
            };
            let paths = &self.paths[&hop];
            let had = self.present.insert(prefix, paths.len()).unwrap_or(0);
            match (had, &paths[..]) {
                // In one step, so that no packet meets the prefix without a route.
                (1, [path]) => send(message::CHANGE, Some(path))?,
                (had, _) => {
                    match self.groups.remove(&prefix) {
                        Some(old) => {
                            (old.iter()).try_for_each(|it| send(message::DELETE, Some(it)))?
                        }
                        None if had > 0 => send(message::DELETE, None)?,
                        None => {}
                    }
                    if paths.len() > 1 {
                        self.groups.insert(prefix, paths.clone());
                    }
                    paths
                        .iter()
                        .try_for_each(|path| send(message::ADD, Some(path)))?;
                }
            }
        }
        Ok(())
    }
}

/// Applies changes in order, and returns the time that the kernel took.
pub fn load(fib: Fib, changes: &Routes, names: &Names, as_static: bool) -> Result<Duration> {
    let v4 = Plan::<u32>::new(fib, changes, names)?;
    let v6 = Plan::<u128>::new(fib, changes, names)?;
    fib.enter()?;
    let mut socket = system::routing_socket().context("cannot open a routing socket")?;
    let mut flags = RouteFlags::UP;
    flags.set(RouteFlags::STATIC, as_static);
    let start = Instant::now();
    // IPv4 routes may have IPv6 gateways.
    v6.send(&mut socket, flags)?;
    v4.send(&mut socket, flags)?;
    Ok(start.elapsed())
}
