//! The plain formats: `PREFIX NEXTHOP` tables, and `+`/`-` updates.

use super::Source;
use crate::routes::{NO_ROUTE, Names, Routes};
use anyhow::{Context, Result, bail};
use std::net::IpAddr;

#[derive(Default)]
pub struct Read {
    pub routes: Routes,
    pub host_bits: usize,
}

/// A line's prefix, and its next hop unless it is a withdrawal.
type Fields<'a> = (&'a str, Option<&'a str>);

pub fn route<'a>(words: &[&'a str]) -> Result<Fields<'a>> {
    match *words {
        [prefix, hop] => Ok((prefix, Some(hop))),
        _ => bail!("expected PREFIX NEXTHOP, found {} words", words.len()),
    }
}

pub fn change<'a>(words: &[&'a str]) -> Result<Fields<'a>> {
    match *words {
        ["+", prefix, hop] => Ok((prefix, Some(hop))),
        ["-", prefix] => Ok((prefix, None)),
        _ => bail!("expected `+ PREFIX NEXTHOP` or `- PREFIX`"),
    }
}

fn prefix(word: &str) -> Result<(IpAddr, u8)> {
    let (address, length) = word
        .split_once('/')
        .with_context(|| format!("{word:?} has no length"))?;
    let address: IpAddr = address
        .parse()
        .ok()
        .with_context(|| format!("{address:?} is not an IP address"))?;
    let most = if address.is_ipv4() { 32 } else { 128 };
    match length.parse() {
        Ok(length) if length <= most => Ok((address, length)),
        _ => bail!("{length:?} is not a prefix length from 0 to {most}"),
    }
}

pub fn read(
    source: &mut Source,
    names: &mut Names,
    fields: for<'a> fn(&[&'a str]) -> Result<Fields<'a>>,
) -> Result<Read> {
    let mut read = Read::default();
    source.for_each_line(|line| {
        let words: Vec<&str> = line
            .split_whitespace()
            .take_while(|word| !word.starts_with('#'))
            .collect();
        if !words.is_empty() {
            let (network, hop) = fields(&words)?;
            let (address, length) = prefix(network)?;
            let hop = hop.map_or(NO_ROUTE, |word| names.number(word));
            read.host_bits += usize::from(read.routes.push(address, length, hop));
        }
        Ok(())
    })?;
    Ok(read)
}
