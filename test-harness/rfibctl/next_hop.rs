//! What the word that names a next hop means: `PATH[*WEIGHT],PATH[*WEIGHT]...`

#![forbid(unsafe_code)]

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

pub const BLACKHOLE: &str = "blackhole";
pub const REJECT: &str = "reject";
/// A route that leads nowhere, and hides shorter ones.
pub const NOWHERE: &str = "-";
/// Of every route in a list of prefixes.
pub const PRESENT: &str = "present";
/// Of a BGP path without one.
pub const UNKNOWN: &str = "unknown";

/// `IFNAMSIZ`, less the terminator.
const MOST_NAME_BYTES: usize = 15;

/// One path of a route: a name, and its share of the traffic.
pub type Member = (String, u32);

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    match b {
        0 => a,
        _ => greatest_common_divisor(b, a % b),
    }
}

/// One word for paths that share traffic alike: sorted, with their weights in
/// lowest terms, and without them if they are equal.
pub fn spell(mut members: Vec<Member>) -> String {
    if let [(name, _)] = &mut members[..] {
        return std::mem::take(name);
    }
    members.sort();
    let total = |same: &[Member]| same.iter().map(|it| u64::from(it.1.max(1))).sum::<u64>();
    let distinct = || members.chunk_by(|a, b| a.0 == b.0);
    let unit = distinct().map(total).fold(0, greatest_common_divisor);
    let equal = distinct().all(|same| total(same) == unit);
    let word = |same: &[Member]| match equal {
        true => same[0].0.clone(),
        false => format!("{}*{}", same[0].0, total(same) / unit),
    };
    distinct().map(word).collect::<Vec<_>>().join(",")
}

/// A gateway's name. A link-local one is a different router on each interface.
pub fn gateway_name(address: IpAddr, interface: Option<&str>) -> String {
    match (address, interface) {
        (IpAddr::V6(address), Some(zone)) if address.is_unicast_link_local() => {
            format!("{address}%{zone}")
        }
        _ => address.to_string(),
    }
}

/// Where a path leads, if a kernel can be told so.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Via<'a> {
    Gateway(IpAddr),
    Zoned(Ipv6Addr, Interface<'a>),
    Interface(Interface<'a>),
    /// An interface by its index, as netstat(1) shows a connected network.
    Link(u16),
    Blackhole,
    Reject,
}

/// A name that is one word to a shell, and no option to route(8).
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Interface<'a>(&'a str);

impl<'a> Interface<'a> {
    fn new(name: &'a str) -> Option<Self> {
        let allowed = |it: char| it.is_ascii_alphanumeric() || "._-".contains(it);
        let fits = name.len() <= MOST_NAME_BYTES && name.chars().all(allowed);
        (fits && name.starts_with(|it: char| it.is_ascii_alphanumeric())).then_some(Self(name))
    }

    /// Without a `%` before it, it must not look like a host's name, a number or a placeholder.
    fn alone(name: &'a str) -> Option<Self> {
        let is_vlan = |part: &str| part.parse::<u16>().is_ok();
        Self::new(name).filter(|_| {
            name.starts_with(|it: char| it.is_ascii_alphabetic())
                && name.split('.').skip(1).all(is_vlan)
                && ![PRESENT, UNKNOWN].contains(&name)
        })
    }

    pub fn name(self) -> &'a str {
        self.0
    }
}

impl fmt::Display for Interface<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.0)
    }
}

impl<'a> Via<'a> {
    fn parse(word: &'a str) -> Option<Self> {
        if let Some(index) = word.strip_prefix("link#") {
            return index.parse().ok().map(Self::Link);
        }
        if let Some((address, zone)) = word.split_once('%') {
            return Some(Self::Zoned(address.parse().ok()?, Interface::new(zone)?));
        }
        match word {
            BLACKHOLE => Some(Self::Blackhole),
            REJECT | NOWHERE => Some(Self::Reject),
            _ => (word.parse().ok().map(Self::Gateway))
                .or_else(|| Interface::alone(word).map(Self::Interface)),
        }
    }
}

/// The paths that a word stands for, with their weights if it has any; none if it is a mere label.
pub fn paths(word: &str) -> Option<Vec<(Via<'_>, Option<u32>)>> {
    let path = |member| match str::split_once(member, '*') {
        Some((via, weight)) => {
            let weight = weight.parse().ok().filter(|&weight| weight > 0)?;
            Some((Via::parse(via)?, Some(weight)))
        }
        None => Some((Via::parse(member)?, None)),
    };
    word.split(',').map(path).collect()
}
