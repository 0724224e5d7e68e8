//! Running ORTC on whole tables, and proving the result.

#![forbid(unsafe_code)]

use crate::bgp::{self, Paths};
use crate::keys;
use crate::reference::Reference;
use crate::routes::{HopNumber, Ip, NO_ROUTE, NULL_ROUTE, Names, Route, target};
use anyhow::Result;
use rfib::Prefix;
use std::collections::{BTreeMap, HashMap, HashSet};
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

fn is_listed<A: Ip>(sorted: &[Route<A>], prefix: Prefix<A>) -> bool {
    sorted.binary_search_by_key(&prefix, |it| it.0).is_ok()
}

/// Whether `result` forwards the same if any of `others` are there already, and keep their place.
pub fn is_undisturbed_by<A: Ip>(result: &[Route<A>], others: &[Route<A>]) -> bool {
    if others.is_empty() {
        return true;
    }
    let (alone, present) = (Reference::new(result), Reference::new(others));
    let agrees = |address: A| {
        let own = alone.matches(address).last();
        let wins = |other: &Route<A>| own.is_none_or(|own| other.0.length() >= own.0.length());
        (present.matches(address).filter(wins)).all(|other| own.is_some_and(|own| own.1 == other.1))
    };
    keys::boundaries(result.iter().chain(others).copied())
        .into_iter()
        .all(agrees)
}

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

    /// The `fixed` routes, which are sorted, stay as they are.
    /// Such a route hides all that covers it, so each is a problem of its own.
    pub fn solve(&self, fixed: &[Route<A>], null_routes: bool) -> Result<Solution<A>> {
        let start = Instant::now();
        let fences = Reference::new(fixed);
        // The half of the longest fixed route that holds a prefix. One half alone can never
        // be merged into the whole. Of the fixed route itself, it is the whole.
        let region = |prefix: Prefix<A>| {
            let around = fences.matches(prefix.first()).map(|it| it.0.length());
            let length = around.take_while(|&it| it <= prefix.length()).last()?;
            Some((
                length,
                Prefix::new(prefix.first(), prefix.length().min(length + 1)),
            ))
        };
        let mut regions: BTreeMap<_, Vec<Route<A>>> = BTreeMap::new();
        for &route in self.routes.iter().filter(|it| !is_listed(fixed, it.0)) {
            regions.entry(region(route.0)).or_default().push(route);
        }
        let mut routes = fixed.to_vec();
        for (place, mut inside) in regions {
            // Within a fixed route, a gap falls to that and must stay a gap, while `-` needs a route.
            let shift = u32::from(place.is_some());
            inside.iter_mut().for_each(|route| route.1 += shift);
            let choices = |number: u32| {
                self.choices[(number - shift) as usize]
                    .iter()
                    .map(move |rank| rank + shift)
            };
            rfib::aggregate(
                &inside,
                choices,
                null_routes && place.is_none(),
                |prefix, rank| {
                    if region(prefix) == place {
                        routes.push((prefix, self.by_rank[(rank - shift) as usize]));
                    }
                },
            )?;
        }
        routes.sort_unstable();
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
