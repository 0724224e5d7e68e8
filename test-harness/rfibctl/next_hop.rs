//! What the word that names a next hop means: `PATH[*WEIGHT],PATH[*WEIGHT]...`
//!
//! A path is `NAME[%INTERFACE][+ENCAPSULATION]`.

#![forbid(unsafe_code)]

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub const BLACKHOLE: &str = "blackhole";
pub const REJECT: &str = "reject";
/// Of the router's own addresses.
pub const LOCAL: &str = "lo0";
/// A route that leads nowhere, and hides shorter ones.
pub const NOWHERE: &str = "-";
/// Of every route in a list of prefixes.
pub const PRESENT: &str = "present";
/// Of a BGP path without one.
pub const UNKNOWN: &str = "unknown";

/// Of a route without a gateway, whose interface is not shown.
pub const DIRECT: &str = "direct";

/// What joins the ends of a range.
pub const DASHES: [char; 2] = ['-', '–'];

/// `IFNAMSIZ`, less the terminator.
const MOST_NAME_BYTES: usize = 15;

/// One path of a route, as a system lists it.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct Path {
    name: String,
    interface: Option<String>,
    /// Labels, segments or a tunnel's parameters, each part after a `+`.
    encapsulation: String,
    weight: u32,
}

/// The text as a part of a next hop's word.
fn escaped(text: &str) -> String {
    let is_special = |it: char| it.is_whitespace() || ",*;|\"".contains(it);
    text.replace(is_special, "_")
}

/// An IPv6 address gets its usual spelling, so that one gateway has one name.
pub fn usual_spelling(word: String) -> String {
    word.parse::<Ipv6Addr>().map_or(word, |it| it.to_string())
}

impl Path {
    /// One that needs no interface beside its name.
    pub fn named(name: &str) -> Self {
        Self::via(name, None)
    }

    pub fn via(gateway: impl ToString, interface: Option<&str>) -> Self {
        Self {
            name: usual_spelling(gateway.to_string()),
            interface: interface.map(escaped),
            encapsulation: String::new(),
            weight: 1,
        }
    }

    pub fn weighing(self, weight: Option<u32>) -> Self {
        let weight = weight.unwrap_or(1);
        Self { weight, ..self }
    }

    /// Adds a kind of encapsulation and its parameters, if there are any words.
    pub fn wrapped<'a>(mut self, words: impl IntoIterator<Item = &'a str>) -> Self {
        let words: Vec<String> = words.into_iter().map(escaped).collect();
        match &words.iter().map(|it| &**it).collect::<Vec<_>>()[..] {
            // The label that stands for none.
            [] | ["mpls" | "label", "3" | "implicit-null"] => {}
            ["label", rest @ ..] => self.encapsulation += &format!("+mpls:{}", rest.join(":")),
            all => self.encapsulation += &format!("+{}", all.join(":")),
        }
        self
    }

    /// Whether they differ in their weights at most.
    pub fn is_like(&self, other: &Self) -> bool {
        (&self.name, &self.interface, &self.encapsulation)
            == (&other.name, &other.interface, &other.encapsulation)
    }
}

pub fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

/// Names a table's next hops, so that two share a name only if they forward alike.
pub struct Speller<'a>(HashMap<&'a str, HashSet<&'a str>>);

impl<'a> Speller<'a> {
    /// From all paths of the table.
    pub fn new(paths: impl Iterator<Item = &'a Path>) -> Self {
        let mut interfaces: HashMap<&str, HashSet<&str>> = HashMap::new();
        for path in paths {
            (interfaces.entry(&path.name).or_default()).extend(path.interface.as_deref());
        }
        Self(interfaces)
    }

    /// A gateway has its interface if it is link-local, or on another one too.
    fn name(&self, path: &Path) -> String {
        let (name, Some(interface)) = (&*path.name, path.interface.as_deref()) else {
            return path.name.clone();
        };
        let mut others = (self.0.get(name).into_iter().flatten()).filter(|&&it| it != interface);
        if name.starts_with("link#") {
            // An older FreeBSD shows its own address with the link that has it, but on lo0.
            let is_loopback = |name: &str| {
                name.strip_prefix("lo")
                    .is_some_and(|it| it.parse::<u8>().is_ok())
            };
            let is_shared = others.any(|other| is_loopback(interface) || !is_loopback(other));
            return if is_shared { interface } else { name }.into();
        }
        match others.next().is_some() || name.parse().is_ok_and(is_link_local) {
            true if !name.ends_with(&format!("%{interface}")) => format!("{name}%{interface}"),
            _ => name.into(),
        }
    }

    pub fn spell(&self, paths: &[Path]) -> String {
        let member = |path: &Path| (self.name(path) + &path.encapsulation, path.weight);
        spell(paths.iter().map(member).collect())
    }
}

/// A path's name, and its share of the traffic.
type Member = (String, u32);

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    match b {
        0 => a,
        _ => greatest_common_divisor(b, a % b),
    }
}

/// One word for paths that share traffic alike: sorted, with their weights in
/// lowest terms, and without them if they are equal.
fn spell(mut members: Vec<Member>) -> String {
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

/// What an unquoted word is, if that cannot be a next hop.
pub fn not_a_hop(word: &str) -> Option<&'static str> {
    let is_address = |word: &str| word.parse::<IpAddr>().is_ok();
    word.split(',').find_map(|member| {
        let is_mask = member.starts_with('2')
            && member
                .parse::<Ipv4Addr>()
                .is_ok_and(|it| it.octets()[0] >= 240);
        let is_wildcard =
            member.ends_with(".255") && member.starts_with("0.") && is_address(member);
        let is_range =
            || (member.split_once(DASHES)).is_some_and(|(a, b)| is_address(a) && is_address(b));
        match () {
            () if member.split_once('/').is_some_and(|it| is_address(it.0)) => {
                Some("a second prefix")
            }
            () if is_mask => Some("a netmask"),
            () if is_wildcard => Some("a wildcard mask"),
            () if is_range() => Some("a range"),
            () => None,
        }
    })
}

/// Whether a next hop reads back as itself only if it is written in quotes.
pub fn needs_quotes(word: &str) -> bool {
    word.starts_with(['#', ','])
        || word.starts_with("//")
        || word.contains([';', '|'])
        || not_a_hop(word).is_some()
}

/// Where a path leads, if a kernel can be told so.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Via<'a> {
    Gateway(IpAddr),
    Zoned(IpAddr, Interface<'a>),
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
                && ![PRESENT, UNKNOWN, DIRECT].contains(&name)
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
