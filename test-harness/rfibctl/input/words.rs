//! Addresses, lengths and networks, as every text format has them.

use anyhow::{Context, Result};
use rfib::{Address, Prefix};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub use crate::bgp::Network;

pub fn address(word: &str) -> Result<IpAddr> {
    word.parse()
        .ok()
        .with_context(|| format!("{word:?} is not an IP address"))
}

/// For asking often: an error is dear, since it may take a backtrace.
pub fn is_address(word: &str) -> bool {
    word.parse::<IpAddr>().is_ok()
}

pub fn number(word: &str, what: &str) -> Result<u32> {
    word.parse()
        .ok()
        .with_context(|| format!("{word:?} is not {what}"))
}

pub fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn width(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}

pub fn as_length(word: &str, address: IpAddr) -> Option<u8> {
    (word.parse().ok()).filter(|&it| it <= width(address) && is_number(word))
}

pub fn length(word: &str, address: IpAddr) -> Result<u8> {
    as_length(word, address).with_context(|| {
        format!(
            "{word:?} is not a prefix length from 0 to {}",
            width(address)
        )
    })
}

/// `ADDRESS/LENGTH`.
pub fn prefix(word: &str) -> Result<Network> {
    let (first, bits) = word
        .split_once('/')
        .with_context(|| format!("{word:?} is not a prefix"))?;
    let first = address(first)?;
    Ok((first, length(bits, first)?))
}

/// Whether a word has a whole address before a slash.
pub fn is_prefix(word: &str) -> bool {
    (word.split_once('/')).is_some_and(|it| is_address(it.0))
}

/// Whether a word is a whole address or prefix, or `default`.
pub fn is_destination(word: &str) -> bool {
    word == "default" || is_address(word) || is_prefix(word)
}

/// Whether a word is an address or a prefix, even a shortened or mistyped one.
pub fn is_like_address(word: &str) -> bool {
    let first = word.split(['/', '%']).next().unwrap_or(word);
    let dotted = first.starts_with(|it: char| it.is_ascii_digit())
        && first.chars().all(|it| it.is_ascii_digit() || it == '.');
    let with_colons = first
        .chars()
        .all(|it| it.is_ascii_hexdigit() || ":.".contains(it))
        && (first.contains("::") || first.matches(':').count() >= 2);
    (dotted && word.contains(['.', '/'])) || with_colons
}

/// An IPv4 network without its last, zero octets, and the bits that are given.
pub fn shortened(word: &str) -> Option<Network> {
    let count = word.split('.').count();
    let full = format!("{word}{}", ".0".repeat(4usize.checked_sub(count)?));
    Some((IpAddr::V4(full.parse().ok()?), count as u8 * 8))
}

pub fn default_route(ipv6: bool) -> Network {
    match ipv6 {
        true => (Ipv6Addr::UNSPECIFIED.into(), 0),
        false => (Ipv4Addr::UNSPECIFIED.into(), 0),
    }
}

pub fn without_host_bits((address, length): Network) -> Network {
    let first = match address {
        IpAddr::V4(address) => Prefix::new(address.to_bits(), length).first().to_ip(),
        IpAddr::V6(address) => Prefix::new(address.to_bits(), length).first().to_ip(),
    };
    (first, length)
}

pub fn has_host_bits(network: Network) -> bool {
    without_host_bits(network) != network
}

/// The length of a netmask, if it has no holes.
pub fn netmask_length(mask: IpAddr) -> Option<u8> {
    match mask {
        IpAddr::V4(mask) => Prefix::from_netmask(0, mask.to_bits()).map(Prefix::length),
        IpAddr::V6(mask) => Prefix::from_netmask(0, mask.to_bits()).map(Prefix::length),
    }
}

fn cover<A: Address>(first: A, last: A) -> Vec<Network> {
    let (mut networks, mut next) = (Vec::new(), Some(first));
    while let Some(start) = next.filter(|&start| start <= last) {
        let fits = |it: &Prefix<A>| it.first() == start && it.last() <= last;
        let widest = (0..=A::BITS)
            .map(|bits| Prefix::new(start, bits))
            .find(fits);
        networks.extend(widest.map(|it| (start.to_ip(), it.length())));
        next = widest.and_then(|it| it.last().successor());
    }
    networks
}

/// The fewest networks that hold just the addresses from `first` to `last`.
pub fn range(first: IpAddr, last: IpAddr) -> Result<Vec<Network>> {
    anyhow::ensure!(
        first.is_ipv4() == last.is_ipv4(),
        "the range from {first} to {last} mixes IPv4 and IPv6"
    );
    anyhow::ensure!(
        first <= last,
        "the range from {first} to {last} ends before it begins"
    );
    Ok(match (first, last) {
        (IpAddr::V4(first), IpAddr::V4(last)) => cover(first.to_bits(), last.to_bits()),
        (IpAddr::V6(first), IpAddr::V6(last)) => cover(first.to_bits(), last.to_bits()),
        _ => Vec::new(),
    })
}
