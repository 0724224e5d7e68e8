//! A table as route(8) commands, for a FIB that already has its connected networks.

#![forbid(unsafe_code)]

use crate::next_hop::{self, Via};
use crate::routes::{HopNumber, Ip, Names, Route, target};
use anyhow::{Context, Result};
use std::fmt::Write;
use std::net::IpAddr;

/// How a route stands to the FIB that the commands are applied to.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub enum Attachment {
    /// `link#N`: it is there, and no command could add it.
    Connected,
    /// An interface's name: it is there if it is one of that interface's networks.
    Interface,
    /// Only a command makes it.
    Free,
}

pub fn attachment(hop: HopNumber, names: &Names) -> Attachment {
    let paths = next_hop::paths(names.word(target(hop))).unwrap_or_default();
    let of_path = |path: &(Via<'_>, Option<u32>)| match path.0 {
        Via::Link(_) => Attachment::Connected,
        Via::Interface(_) => Attachment::Interface,
        _ => Attachment::Free,
    };
    paths.iter().map(of_path).min().unwrap_or(Attachment::Free)
}

/// The arguments for one path. They are made of parsed values, never of the input's text.
fn arguments<A: Ip>(via: Via<'_>) -> Option<String> {
    let loopback = A::LOOPBACK;
    let family = if A::VERSION == 4 { "-inet6 " } else { "" };
    Some(match via {
        Via::Blackhole => format!("{loopback} -blackhole"),
        Via::Reject => format!("{loopback} -reject"),
        Via::Gateway(IpAddr::V4(address)) if A::VERSION == 4 => address.to_string(),
        Via::Gateway(IpAddr::V6(address)) => format!("{family}{address}"),
        Via::Zoned(IpAddr::V6(address), zone) if address.is_unicast_link_local() => {
            format!("{family}{address}%{zone}")
        }
        Via::Interface(name) => format!("-interface {name}"),
        Via::Gateway(IpAddr::V4(_)) | Via::Zoned(..) | Via::Link(_) => return None,
    })
}

/// The commands, and the routes that they add.
pub struct Script<A> {
    pub text: String,
    pub added: Vec<Route<A>>,
}

impl<A: Ip> Script<A> {
    pub fn new(routes: &[Route<A>], names: &Names) -> Result<Self> {
        let mut script = Self {
            text: String::new(),
            added: Vec::new(),
        };
        // A gateway must be reachable before a route can use it.
        let is_early = |route: &&Route<A>| attachment(route.1, names) == Attachment::Interface;
        let (early, late): (Vec<&Route<A>>, Vec<_>) = routes.iter().partition(is_early);
        for &route in early.into_iter().chain(late) {
            script.add(route, names.word(target(route.1)))?;
        }
        Ok(script)
    }

    fn add(&mut self, route: Route<A>, word: &str) -> Result<()> {
        let prefix = route.0;
        let refusal = || {
            format!(
                "route(8) cannot take the next hop {word:?} of {prefix}: it needs an address, \
                 an interface, blackhole or reject"
            )
        };
        let mut is_whole = true;
        for (via, weight) in next_hop::paths(word).with_context(refusal)? {
            if let Via::Link(index) = via {
                writeln!(self.text, "# {prefix} is directly on interface {index}")?;
                is_whole = false;
                continue;
            }
            // Since it speaks netlink, route(8) takes `-ifp` and ignores it.
            let arguments = arguments::<A>(via).with_context(|| match via {
                Via::Zoned(..) => format!(
                    "route(8) cannot take the next hop {word:?} of {prefix}: it ties only \
                     link-local IPv6 gateways to an interface; `rfibctl load` ties any"
                ),
                _ => refusal(),
            })?;
            let weight = weight
                .map(|it| format!(" -weight {it}"))
                .unwrap_or_default();
            writeln!(
                self.text,
                "route add -{} {prefix} {arguments}{weight}",
                A::NODE
            )?;
        }
        self.added.extend(is_whole.then_some(route));
        Ok(())
    }
}
