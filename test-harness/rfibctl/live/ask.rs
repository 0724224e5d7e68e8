//! Asking the kernel's data path, and its radix tree.

#![forbid(unsafe_code)]

use super::{Fib, number};
use crate::routes::Ip;
use anyhow::{Result, ensure};
use rfib_kmod::query::Answer;

/// How often to ask again about an address that was caught mid-change.
pub(super) const ATTEMPTS: usize = 100;

pub(super) fn ask<A: Ip>(fib: Fib, addresses: &[A]) -> Result<Vec<Answer>> {
    let request: Vec<u8> = addresses
        .iter()
        .flat_map(|address| address.octets())
        .collect();
    let reply = fib.sysctl::<A>("rfib.", "ask", Some(&request))?;
    ensure!(
        reply.len() == addresses.len() * size_of::<Answer>(),
        "the module's reply has the wrong size: are rfibctl and rfib.ko of one version?"
    );
    let answer = |bytes: &[u8]| Answer {
        data_path: number(&bytes[..8]),
        radix_tree: number(&bytes[8..16]),
        faults: number(&bytes[16..24]),
        generation_before: number(&bytes[24..28]) as u32,
        generation_after: number(&bytes[28..]) as u32,
    };
    Ok(reply.chunks(size_of::<Answer>()).map(answer).collect())
}
