//! Turning the routes that a system lists into the one that it uses for each destination.

use super::sink::Sink;
use super::words::{self, Network};
use super::{oddity, prompt};
use crate::next_hop::{self, Member};
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::net::IpAddr;

/// No kernel or daemon has so many routes, or paths, to one destination.
pub const MOST_PATHS: usize = 4096;

/// How a route stands to the others for its destination.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Standing {
    /// It is the only one.
    Alone,
    /// The lowest number wins, and among equals the first.
    Metric(u64),
    /// It is one path. Those of the lowest priority, if there is one, share the traffic.
    Path {
        priority: Option<u32>,
        weighed: bool,
    },
}

impl Standing {
    fn rank(self) -> Option<u64> {
        match self {
            Self::Alone => None,
            Self::Metric(metric) => Some(metric),
            Self::Path { priority, .. } => priority.map(u64::from),
        }
    }
}

struct Best {
    network: Network,
    standing: Standing,
    members: Vec<Member>,
    offers: usize,
}

#[derive(Default)]
pub struct Selection {
    /// Of the destination whose routes are being listed.
    best: Option<Best>,
    /// A listing that was sorted or joined may come back to a destination.
    ranks: HashMap<Network, u64>,
    /// What the last command in a pasted session asked for.
    table: String,
    tables: OneTable,
    /// The family that the last prompt named.
    pub lists_ipv6: Option<bool>,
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

impl Sink<'_> {
    /// A command that lists routes begins anew: its routes are no further paths of earlier ones.
    pub fn take_prompt(&mut self, line: &str) -> Result<()> {
        self.count(oddity::AFTER_PROMPT, prompt::hides_route(line).into());
        self.selection.lists_ipv6 = prompt::lists_ipv6(line);
        if let Some(table) = prompt::listed_table(line) {
            self.end_destination()?;
            self.selection.ranks = HashMap::new();
            self.selection.table = table;
        }
        Ok(())
    }

    pub fn offer(
        &mut self,
        network: Network,
        standing: Standing,
        members: Vec<Member>,
    ) -> Result<()> {
        self.understood = true;
        // Each interface has this network, and only FreeBSD prints the zone.
        if matches!(network, (IpAddr::V6(first), 11..) if first.is_unicast_link_local()) {
            self.count(oddity::ZONED, 1);
            return Ok(());
        }
        let Selection { table, tables, .. } = &mut self.selection;
        tables.check(network, table, "one command for each family")?;
        self.count(oddity::HOST_BITS, words::has_host_bits(network).into());
        let network = words::without_host_bits(network);
        let Some(best) = (self.selection.best.as_mut()).filter(|it| it.network == network) else {
            self.end_destination()?;
            self.selection.best = Some(Best {
                network,
                standing,
                members,
                offers: 1,
            });
            return Ok(());
        };
        best.offers += 1;
        ensure!(
            best.offers <= MOST_PATHS,
            "{}/{} is repeated without end: it has more routes than the limit of {MOST_PATHS}",
            network.0,
            network.1
        );
        match standing {
            Standing::Alone => {
                best.members = members;
                self.count(oddity::REPEATED, 1);
            }
            _ if standing.rank() < best.standing.rank() => {
                (best.standing, best.members) = (standing, members);
            }
            Standing::Path { .. } if standing.rank() == best.standing.rank() => {
                let is_new = |path: &Member| best.members.iter().all(|it| it.0 != path.0);
                let new: Vec<Member> = members.into_iter().filter(is_new).collect();
                best.members.extend(new);
            }
            Standing::Metric(_) if standing == best.standing && network.0.is_ipv6() => {
                self.count(oddity::TIED, 1);
            }
            _ => {}
        }
        Ok(())
    }

    /// Keeps the best of the routes that were offered last.
    pub fn end_destination(&mut self) -> Result<()> {
        let Some(best) = self.selection.best.take() else {
            return Ok(());
        };
        if let Some(rank) = best.standing.rank() {
            let earlier = self.selection.ranks.get(&best.network);
            if earlier.is_some_and(|&earlier| earlier < rank) {
                return Ok(());
            }
            self.selection.ranks.insert(best.network, rank);
        }
        let unweighed = Standing::Path {
            priority: None,
            weighed: false,
        };
        let guessed = best.standing == unweighed && best.members.len() > 1;
        self.count(oddity::UNSEEN_WEIGHTS, guessed.into());
        let hop = self.hop(&next_hop::spell(best.members))?;
        self.push(best.network, hop)
    }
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
