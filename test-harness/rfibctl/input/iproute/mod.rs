//! Linux's `ip route`.

pub mod json;
pub mod text;

use super::oddity::{self, Oddity};
use super::selection::{MOST_PATHS, Standing};
use super::sink::Sink;
use super::words::{self, Network};
use crate::next_hop::{BLACKHOLE, Member, NOWHERE, REJECT, gateway_name};
use anyhow::{Result, bail, ensure};
use std::net::IpAddr;

/// `ip -N` gives a type's place in this list, from 1.
const TYPES: [&str; 9] = [
    "unicast",
    "local",
    "broadcast",
    "anycast",
    "multicast",
    "blackhole",
    "unreachable",
    "prohibit",
    "throw",
];

fn route_type(word: &str) -> Option<&'static str> {
    let by_number = || TYPES.get(word.parse::<usize>().ok()?.checked_sub(1)?);
    TYPES
        .iter()
        .find(|&&it| it == word)
        .or_else(by_number)
        .copied()
}

/// `ip -d` also shows the widest scope, which every IPv6 route has.
fn is_narrow_scope(word: &str) -> bool {
    !["global", "0"].contains(&word)
}

#[derive(Default)]
struct Hop {
    gateway: Option<IpAddr>,
    /// It is written with its family, as only an IPv4 route's IPv6 gateway is.
    names_family: bool,
    device: Option<String>,
    weight: Option<u32>,
    is_dead: bool,
}

impl Hop {
    fn member(self) -> Option<Member> {
        let gateway = (self.gateway).map(|it| gateway_name(it, self.device.as_deref()));
        Some((gateway.or(self.device)?, self.weight.unwrap_or(1)))
    }
}

#[derive(Default)]
struct Route {
    kind: &'static str,
    destination: String,
    /// The route's own, and then those of a multipath route.
    hops: Vec<Hop>,
    metric: u32,
    /// Only IPv6 routes have a router preference: high, medium or low.
    preference: Option<String>,
    source: Option<IpAddr>,
    table: Option<String>,
    is_conditional: bool,
    has_narrow_scope: bool,
}

impl Route {
    fn unused(&self) -> Option<Oddity> {
        let in_main = self
            .table
            .as_deref()
            .is_none_or(|it| it == "main" || it == "254");
        match () {
            () if !in_main => Some(oddity::OTHER_TABLE),
            () if self.is_conditional => Some(oddity::CONDITIONAL),
            () if self.hops.first().is_some_and(|it| it.is_dead) => Some(oddity::DOWN),
            () => None,
        }
    }

    /// `None` is a default route that does not show its family.
    fn network(&self) -> Result<Option<Network>> {
        let word = &self.destination;
        if word == "default" {
            let by_gateway = |hop: &Hop| hop.gateway.map(|it| it.is_ipv6() && !hop.names_family);
            let ipv6 = (self.preference.as_ref().map(|_| true))
                .or(self.hops.iter().find_map(by_gateway))
                .or(self.source.map(|it| it.is_ipv6()));
            return Ok(ipv6.map(words::default_route));
        }
        let host = || words::address(word).map(|it| (it, words::width(it)));
        Ok(Some(if word.contains('/') {
            words::prefix(word)?
        } else {
            host()?
        }))
    }

    /// An IPv6 route always shows a metric and an interface, and an IPv4 one on a link its scope.
    fn could_be_ipv6(&self) -> bool {
        self.metric > 0 && !self.has_narrow_scope && self.hops.iter().any(|it| it.device.is_some())
    }

    /// Among equal metrics, IPv6 prefers the better router.
    fn standing(&self) -> Standing {
        let place = ["high", "medium"]
            .iter()
            .position(|&it| Some(it) == self.preference.as_deref());
        Standing::Metric(u64::from(self.metric) << 2 | place.unwrap_or(2) as u64)
    }

    fn members(self) -> Result<Vec<Member>> {
        let name = match self.kind {
            "blackhole" => BLACKHOLE,
            "unreachable" | "prohibit" => REJECT,
            "throw" => NOWHERE,
            _ => {
                let alive = self.hops.into_iter().filter(|it| !it.is_dead);
                let members: Vec<Member> = alive.filter_map(Hop::member).collect();
                if members.is_empty() {
                    bail!(
                        "the route to {} shows no next hop; list the routes without a filter, \
                         or, if it has only an `nhid`, set the \
                         sysctl net.ipv4.nexthop_compat_mode to 1",
                        self.destination
                    );
                }
                return Ok(members);
            }
        };
        Ok(vec![(name.into(), 1)])
    }
}

/// What one command's output has shown so far.
#[derive(Default)]
pub struct Kernel {
    /// Default routes that do not show their family.
    defaults: Vec<(Standing, Vec<Member>)>,
    /// How many of them look like IPv6 routes.
    doubtful_defaults: usize,
    /// An ip(8) of before 2015 shows no preference, so IPv6 is known only by its neighbours.
    has_old_ipv6: bool,
}

impl Kernel {
    fn take(&mut self, route: Route, sink: &mut Sink<'_>) -> Result<()> {
        if let Some(oddity) = route.unused() {
            sink.count(oddity, 1);
            return Ok(());
        }
        let (network, standing) = (route.network()?, route.standing());
        self.has_old_ipv6 |= network.is_some_and(|it| it.0.is_ipv6()) && route.preference.is_none();

        let could_be_ipv6 = route.could_be_ipv6();
        let members = route.members()?;
        match network {
            // IPv4 lists its default first, and IPv6 last.
            None if self.has_old_ipv6 => sink.offer(words::default_route(true), standing, members),
            None => {
                ensure!(
                    self.defaults.len() < MOST_PATHS,
                    "the default route is repeated without end"
                );
                self.defaults.push((standing, members));
                self.doubtful_defaults += usize::from(could_be_ipv6);
                Ok(())
            }
            Some(network) => {
                self.place_defaults(network.0.is_ipv6() && self.has_old_ipv6, sink)?;
                sink.offer(network, standing, members)
            }
        }
    }

    fn place_defaults(&mut self, ipv6: bool, sink: &mut Sink<'_>) -> Result<()> {
        self.doubtful_defaults = 0;
        (self.defaults.drain(..)).try_for_each(|(standing, members)| {
            sink.offer(words::default_route(ipv6), standing, members)
        })
    }

    pub fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        self.has_old_ipv6 = false;
        let ipv6 = sink.selection.lists_ipv6;
        if ipv6.is_none() {
            sink.count(oddity::GUESSED_FAMILY, self.doubtful_defaults);
        }
        self.place_defaults(ipv6 == Some(true), sink)
    }
}
