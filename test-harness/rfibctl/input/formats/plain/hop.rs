//! What the word in a next hop's place says, and whether it stands there by mistake.

use super::destination::{QUOTE_IT, hex_mask};
use crate::input::shared::words::{self, as_length, has_host_bits, is_address, netmask_length};
use crate::input::shared::{oddity, sink::Sink};
use crate::next_hop::not_a_hop;
use anyhow::{Result, bail};
use std::net::{IpAddr, Ipv4Addr};

/// Refuses, or points out, an unquoted word that was probably meant as something else.
pub fn check(word: &str, sink: &mut Sink<'_>) -> Result<()> {
    if let Some(what) = not_a_hop(word) {
        bail!("{word:?} is {what}, not a next hop; {QUOTE_IT}");
    }
    let is_doubtful = word.split(',').any(|member| {
        let name = member.split(['%', '*']).next().unwrap_or(member);
        let is_negated = name.strip_prefix('!').is_some_and(words::is_like_address);
        is_negated
            || is_mistyped_address(name)
            || is_partial_prefix(name)
            || is_hex_or_wildcard_mask(name)
    });
    sink.count(oddity::DOUBTFUL_HOP, is_doubtful.into());
    Ok(())
}

/// Whether a next hop's first gateway is IPv6's; none if it is a name.
pub fn is_ipv6(word: &str) -> Option<bool> {
    let gateway: IpAddr = word.split([',', '%', '*']).next()?.parse().ok()?;
    Some(gateway.is_ipv6())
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
