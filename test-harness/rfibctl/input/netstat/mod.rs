//! What netstat(1) shows of the routes on FreeBSD, the other BSDs and macOS.

pub mod json;
pub mod text;

use super::oddity;
use super::selection::{MOST_PATHS, Standing};
use super::sink::Sink;
use super::words::{self, Network};
use crate::next_hop::{BLACKHOLE, Member, REJECT};
use anyhow::{Result, anyhow, ensure};
use std::net::IpAddr;

/// One path to one destination.
struct Row<'a> {
    destination: &'a str,
    gateway: &'a str,
    flags: &'a str,
    /// OpenBSD's.
    priority: Option<u32>,
    weight: Option<u32>,
}

fn is_cut(word: &str, sign: &str) -> anyhow::Error {
    anyhow!("{word:?} {sign}, so its column was cut; `netstat -rnW` gives it whole")
}

fn unreadable(word: &str) -> anyhow::Error {
    match words::is_like_address(word) {
        true => is_cut(word, "is not a whole address"),
        false => anyhow!("{word:?} is not an address; if it is a name, run netstat with -n"),
    }
}

/// `None` is the default route.
fn destination(word: &str, is_host: bool) -> Result<Option<Network>> {
    if word == "default" {
        return Ok(None);
    }
    let (first, bits) = word
        .split_once('/')
        .map_or((word, None), |it| (it.0, Some(it.1)));
    let whole = first.parse::<IpAddr>().ok();
    let short = || words::shortened(first).filter(|_| !is_host);
    let network = match (whole, bits) {
        (_, Some("")) => return Err(is_cut(word, "has no length")),
        (Some(first), Some(bits)) => (first, words::length(bits, first)?),
        (Some(first), None) if is_host => (first, words::width(first)),
        (Some(first), None) if first.is_unspecified() => (first, 0),
        (Some(_), None) => return Err(is_cut(word, "has neither a length nor the flag H")),
        (None, _) => {
            let (first, usual) = short().ok_or_else(|| unreadable(word))?;
            let length = bits.map_or(Ok(usual), |bits| words::length(bits, first))?;
            (first, length)
        }
    };
    match words::has_host_bits(network) {
        true => Err(is_cut(word, "has host bits, which netstat never prints")),
        false => Ok(Some(network)),
    }
}

fn gateway_address(gateway: &str) -> Option<IpAddr> {
    gateway.split('%').next()?.parse().ok()
}

impl Row<'_> {
    fn member(&self) -> Result<Member> {
        let has = |flag: char| self.flags.contains(flag);
        let name = match () {
            () if has('G') && gateway_address(self.gateway).is_none() => {
                return Err(unreadable(self.gateway));
            }
            () if has('B') => BLACKHOLE,
            () if has('R') => REJECT,
            () => self.gateway,
        };
        Ok((name.into(), self.weight.unwrap_or(1)))
    }

    /// Why the kernel does not forward by this row, if it does not.
    fn unused(&self) -> Option<oddity::Oddity> {
        match () {
            () if self.destination.contains('%') => Some(oddity::ZONED),
            // macOS keeps these for sockets that are bound to the interface.
            () if self.flags.contains('I') => Some(oddity::CONDITIONAL),
            () if !self.flags.contains('U') => Some(oddity::DOWN),
            () => None,
        }
    }
}

/// A path of a default route whose family no heading has given.
struct Undecided {
    standing: Standing,
    member: Member,
    has_ipv6_gateway: bool,
}

/// The rows of one family, or of one command's output if it names none.
#[derive(Default)]
struct Section {
    named_ipv6: Option<bool>,
    last_was_ipv6: Option<bool>,
    defaults: Vec<Undecided>,
}

impl Section {
    fn take(&mut self, row: &Row<'_>, sink: &mut Sink<'_>) -> Result<()> {
        if let Some(oddity) = row.unused() {
            sink.understood = true;
            sink.count(oddity, 1);
            return match row.destination.contains(':') {
                true => self.place_defaults(Some(true), sink),
                false => Ok(()),
            };
        }
        let network = destination(row.destination, row.flags.contains('H'))?;
        let member = row.member()?;
        let standing = Standing::Path {
            priority: row.priority,
            weighed: row.weight.is_some(),
        };
        let gateway = gateway_address(row.gateway);
        let by_gateway = gateway.is_some_and(|it| it.is_ipv4()).then_some(false);
        let family = self.named_ipv6.or(by_gateway);
        let Some(network) = network.or(family.map(words::default_route)) else {
            ensure!(
                self.defaults.len() < MOST_PATHS,
                "the default route is repeated without end"
            );
            self.defaults.push(Undecided {
                standing,
                member,
                has_ipv6_gateway: gateway.is_some(),
            });
            return Ok(());
        };
        // netstat lists the default route first in its family.
        let follower = Some(network.0.is_ipv6()).filter(|_| network.1 > 0);
        self.place_defaults(follower, sink)?;
        self.last_was_ipv6 = follower.or(self.last_was_ipv6);
        sink.offer(network, standing, vec![member])
    }

    /// Places them in the family of the row that follows, if one does.
    fn place_defaults(&mut self, ipv6: Option<bool>, sink: &mut Sink<'_>) -> Result<()> {
        let ipv6 = ipv6.or(sink.selection.lists_ipv6);
        for path in std::mem::take(&mut self.defaults) {
            let by_gateway = path.has_ipv6_gateway.then_some(true);
            let ipv6 = ipv6.or(by_gateway).or(self.last_was_ipv6);
            sink.count(oddity::GUESSED_FAMILY, ipv6.is_none().into());
            let network = words::default_route(ipv6 == Some(true));
            sink.offer(network, path.standing, vec![path.member])?;
        }
        Ok(())
    }
}

/// Whether a section's name is IPv6's or IPv4's; none for any other family.
fn is_ipv6_section(name: &str) -> Option<bool> {
    match name {
        "Internet" => Some(false),
        "Internet6" => Some(true),
        _ => None,
    }
}

/// Refuses a second table of one family.
#[derive(Default)]
pub struct Families([bool; 2]);

impl Families {
    fn begin(&mut self, ipv6: bool) -> Result<Section> {
        let seen = std::mem::replace(&mut self.0[usize::from(ipv6)], true);
        ensure!(!seen, "a second FIB begins here; give one at a time");
        Ok(Section {
            named_ipv6: Some(ipv6),
            ..Section::default()
        })
    }
}
