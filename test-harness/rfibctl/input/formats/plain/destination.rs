//! The fields before the next hop: a prefix, an address and its netmask, or a range.

use super::header::Header;
use crate::input::shared::words::{
    self, Network, address, as_length, has_host_bits, is_address, length, netmask_length, width,
};
use crate::next_hop::DASHES;
use anyhow::{Context, Result, bail, ensure};
use std::net::{IpAddr, Ipv4Addr};

pub const QUOTE_IT: &str = "if it is the next hop's name, put it in quotes";

pub enum Destination {
    Default,
    Networks(Vec<Network>),
}

/// As ifconfig(8) prints a netmask.
pub fn hex_mask(word: &str) -> Option<IpAddr> {
    let digits = word.strip_prefix("0x").filter(|it| it.len() == 8)?;
    Some(Ipv4Addr::from(u32::from_str_radix(digits, 16).ok()?).into())
}

/// The length of a netmask of the address's family, if the word is one.
fn netmask(word: &str, address: IpAddr) -> Option<u8> {
    let mask = word.parse().ok().or_else(|| hex_mask(word))?;
    netmask_length(mask).filter(|_| mask.is_ipv4() == address.is_ipv4())
}

/// As in Cisco's lists: a netmask, inverted. No host has an address in 0.0.0.0/8.
fn refuse_wildcard(word: &str, first: IpAddr) -> Result<()> {
    let mask = word.parse::<Ipv4Addr>().ok().filter(|_| first.is_ipv4());
    let length = mask.and_then(|mask| netmask_length((!mask).into()));
    let is_wildcard = |mask: Ipv4Addr| {
        !mask.is_unspecified() && (mask.octets()[0] == 0 || length.is_some_and(|it| it > 0))
    };
    if mask.is_some_and(is_wildcard) {
        let prefix = length.map_or("a prefix".into(), |length| format!("{first}/{length}"));
        bail!("{word:?} is a wildcard mask; write {prefix}");
    }
    Ok(())
}

/// `ADDRESS/LENGTH` or `ADDRESS/NETMASK`. Zero octets may be left out, as netstat does.
fn prefix(first: &str, bits: &str) -> Result<Network> {
    let covers = |&(_, given): &Network| {
        bits.parse::<u8>()
            .is_ok_and(|it| given < it.saturating_add(8) || given == 8)
    };
    let short = || words::shortened(first).filter(covers).map(|it| it.0);
    let first = (first.parse().ok().or_else(short)).map_or_else(|| address(first), Ok)?;
    match as_length(bits, first).or_else(|| netmask(bits, first)) {
        Some(length) => Ok((first, length)),
        None => refuse_wildcard(bits, first)
            .and(length(bits, first))
            .map(|it| (first, it)),
    }
}

fn range(first: &str, last: &str) -> Result<Destination> {
    let last = address(last).context("a range needs two whole addresses")?;
    Ok(Destination::Networks(words::range(address(first)?, last)?))
}

/// Whether two addresses begin and end blocks, as a host and its gateway seldom do.
fn spans_whole_blocks(first: IpAddr, last: IpAddr) -> bool {
    let (low, high, usual, near) = match (first, last) {
        (IpAddr::V4(low), IpAddr::V4(high)) => (low.to_bits().into(), high.to_bits().into(), 8, 16),
        (IpAddr::V6(low), IpAddr::V6(high)) => (low.to_bits(), high.to_bits(), 16, 96),
        _ => return false,
    };
    let block_bits = u128::trailing_zeros(low).min(u128::trailing_ones(high));
    low == high || (low < high && block_bits >= if (low ^ high) >> near == 0 { 2 } else { usual })
}

/// The length that a lone field after an address gives; none if it is the next hop.
fn length_or_hop(word: &str, first: IpAddr) -> Result<Option<u8>> {
    // No gateway is in 240.0.0.0/4, or is its own network.
    let is_no_gateway = |&bits: &u8| {
        bits >= if first.is_ipv4() { 4 } else { 16 }
            || (!has_host_bits((first, bits)) && (bits > 0 || first.is_unspecified()))
    };
    if let Some(bits) = netmask(word, first).filter(is_no_gateway) {
        return Ok(Some(bits));
    }
    refuse_wildcard(word, first)?;
    if let Some(bits) = as_length(word, first)
        && !has_host_bits((first, bits))
    {
        bail!("{word:?} could be a length or a next hop; write {first}/{bits}, or {QUOTE_IT}");
    }
    if let Ok(last) = word.parse::<IpAddr>()
        && spans_whole_blocks(first, last)
    {
        bail!("{word:?} looks like the end of a range; write {first}-{last}, or {QUOTE_IT}");
    }
    Ok(None)
}

/// What the last field of a row may be.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Last {
    NoHop,
    Hop,
    QuotedHop,
}

/// The length that the fields after a bare address give, if they give one.
fn following_length(first: IpAddr, rest: &[&str], last: Last) -> Result<Option<u8>> {
    let mask_or_length = |word: &str| {
        refuse_wildcard(word, first)?;
        (netmask(word, first).or(as_length(word.trim_start_matches('/'), first))).with_context(
            || {
                let hint = match word.parse::<IpAddr>() {
                    Ok(last) if last > first => format!("; for a range, write {first}-{last}"),
                    _ => String::new(),
                };
                format!("{word:?} is not a netmask or a length{hint}")
            },
        )
    };
    Ok(match *rest {
        [] => None,
        [word] if last == Last::QuotedHop => length_or_hop(word, first).unwrap_or(None),
        [word] if last == Last::Hop && !word.starts_with('/') => length_or_hop(word, first)?,
        [word, ..] => Some(mask_or_length(word)?),
    })
}

/// Takes the destination off the front of the fields.
pub fn take(fields: &mut &[&str], header: &Header, last: Last) -> Result<Destination> {
    let last = header.length.map_or(last, |_| Last::NoHop);
    let word = *fields.split_off_first().context("expected a prefix")?;
    if word.eq_ignore_ascii_case("default") {
        return Ok(Destination::Default);
    }
    if let Some((first, bits)) = word.split_once('/') {
        return prefix(first, bits).map(|it| Destination::Networks(vec![it]));
    }
    if let Some((first, last)) = (word.split_once(DASHES)).filter(|it| is_address(it.0.trim())) {
        let next = || fields.split_off_first().copied().unwrap_or("");
        return range(
            first.trim(),
            Some(last.trim())
                .filter(|it| !it.is_empty())
                .unwrap_or_else(next),
        );
    }
    let first = address(word)?;
    match **fields {
        [dash, last, ref rest @ ..] if dash.strip_prefix(DASHES) == Some("") => {
            *fields = rest;
            return range(word, last);
        }
        [last, ref rest @ ..] if last.strip_prefix(DASHES).is_some_and(is_address) => {
            *fields = rest;
            return range(word, last.trim_start_matches(DASHES));
        }
        [last, ref rest @ ..] if header.end.is_some() => {
            *fields = rest;
            return range(word, last);
        }
        [next, ..] => ensure!(
            !words::is_prefix(next) || (last == Last::QuotedHop && fields.len() == 1),
            "the prefix must come first, and the next hop after it"
        ),
        [] => {}
    }
    let bits = following_length(first, fields, last)?;
    *fields = &fields[usize::from(bits.is_some())..];
    // No kernel takes a route to the unspecified address alone.
    let is_default = first.is_unspecified() && !fields.is_empty();
    let usual = if is_default { 0 } else { width(first) };
    Ok(Destination::Networks(vec![(first, bits.unwrap_or(usual))]))
}
