//! A route in either form, and what Linux makes of it.

use crate::input::shared::oddity::{self, Oddity};
use crate::input::shared::selection::Standing;
use crate::input::shared::sink::Sink;
use crate::input::shared::words::{self, Network};
use crate::next_hop::{BLACKHOLE, DIRECT, LOCAL, NOWHERE, Path, REJECT};
use anyhow::{Context, Result, ensure};
use std::net::IpAddr;

/// `ip -N` gives a type's place in this list, from 1.
const TYPES: &str =
    "unicast local broadcast anycast multicast blackhole unreachable prohibit throw";
/// The keywords that end a tunnel's parameters.
pub const AFTER_TUNNEL: [&str; 7] = [
    "via", "gateway", "dev", "nexthop", "proto", "protocol", "flags",
];

/// Keywords, flags and values that change neither the choice of a route nor its next hops.
const HARMLESS: &str = "\\ nexthop onlink linkdown pervasive notify offload trap rt_offload \
    rt_trap rt_offload_failed expires error metrics lock mtu advmss window rtt rttvar ssthresh \
    cwnd initcwnd initrwnd hoplimit reordering rto_min features ecn tcp_usec_ts quickack \
    fastopen_no_cookie congctl realm realms flow nh_info id ttl-propagate enabled disabled";

pub fn route_type(word: &str) -> Option<&'static str> {
    let by_number = || {
        TYPES
            .split(' ')
            .nth(word.parse::<usize>().ok()?.checked_sub(1)?)
    };
    TYPES.split(' ').find(|&it| it == word).or_else(by_number)
}

#[derive(Default)]
pub struct Hop {
    pub gateway: Option<IpAddr>,
    /// It is written with its family, as only an IPv4 route's IPv6 gateway is.
    pub names_family: bool,
    pub device: Option<String>,
    /// What follows `encap`.
    pub tunnel: Vec<String>,
    pub weight: Option<u32>,
    pub is_dead: bool,
}

impl Hop {
    fn path(&self, listed: Option<&str>) -> Option<Path> {
        let device = self.device.as_deref().or(listed);
        let path = (self.gateway.map(|it| Path::via(it, device))).or(device.map(Path::named))?;
        Some(
            path.wrapped(self.tunnel.iter().map(|it| &**it))
                .weighing(self.weight),
        )
    }
}

#[derive(Default)]
pub struct Route {
    pub kind: &'static str,
    pub destination: String,
    /// The route's own, and then those of a multipath route.
    pub hops: Vec<Hop>,
    metric: u32,
    /// Only IPv6 routes have a router preference: high, medium or low.
    preference: Option<String>,
    source: Option<IpAddr>,
    table: Option<String>,
    is_conditional: bool,
    has_narrow_scope: bool,
    is_kernels: bool,
    has_object: bool,
    /// The first word that was not understood.
    pub unknown: Option<String>,
}

impl Route {
    /// Takes a keyword that both forms have, and its value. Any other word is noted.
    pub fn set(&mut self, keyword: &str, value: impl FnOnce() -> Result<String>) -> Result<()> {
        let hop = self
            .hops
            .last_mut()
            .context("this next hop's route is missing")?;
        match keyword {
            "dev" => hop.device = Some(value()?),
            "weight" => hop.weight = Some(words::number(&value()?, "a weight")?),
            "metric" => {
                let word = value()?;
                // An old ip(8) prints the highest ones with a sign.
                let signed = word.parse::<i32>().map(|it| it as u32);
                self.metric = signed.or_else(|_| words::number(&word, "a metric"))?;
            }
            "pref" => self.preference = Some(value()?),
            "src" | "prefsrc" => self.source = Some(words::address(&value()?)?),
            "table" => self.table = Some(value()?),
            "from" | "tos" => self.is_conditional |= !["all", "default"].contains(&&*value()?),
            // `ip -d` also shows the widest scope, which every IPv6 route has.
            "scope" => self.has_narrow_scope = !["global", "0"].contains(&&*value()?),
            "proto" | "protocol" => self.is_kernels = ["kernel", "ra"].contains(&&*value()?),
            "nhid" => self.has_object = value().is_ok(),
            _ => self.pass_over(keyword),
        }
        Ok(())
    }

    pub fn pass_over(&mut self, word: &str) {
        let is_figure = word
            .trim_start_matches('-')
            .starts_with(|it: char| it.is_ascii_digit());
        if !is_figure && !HARMLESS.split(' ').any(|it| it == word) {
            self.unknown.get_or_insert_with(|| word.into());
        }
    }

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
    pub fn network(&self) -> Result<Option<Network>> {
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

    /// `ip route show dev NAME` leaves the interface out, which only its prompt may show.
    fn paths(&self, listed: Option<&str>) -> Result<Vec<Path>> {
        let is_direct = (self.has_narrow_scope || self.is_kernels) && self.hops.len() == 1;
        let listed = listed.filter(|_| self.hops.len() == 1 && !self.has_object);
        let alive = self.hops.iter().filter(|it| !it.is_dead);
        let mut paths: Vec<Path> = match self.kind {
            "blackhole" => vec![Path::named(BLACKHOLE)],
            "unreachable" | "prohibit" => vec![Path::named(REJECT)],
            "local" | "anycast" => vec![Path::named(LOCAL)],
            "throw" => vec![Path::named(NOWHERE)],
            _ => alive.filter_map(|it| it.path(listed)).collect(),
        };
        if paths.is_empty() && is_direct && !self.has_object {
            paths.extend(self.hops[0].path(Some(DIRECT)));
        }
        ensure!(
            !paths.is_empty(),
            "the route to {} shows no next hop; list the routes without a filter, or, if it has \
             only an `nhid`, set the sysctl net.ipv4.nexthop_compat_mode to 1",
            self.destination
        );
        Ok(paths)
    }
}

/// What one command's output has shown so far.
#[derive(Default)]
pub struct Kernel {
    /// An ip(8) of before 2015 shows no preference, so IPv6 is known only by its neighbours.
    has_old_ipv6: bool,
}

impl Kernel {
    pub fn take(&mut self, route: Route, sink: &mut Sink<'_>) -> Result<()> {
        if let Some(oddity) = route.unused() {
            sink.count(oddity, 1);
            return Ok(());
        }
        (route.unknown.as_deref()).inspect(|it| sink.pass_over("word", it));
        let (network, standing) = (route.network()?, route.standing());
        self.has_old_ipv6 |= network.is_some_and(|it| it.0.is_ipv6()) && route.preference.is_none();
        let paths = route.paths(sink.selection.interface.as_deref())?;
        match network {
            // IPv4 lists its default first, and IPv6 last.
            None if self.has_old_ipv6 => sink.offer(words::default_route(true), standing, paths),
            None => sink.defer_default(standing, paths, (!route.could_be_ipv6()).then_some(false)),
            Some(network) => {
                sink.place_defaults(Some(network.0.is_ipv6() && self.has_old_ipv6))?;
                sink.offer(network, standing, paths)
            }
        }
    }
}
