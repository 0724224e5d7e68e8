//! Which algorithms suit a FIB.

#![forbid(unsafe_code)]

use super::Fib;
use super::dump::{self, LiveRoute};
use crate::routes::Ip;
use anyhow::Result;
use rfib_abi::configuration::{LARGE_TABLE_ROUTES, STOCK_DXR, is_for_small_tables};

/// The stock algorithms that beat the radix tree, the best first. Each takes megabytes even for
/// an empty table, so it has the number of routes from which automatic selection chooses it.
const FASTER: [(&str, usize); 3] = [(STOCK_DXR, 10), ("dpdk_lpm4", 1000), ("dpdk_lpm6", 1000)];
/// These store a next hop's index, which IPv4 and IPv6 gateways may share.
const GO_BY_INDEX: [&str; 2] = [STOCK_DXR, "dpdk_lpm4"];

fn objection_for<A: Ip>(routes: &[LiveRoute<A>], algorithm: &str) -> Option<String> {
    if is_for_small_tables(algorithm.as_bytes()) && routes.len() >= LARGE_TABLE_ROUTES as usize {
        return Some("it is for small tables".into());
    }
    let foreign =
        (routes.iter()).find(|it| GO_BY_INDEX.contains(&algorithm) && it.has_foreign_gateway())?;
    Some(format!(
        "it mixes up gateways of the two families, and {} goes by {}",
        foreign.prefix,
        foreign.name()
    ))
}

/// Why an algorithm is wrong for a FIB's routes, if it is.
pub fn objection<A: Ip>(fib: Fib, algorithm: &str) -> Result<Option<String>> {
    // A dump holds the FIB's lock.
    if !(GO_BY_INDEX.contains(&algorithm) || is_for_small_tables(algorithm.as_bytes())) {
        return Ok(None);
    }
    Ok(objection_for(&dump::read::<A>(fib)?, algorithm))
}

/// The loaded algorithms that suit a FIB better than the radix tree, the best first.
pub(super) fn faster_than_the_tree<A: Ip>(fib: Fib) -> Result<Vec<&'static str>> {
    let (loaded, mut faster) = (fib.algorithms::<A>()?, FASTER.to_vec());
    faster.retain(|it| loaded.iter().any(|name| name == it.0));
    if !faster.is_empty() {
        let routes = dump::read::<A>(fib)?;
        faster.retain(|it| routes.len() >= it.1 && objection_for(&routes, it.0).is_none());
    }
    Ok(faster.into_iter().map(|it| it.0).collect())
}
