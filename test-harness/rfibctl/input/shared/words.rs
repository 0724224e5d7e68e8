//! Addresses, lengths and networks, as every text format has them.

use anyhow::{Context, Result, bail};
use ipnet::{IpNet, IpSubnets, Ipv4Subnets, Ipv6Subnets};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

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

pub fn number<T: FromStr>(word: &str, what: &str) -> Result<T> {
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
    let first = IpNet::new(address, length).map_or(address, |it| it.network());
    (first, length)
}

pub fn has_host_bits(network: Network) -> bool {
    without_host_bits(network) != network
}

/// The length of a netmask, if it has no holes.
pub fn netmask_length(mask: IpAddr) -> Option<u8> {
    ipnet::ip_mask_to_prefix(mask).ok()
}

/// The fewest networks that hold just the addresses from `first` to `last`.
pub fn range(first: IpAddr, last: IpAddr) -> Result<Vec<Network>> {
    let networks: IpSubnets = match (first, last) {
        (IpAddr::V4(first), IpAddr::V4(last)) => Ipv4Subnets::new(first, last, 0).into(),
        (IpAddr::V6(first), IpAddr::V6(last)) => Ipv6Subnets::new(first, last, 0).into(),
        _ => bail!("the range from {first} to {last} mixes IPv4 and IPv6"),
    };
    if first > last {
        bail!("the range from {first} to {last} ends before it begins");
    }
    Ok(networks.map(|it| (it.addr(), it.prefix_len())).collect())
}
