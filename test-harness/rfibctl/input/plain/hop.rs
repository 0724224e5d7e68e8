//! The words that come to stand in a next hop's place by mistake.

use super::destination::{DASHES, QUOTE_IT, hex_mask};
use crate::input::words::{self, as_length, has_host_bits, is_address, netmask_length};
use anyhow::{Result, bail};
use std::net::{IpAddr, Ipv4Addr};

/// What an unquoted word is, if that cannot be a next hop.
pub fn not_a_hop(word: &str) -> Option<&'static str> {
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
            () if words::is_prefix(member) => Some("a second prefix"),
            () if is_mask => Some("a netmask"),
            () if is_wildcard => Some("a wildcard mask"),
            () if is_range() => Some("a range"),
            () => None,
        }
    })
}

pub fn check_hop(word: &str) -> Result<()> {
    match not_a_hop(word) {
        Some(what) => bail!("{word:?} is {what}, not a next hop; {QUOTE_IT}"),
        None => Ok(()),
    }
}

fn is_mistyped_address(word: &str) -> bool {
    // With fewer dots it may be an AS number, and with single colons an Ethernet address.
    (word.matches('.').count() > 1 || word.contains("::"))
        && !is_address(word)
        && words::is_like_address(word)
}

/// `10.1/16`, or a length alone. A switch's port, such as `1/2`, is neither.
fn is_partial_prefix(word: &str) -> bool {
    word.split_once('/').is_some_and(|(first, bits)| {
        let is_network =
            |first| as_length(bits, first).is_some_and(|it| !has_host_bits((first, it)));
        (first.is_empty() && words::is_number(bits))
            || words::shortened(first).is_some_and(|it| is_network(it.0))
    })
}

fn is_hex_or_wildcard_mask(word: &str) -> bool {
    let inverted = || Some(IpAddr::V4(!word.parse::<Ipv4Addr>().ok()?));
    let mask = hex_mask(word).or_else(|| word.starts_with("0.").then(inverted)?);
    mask.and_then(netmask_length)
        .is_some_and(|it| (8..32).contains(&it))
}

/// Whether a next hop, though a valid name, was probably meant as something else.
pub fn is_doubtful_hop(word: &str) -> bool {
    word.split(',').any(|member| {
        let name = member.split(['%', '*']).next().unwrap_or(member);
        is_mistyped_address(name) || is_partial_prefix(name) || is_hex_or_wildcard_mask(name)
    })
}
