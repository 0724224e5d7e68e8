//! Algorithms that do not suit a FIB.
//!
//! A new FIB starts on an algorithm that is rebuilt whole, under the write lock,
//! after every change. The kernel moves it on as it grows, but only until any
//! FIB's algorithm is chosen by hand, and does not show whether that has happened.

#![forbid(unsafe_code)]

use super::{Fib, dump};
use crate::output::remark;
use crate::routes::Ip;
use anyhow::Result;
use std::time::{Duration, Instant};

/// Those algorithms, each with a number of routes at which the kernel has given it up.
const FOR_SMALL_TABLES: [(&str, usize); 3] = [
    ("bsearch4", 1000),
    ("radix4_lockless", 1000),
    ("radix6_lockless", 10_000),
];
/// The kernel reconsiders within `fib_max_sync_delay_ms` of a change.
const SELECTION_TIMEOUT: Duration = Duration::from_secs(3);
const MOST_NAMED: usize = 8;

fn route_limit(algorithm: &str) -> Option<usize> {
    let found = FOR_SMALL_TABLES.iter().find(|it| it.0 == algorithm);
    found.map(|it| it.1)
}

pub(super) fn is_for_small_tables(algorithm: &str) -> bool {
    route_limit(algorithm).is_some()
}

/// Why an algorithm would give some of a FIB's routes the wrong next hop, if it would.
pub fn misroutes<A: Ip>(fib: Fib, algorithm: &str) -> Result<Option<String>> {
    // These store a next hop's index, which IPv4 and IPv6 gateways may share.
    if !["dxr", "dpdk_lpm4"].contains(&algorithm) {
        return Ok(None);
    }
    let foreign = dump::read::<A>(fib)?
        .into_iter()
        .find(|it| it.has_foreign_gateway());
    Ok(foreign.map(|route| {
        format!(
            "it mixes up gateways of the two families, and {} goes by {}",
            route.prefix,
            route.name()
        )
    }))
}

/// Says what choosing an algorithm by hand has done to the family's other FIBs.
pub fn warn_of_stranded_fibs<A: Ip>() -> Result<()> {
    let mut stranded = Vec::new();
    for fib in Fib::one_or_all(None)? {
        let algorithm = fib.algorithm::<A>()?;
        if is_for_small_tables(&algorithm) {
            stranded.push(format!("FIB {} ({algorithm})", fib.number()));
        }
    }
    if stranded.len() > MOST_NAMED {
        let more = stranded.len() - MOST_NAMED;
        stranded.splice(MOST_NAMED.., [format!("{more} more")]);
    }
    let version = A::VERSION;
    remark(format_args!(
        "warning: automatic selection is off for IPv{version}. {} on an algorithm for small \
         tables, and would stall with a large one: run `rfibctl algo dxr --fib N` first.",
        match &stranded[..] {
            [] => "A FIB that is added later stays".into(),
            named => format!("{} and any FIB added later stay", named.join(", ")),
        }
    ));
    Ok(())
}

/// Watches a FIB that is being loaded, and moves it on if the kernel does not.
pub(super) struct GrowthWatch {
    fib: Fib,
    /// The number of routes at which to look next; none once the FIB is safe.
    limit: Option<usize>,
}

impl GrowthWatch {
    pub fn new(fib: Fib) -> Self {
        Self {
            fib,
            limit: Some(0),
        }
    }

    pub fn before_change<A: Ip>(&mut self, routes: usize) -> Result<()> {
        let start = self
            .limit
            .filter(|&it| routes >= it)
            .map(|_| Instant::now());
        while let Some(start) = start {
            let algorithm = self.fib.algorithm::<A>()?;
            self.limit = route_limit(&algorithm);
            if self.limit.is_none_or(|limit| routes < limit) {
                break;
            }
            if start.elapsed() < SELECTION_TIMEOUT {
                std::thread::sleep(SELECTION_TIMEOUT / 100);
                continue;
            }
            let (number, radix) = (self.fib.number(), format!("radix{}", A::VERSION));
            self.fib.set_algorithm::<A>(&radix)?;
            remark(format_args!(
                "FIB {number} was stuck on {algorithm}, which stalls with a large table: \
                 it is now on {radix}."
            ));
        }
        Ok(())
    }
}
