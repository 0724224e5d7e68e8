//! A row in either form, and the families that rows come in.

use crate::input::shared::selection::Standing;
use crate::input::shared::sink::Sink;
use crate::input::shared::words::{self, Network};
use crate::input::shared::{flags, oddity};
use crate::next_hop::Path;
use anyhow::{Result, anyhow, ensure};
use std::net::IpAddr;

/// One path to one destination.
pub struct Row<'a> {
    pub destination: &'a str,
    pub gateway: &'a str,
    pub flags: &'a str,
    pub interface: Option<&'a str>,
    /// OpenBSD's priority, or a metric.
    pub priority: Option<u32>,
    pub weight: Option<u32>,
}

pub fn is_cut(word: &str, sign: &str) -> anyhow::Error {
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

pub fn gateway_address(gateway: &str) -> Option<IpAddr> {
    gateway.split('%').next()?.parse().ok()
}

impl Row<'_> {
    fn path(&self) -> Result<Path> {
        // A tunnel needs no gateway, though macOS flags its route as if it had one.
        let is_interface = self.interface == Some(self.gateway);
        let path = match () {
            () if self.flags.contains('G')
                && !is_interface
                && gateway_address(self.gateway).is_none() =>
            {
                return Err(unreadable(self.gateway));
            }
            () if is_interface => Path::named(self.gateway),
            () => Path::via(self.gateway, self.interface),
        };
        let path = flags::next_hop(self.flags).map_or(path, Path::named);
        Ok(path.weighing(self.weight))
    }
}

/// The rows of one family, or of one command's output if it names none.
#[derive(Default)]
pub struct Section {
    pub named_ipv6: Option<bool>,
    last_was_ipv6: Option<bool>,
}

impl Section {
    pub fn take(&mut self, row: &Row<'_>, sink: &mut Sink<'_>) -> Result<()> {
        let zoned = row.destination.contains('%').then_some(oddity::ZONED);
        if let Some(oddity) = zoned.or_else(|| flags::unused(row.flags, sink)) {
            sink.understood = true;
            sink.count(oddity, 1);
            return match row.destination.contains(':') {
                true => sink.place_defaults(Some(true)),
                false => Ok(()),
            };
        }
        let network = destination(row.destination, row.flags.contains('H'))?;
        let paths = vec![row.path()?];
        let standing = Standing::Path(row.priority, row.weight.is_some());
        let gateway = gateway_address(row.gateway);
        let by_gateway = gateway.is_some_and(|it| it.is_ipv4()).then_some(false);
        let family = self.named_ipv6.or(by_gateway);
        let Some(network) = network.or(family.map(words::default_route)) else {
            return sink.defer_default(
                standing,
                paths,
                gateway.map(|_| true).or(self.last_was_ipv6),
            );
        };
        // netstat lists the default route first in its family.
        let follower = Some(network.0.is_ipv6()).filter(|_| network.1 > 0);
        sink.place_defaults(follower)?;
        self.last_was_ipv6 = follower.or(self.last_was_ipv6);
        sink.offer(network, standing, paths)
    }
}

/// Whether a section's name is IPv6's or IPv4's; none for any other family.
pub fn is_ipv6_section(name: &str) -> Option<bool> {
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
    pub fn begin(&mut self, ipv6: bool) -> Result<Section> {
        let seen = std::mem::replace(&mut self.0[usize::from(ipv6)], true);
        ensure!(!seen, "a second FIB begins here; give one at a time");
        Ok(Section {
            named_ipv6: Some(ipv6),
            ..Section::default()
        })
    }
}
