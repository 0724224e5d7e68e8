//! Routing tables and changes to them, as plain data.

#![forbid(unsafe_code)]

use crate::next_hop::needs_quotes;
use rfib::{Address, Family, NextHop, Prefix};
use std::collections::HashMap;
use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// A next hop's number in [`Names`]. It also serves as its target.
pub type HopNumber = u32;

/// No route at all.
pub const NO_ROUTE: HopNumber = 0;
/// A route whose next hop is `-`: it hides shorter routes, and leads nowhere.
pub const NULL_ROUTE: HopNumber = 1;

pub type Route<A> = (Prefix<A>, HopNumber);

/// Sets a prefix's next hop; [`NO_ROUTE`] withdraws it.
pub type Change<A> = Route<A>;

pub fn target(hop: HopNumber) -> NextHop {
    NextHop(hop as usize)
}

/// The words that name next hops.
#[derive(Clone, Debug)]
pub struct Names {
    words: Vec<String>,
    numbers: HashMap<String, HopNumber>,
}

impl Default for Names {
    fn default() -> Self {
        Self {
            words: vec!["-".into(); 2],
            numbers: HashMap::from([("-".into(), NULL_ROUTE)]),
        }
    }
}

impl Names {
    pub fn number(&mut self, word: &str) -> HopNumber {
        if let Some(&number) = self.numbers.get(word) {
            return number;
        }
        let number = self.words.len() as HopNumber;
        self.words.push(word.into());
        self.numbers.insert(word.into(), number);
        number
    }

    pub fn find(&self, word: &str) -> Option<HopNumber> {
        self.numbers.get(word).copied()
    }

    pub fn word(&self, target: NextHop) -> &str {
        self.words.get(target.0).map_or("(unknown)", String::as_str)
    }

    pub fn count(&self) -> usize {
        self.words.len() - 2
    }
}

/// Routes, or changes, of both families.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Routes {
    pub v4: Vec<Route<u32>>,
    pub v6: Vec<Route<u128>>,
}

impl Routes {
    pub fn count(&self) -> usize {
        self.v4.len() + self.v6.len()
    }

    /// Adds a route, and returns whether its address had host bits set.
    pub fn push(&mut self, address: IpAddr, length: u8, hop: HopNumber) -> bool {
        fn push<A: Ip>(to: &mut Vec<Route<A>>, address: A, length: u8, hop: HopNumber) -> bool {
            let prefix = Prefix::new(address, length);
            to.push((prefix, hop));
            prefix.first() != address
        }
        match address {
            IpAddr::V4(address) => push(&mut self.v4, address.into(), length, hop),
            IpAddr::V6(address) => push(&mut self.v6, address.into(), length, hop),
        }
    }

    pub fn hops_mut(&mut self) -> impl Iterator<Item = &mut HopNumber> {
        let v4 = self.v4.iter_mut().map(|it| &mut it.1);
        v4.chain(self.v6.iter_mut().map(|it| &mut it.1))
    }

    /// Sorts, keeps the last word on each prefix, and counts the others.
    pub fn settle(&mut self) -> usize {
        settle(&mut self.v4) + settle(&mut self.v6)
    }

    pub fn apply(&mut self, changes: &Self) {
        self.v4.extend(&changes.v4);
        self.v6.extend(&changes.v6);
        self.settle();
    }

    pub fn write_plain(&self, names: &Names, out: &mut impl Write) -> io::Result<()> {
        fn write<A: Ip>(
            routes: &[Route<A>],
            names: &Names,
            out: &mut impl Write,
        ) -> io::Result<()> {
            routes.iter().try_for_each(|&(prefix, hop)| {
                let word = names.word(target(hop));
                let quote = if needs_quotes(word) { "\"" } else { "" };
                writeln!(out, "{prefix} {quote}{word}{quote}")
            })
        }
        write(&self.v4, names, out)?;
        write(&self.v6, names, out)
    }
}

/// Turns a list of changes into the sorted table that results from them, and
/// returns how many a later one overrode.
pub fn settle<A: Address>(routes: &mut Vec<Route<A>>) -> usize {
    let before = routes.len();
    routes.sort_by_key(|&(prefix, _)| prefix);
    routes.dedup_by(|later, kept| {
        let same = later.0 == kept.0;
        if same {
            kept.1 = later.1;
        }
        same
    });
    let overridden = before - routes.len();
    routes.retain(|&(_, hop)| hop != NO_ROUTE);
    overridden
}

/// An address family, as the tools see it.
pub trait Ip: Family {
    /// 4 or 6.
    const VERSION: u8;
    /// The family's name in sysctls.
    const NODE: &'static str;
    const LOOPBACK: IpAddr;

    fn of(routes: &Routes) -> &[Route<Self>];

    /// None for an address of the other family.
    fn from_ip(address: IpAddr) -> Option<Self> {
        match address {
            IpAddr::V4(it) => (Self::VERSION == 4).then(|| Self::truncate(it.to_bits().into())),
            IpAddr::V6(it) => (Self::VERSION == 6).then(|| Self::truncate(it.to_bits())),
        }
    }

    /// The octets in network order.
    fn octets(self) -> Vec<u8> {
        self.widen().to_be_bytes()[16 - size_of::<Self>()..].to_vec()
    }
}

impl Ip for u32 {
    const VERSION: u8 = 4;
    const NODE: &'static str = "inet";
    const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

    fn of(routes: &Routes) -> &[Route<Self>] {
        &routes.v4
    }
}

impl Ip for u128 {
    const VERSION: u8 = 6;
    const NODE: &'static str = "inet6";
    const LOOPBACK: IpAddr = IpAddr::V6(Ipv6Addr::LOCALHOST);

    fn of(routes: &Routes) -> &[Route<Self>] {
        &routes.v6
    }
}
