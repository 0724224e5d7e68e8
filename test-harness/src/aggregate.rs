//! Running ORTC on whole tables, and proving the result.

use crate::bgp::{self, Paths};
use crate::keys;
use crate::reference::Reference;
use crate::routes::{HopNumber, Ip, NO_ROUTE, NULL_ROUTE, Names, Route, target};
use anyhow::Result;
use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

/// One family's routes, each with the next hops that may serve it.
pub struct Problem<'a, A> {
    best: &'a [Route<A>],
    /// The value is a number in `choices`.
    routes: Vec<Route<A>>,
    /// Sets of ranks.
    choices: Vec<Vec<u32>>,
    /// Next hops in the order of their names, so that ties do not depend on the
    /// order of the input. Rank 0 is no route.
    by_rank: Vec<HopNumber>,
}

pub struct Solution<A> {
    pub routes: Vec<Route<A>>,
    /// The time of the ORTC pass alone.
    pub took: Duration,
}

/// An address that the result sends where the input does not allow.
#[derive(Debug)]
pub struct Inequivalent<A>(pub A);

impl<'a, A: Ip> Problem<'a, A> {
    /// A prefix may take any path that survives so many steps of the BGP decision.
    pub fn new(best: &'a [Route<A>], paths: &Paths, steps: u8, names: &Names) -> Self {
        let mut by_rank: Vec<HopNumber> =
            (NULL_ROUTE..=NULL_ROUTE + names.count() as HopNumber).collect();
        by_rank[1..].sort_by_key(|&hop| names.word(target(hop)));
        let rank: HashMap<HopNumber, u32> = by_rank.iter().copied().zip(0..).collect();
        // A lone next hop's rank is its set's number too.
        let mut choices: Vec<Vec<u32>> = (0..by_rank.len() as u32).map(|rank| vec![rank]).collect();
        let mut numbers: HashMap<Vec<u32>, u32> = HashMap::new();
        let mut number = |&(prefix, hop): &Route<A>| {
            let offered = paths.of((prefix.first().to_ip(), prefix.length()));
            // A plain update may have overruled the peers.
            let overruled = steps == bgp::STEPS || bgp::best(offered) != hop;
            let tied = if overruled {
                Vec::new()
            } else {
                bgp::decide(offered, steps)
            };
            let mut ranks: Vec<u32> = tied.iter().map(|path| rank[&path.hop]).collect();
            ranks.sort_unstable();
            ranks.dedup();
            if ranks.len() < 2 {
                return rank[&hop];
            }
            *numbers.entry(ranks).or_insert_with_key(|ranks| {
                choices.push(ranks.clone());
                choices.len() as u32 - 1
            })
        };
        let routes = best.iter().map(|route| (route.0, number(route))).collect();
        Self {
            best,
            routes,
            choices,
            by_rank,
        }
    }

    pub fn solve(&self, null_routes: bool) -> Result<Solution<A>> {
        let mut routes = Vec::new();
        let choices = |number: u32| self.choices[number as usize].iter().copied();
        let start = Instant::now();
        rfib::aggregate(&self.routes, choices, null_routes, |prefix, rank| {
            routes.push((prefix, self.by_rank[rank as usize]));
        })?;
        Ok(Solution {
            routes,
            took: start.elapsed(),
        })
    }

    /// Tries every range of both tables, and counts the prefixes of which some
    /// address has left its best route.
    pub fn check(&self, result: &[Route<A>]) -> Result<usize, Inequivalent<A>> {
        let numbered: Vec<Route<A>> = self.routes.iter().map(|route| route.0).zip(1..).collect();
        let (before, after) = (Reference::new(&numbered), Reference::new(result));
        let mut moved = HashSet::new();
        for address in keys::boundaries(self.best.iter().chain(result).copied()) {
            let got = after.lookup(address).max(NULL_ROUTE);
            let route = Some(before.lookup(address)).filter(|&number| number != NO_ROUTE);
            let route = route.map(|number| number as usize - 1);
            let allowed = &self.choices[route.map_or(0, |at| self.routes[at].1 as usize)];
            if !allowed
                .iter()
                .any(|&rank| self.by_rank[rank as usize] == got)
            {
                return Err(Inequivalent(address));
            }
            moved.extend(route.filter(|&at| self.best[at].1 != got));
        }
        Ok(moved.len())
    }
}
