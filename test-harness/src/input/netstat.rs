//! What FreeBSD's `netstat -rn` and `-rnW` print, as text or as libxo's JSON.

use super::lines;
use super::sink::{Sink, length, width};
use super::source::{CutShort, Source, read_error};
use crate::bgp::Network;
use anyhow::{Context, Result, anyhow, bail};
use serde::Deserialize;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

const FOREIGN: &str = "entries are of other address families, and were left out";
const ZONED: &str = "routes have a zone, and were left out";

pub fn is_json(head: &str) -> bool {
    head.trim_start().starts_with('{')
}

pub fn is_text(head: &str) -> bool {
    let is_heading = |line: &str| {
        line.split_whitespace()
            .take(3)
            .eq(["Destination", "Gateway", "Flags"])
    };
    head.lines()
        .take(10)
        .any(|line| line.starts_with("Routing tables") || is_heading(line))
}

fn is_a_name(word: &str) -> anyhow::Error {
    anyhow!("{word:?} is not an address; if it is a name, run netstat with -n")
}

/// Older systems leave out a network's zero octets, and the length that is usual for the rest.
fn shortened(word: &str) -> Option<Network> {
    let count = word.split('.').count();
    let full = format!("{word}{}", ".0".repeat(4usize.checked_sub(count)?));
    Some((IpAddr::V4(full.parse().ok()?), count as u8 * 8))
}

fn destination(word: &str, flags: &str, ipv6: bool) -> Result<Network> {
    if word == "default" {
        return Ok((
            if ipv6 {
                Ipv6Addr::UNSPECIFIED.into()
            } else {
                Ipv4Addr::UNSPECIFIED.into()
            },
            0,
        ));
    }
    let (first, bits) = word
        .split_once('/')
        .map_or((word, None), |(first, bits)| (first, Some(bits)));
    let whole = first.parse().ok().map(|address| (address, width(address)));
    let network = whole.or_else(|| shortened(first).filter(|_| !ipv6 && !flags.contains('H')));
    let (address, usual) = network.ok_or_else(|| is_a_name(word))?;
    Ok((
        address,
        bits.map_or(Ok(usual), |bits| length(bits, address))?,
    ))
}

fn next_hop(gateway: &str, flags: &str) -> Result<String> {
    let is_address = gateway
        .split('%')
        .next()
        .is_some_and(|address| address.parse::<IpAddr>().is_ok());
    Ok(match () {
        () if flags.contains('G') && !is_address => return Err(is_a_name(gateway)),
        () if flags.contains('B') => "blackhole".into(),
        () if flags.contains('R') => "reject".into(),
        () => gateway.into(),
    })
}

/// Gathers a destination's repeated lines into one multipath group.
#[derive(Default)]
struct Grouper(Option<(Network, Vec<String>)>);

impl Grouper {
    fn add(
        &mut self,
        [word, gateway, flags]: [&str; 3],
        ipv6: bool,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        if word.contains('%') {
            sink.count(ZONED, 1);
            return Ok(());
        }
        let (network, hop) = (destination(word, flags, ipv6)?, next_hop(gateway, flags)?);
        if self.0.as_ref().is_some_and(|group| group.0 != network) {
            self.flush(sink)?;
        }
        self.0.get_or_insert((network, Vec::new())).1.push(hop);
        Ok(())
    }

    fn flush(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let Some((network, mut members)) = self.0.take() else {
            return Ok(());
        };
        members.sort();
        members.dedup();
        let hop = sink.hop(&members.join(","))?;
        sink.push(network, hop)
    }
}

pub fn read_text(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let (mut grouper, mut section) = (Grouper::default(), String::from("Internet:"));
    let mut tables = 0;
    let result = lines::for_each(source, sink.limits().line_bytes, |line, ended| {
        let words: Vec<&str> = line.split_whitespace().take(4).collect();
        match words[..] {
            ["Routing", "tables", ..] if tables > 0 => {
                bail!("a second FIB begins here; give one at a time")
            }
            ["Routing", "tables", ..] => tables += 1,
            // A prompt or a comment, as in a pasted session.
            ["Destination", ..] | ["#" | "$" | "%", ..] => {}
            [name] if name.ends_with(':') && name.starts_with(char::is_uppercase) => {
                section = name.into()
            }
            _ if !matches!(&*section, "Internet:" | "Internet6:") => sink.count(FOREIGN, 1),
            [word, gateway, flags, _] => {
                grouper.add([word, gateway, flags], section == "Internet6:", sink)?
            }
            _ if !ended => bail!(CutShort),
            _ => bail!("expected a destination, a gateway, flags and an interface"),
        }
        Ok(())
    });
    grouper.flush(sink)?;
    result
}

#[derive(Deserialize)]
struct Entry {
    destination: Box<str>,
    gateway: Box<str>,
    flags: Box<str>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Family {
    address_family: String,
    #[serde(default)]
    rt_entry: Vec<Entry>,
}

/// Each of the levels of objects that libxo puts around the families.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Wrapper {
    #[serde(alias = "route-information", alias = "route-table")]
    statistics: Option<Box<Wrapper>>,
    rt_family: Option<Vec<Family>>,
}

pub fn read_json(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let name = source.name().to_owned();
    let mut wrapper: Wrapper =
        serde_json::from_reader(&mut source.stream).map_err(|error| match () {
            // Half a document has no routes to keep, so this is not for --partial.
            () if error.is_eof() => anyhow!("{name}:{}: {CutShort}", error.line()),
            () if error.is_io() => anyhow!("{name}: {:#}", read_error(error.into())),
            () => anyhow!("{name}:{}: {error}", error.line()),
        })?;
    while let Some(inner) = wrapper.statistics {
        wrapper = *inner;
    }
    let families = wrapper
        .rt_family
        .with_context(|| format!("{name}: this JSON is not from `netstat -rn --libxo json`"))?;
    let mut grouper = Grouper::default();
    for family in &families {
        if !matches!(&*family.address_family, "Internet" | "Internet6") {
            sink.count(FOREIGN, family.rt_entry.len());
            continue;
        }
        for (number, entry) in (1..).zip(&family.rt_entry) {
            let added = grouper.add(
                [&entry.destination, &entry.gateway, &entry.flags],
                family.address_family == "Internet6",
                sink,
            );
            added.with_context(|| format!("{name}: {} entry {number}", family.address_family))?;
        }
    }
    grouper.flush(sink)
}
