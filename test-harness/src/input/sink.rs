//! Where every format delivers its routes: limits and warnings are the same for all.

use super::{Limits, Reader, Role};
use crate::routes::{HopNumber, Routes, needs_quotes};
use anyhow::{Context, Result, bail, ensure};
use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv6Addr};

pub const HOST_BITS: &str = "prefixes had host bits set, which were cleared";
const REPEATED: &str = "prefixes were given again; the last one counts";

pub struct Sink<'a> {
    pub reader: &'a mut Reader,
    pub role: Role,
    /// The input is a sequence of changes, in which prefixes recur.
    pub is_stream: bool,
    /// The peers heard, if the input is BGP data.
    pub peers: BTreeSet<IpAddr>,
    /// BGP networks whose best path is still to be chosen.
    pub undecided: Vec<crate::bgp::Network>,
    routes: Routes,
    oddities: BTreeMap<&'static str, usize>,
}

pub fn address(word: &str) -> Result<IpAddr> {
    word.parse()
        .ok()
        .with_context(|| format!("{word:?} is not an IP address"))
}

pub fn width(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}

pub fn length(word: &str, address: IpAddr) -> Result<u8> {
    let length = word
        .parse()
        .ok()
        .filter(|&length| length <= width(address) && !word.starts_with('+'));
    length.with_context(|| {
        format!(
            "{word:?} is not a prefix length from 0 to {}",
            width(address)
        )
    })
}

impl<'a> Sink<'a> {
    pub fn new(reader: &'a mut Reader, role: Role) -> Self {
        Self {
            reader,
            role,
            is_stream: false,
            peers: BTreeSet::new(),
            undecided: Vec::new(),
            routes: Routes::default(),
            oddities: BTreeMap::new(),
        }
    }

    pub fn limits(&self) -> Limits {
        self.reader.options.limits
    }

    pub fn routes(&self) -> &Routes {
        &self.routes
    }

    /// An IPv6 address gets its usual spelling, so that one next hop has one name.
    pub fn hop(&mut self, word: &str) -> Result<HopNumber> {
        let unusual = word.contains(':') && !self.reader.names.has(word);
        let usual = unusual
            .then(|| word.parse::<Ipv6Addr>().ok())
            .flatten()
            .map(|it| it.to_string());
        let word = usual.as_deref().unwrap_or(word);
        let known = self.reader.names.count();
        let hop = self.reader.names.number(word);
        if self.reader.names.count() > known {
            let most = self.limits().next_hops;
            ensure!(
                known < most,
                "there are more next hops than the limit of {most}"
            );
            let odd = |it: char| {
                it == char::REPLACEMENT_CHARACTER || it.is_control() || it.is_whitespace()
            };
            ensure!(
                !word.is_empty() && !word.contains(odd),
                "the next hop {word:?} is not one word of UTF-8 text"
            );
            // What is read must survive being written as a plain table.
            let unquotable = word.starts_with('"') || (needs_quotes(word) && word.contains('"'));
            ensure!(
                !unquotable && !word.ends_with(','),
                "the next hop {word:?} has a stray comma or quotation mark"
            );
        }
        Ok(hop)
    }

    pub fn check_count(&self, count: usize) -> Result<()> {
        let most = self.limits().routes;
        ensure!(
            count <= most,
            "there are more routes than the limit of {most}"
        );
        Ok(())
    }

    pub fn push(&mut self, (address, length): (IpAddr, u8), hop: HopNumber) -> Result<()> {
        self.check_count(self.routes.count() + 1)?;
        if self.routes.push(address, length, hop) {
            self.count(HOST_BITS, 1);
        }
        Ok(())
    }

    /// Adds to a counted warning.
    pub fn count(&mut self, oddity: &'static str, count: usize) {
        *self.oddities.entry(oddity).or_default() += count;
    }

    pub fn warn(&mut self, warning: String) {
        self.reader.warnings.push(warning);
    }

    pub fn finish(mut self, name: &str) -> Result<Routes> {
        self.decide()?;
        if let Some(peer) = self.reader.options.peer
            && !self.peers.is_empty()
            && !self.peers.contains(&peer)
        {
            let heard: Vec<String> = self.peers.iter().map(IpAddr::to_string).collect();
            bail!(
                "{name} has nothing from peer {peer}; its peers are {}",
                heard.join(", ")
            );
        }
        if self.role == Role::Table || (self.role == Role::Either && !self.is_stream) {
            let repeated = self.routes.settle();
            self.count(
                REPEATED,
                if self.is_stream || !self.peers.is_empty() {
                    0
                } else {
                    repeated
                },
            );
        }
        if self.routes.count() == 0 {
            self.warn(format!("{name} has no routes"));
        }
        let counted = self.oddities.iter().filter(|it| *it.1 > 0);
        (self.reader.warnings)
            .extend(counted.map(|(oddity, count)| format!("{name}: {count} {oddity}")));
        Ok(self.routes)
    }
}
