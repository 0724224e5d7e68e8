//! What is known while a system lists its routes, of which it uses one for each destination.

use super::words::Network;
use crate::next_hop::Path;
use crate::routes::HopNumber;
use anyhow::{Result, ensure};
use std::collections::HashMap;

/// No kernel or daemon has so many routes, or paths, to one destination.
pub const MOST_PATHS: usize = 4096;

/// How a route stands to the others for its destination.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Standing {
    /// It is the only one.
    Alone,
    /// The lowest number wins, and among equals the first.
    Metric(u64),
    /// It is one path, maybe with a priority, and with a weight that is known or not.
    /// Those of the lowest priority share the traffic.
    Path(Option<u32>, bool),
}

impl Standing {
    pub fn rank(self) -> Option<u64> {
        match self {
            Self::Alone => None,
            Self::Metric(metric) => Some(metric),
            Self::Path(priority, _) => priority.map(u64::from),
        }
    }
}

pub struct Best {
    pub network: Network,
    pub standing: Standing,
    pub paths: Vec<Path>,
    pub offers: usize,
    pub line: Option<u64>,
}

#[derive(Default)]
pub struct Selection {
    /// Of the destination whose routes are being listed.
    pub best: Option<Best>,
    /// A listing that was sorted or joined may come back to a destination.
    pub ranks: HashMap<Network, u64>,
    /// Default routes that do not show their family, each with whether it seems IPv6's.
    pub defaults: Vec<(Standing, Vec<Path>, Option<bool>)>,
    /// The numbers that stand for next hops until all are known.
    pub next_hops: HashMap<Vec<Path>, HopNumber>,
    /// The table, family and interface that the last command in a pasted session asked for.
    pub table: String,
    pub lists_ipv6: Option<bool>,
    pub interface: Option<String>,
    pub tables: OneTable,
}

/// Adds a path to a route that is being read.
pub fn add_path<P>(paths: &mut Vec<P>, path: P) -> Result<()> {
    ensure!(
        paths.len() < MOST_PATHS,
        "a route has more paths than the limit of {MOST_PATHS}"
    );
    paths.push(path);
    Ok(())
}

/// Refuses a listing that holds a second table of one family.
#[derive(Default)]
pub struct OneTable([Option<String>; 2]);

impl OneTable {
    pub fn check(&mut self, network: Network, table: &str, advice: &str) -> Result<()> {
        let first = self.0[usize::from(network.0.is_ipv6())].get_or_insert_with(|| table.into());
        let shown = |name: &str| match name {
            "" => "the usual one".into(),
            _ => format!("{name:?}"),
        };
        ensure!(
            first == table,
            "a second table, {}, follows {}; give one at a time, with {advice}",
            shown(table),
            shown(first)
        );
        Ok(())
    }
}
