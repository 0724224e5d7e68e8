//! Asking the kernel's data path, and its radix tree.

#![forbid(unsafe_code)]

use super::Fib;
use crate::routes::Ip;
use anyhow::{Context, Result};
use rfib_abi::ask::Answer;
use zerocopy::FromBytes;

/// How often to ask again about an address that was caught mid-change.
pub(super) const ATTEMPTS: usize = 100;

pub(super) fn ask<A: Ip>(fib: Fib, addresses: &[A]) -> Result<Vec<Answer>> {
    let request: Vec<u8> = addresses
        .iter()
        .flat_map(|address| address.octets())
        .collect();
    let reply = fib.sysctl::<A>("rfib.", "ask", Some(&request))?;
    let answers = reply
        .chunks(size_of::<Answer>())
        .map(|it| Answer::read_from_bytes(it).ok());
    (answers.collect::<Option<Vec<_>>>())
        .filter(|it| it.len() == addresses.len())
        .context("the module's reply has the wrong size")
}
