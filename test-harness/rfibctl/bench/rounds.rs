//! Contenders take turns, one each a round, so that noise falls on all alike.

#![forbid(unsafe_code)]

use super::loops::turn;
use super::{Contender, Mode, Rates, Timing, Workload};
use crate::routes::Ip;
use crate::userspace::Rib;
use anyhow::Result;
use indicatif::ProgressBar;
use rfib::Cache;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

pub struct Plan {
    pub modes: Vec<Mode>,
    pub threads: Vec<usize>,
    pub rounds: usize,
    pub turn: Duration,
    pub progress: ProgressBar,
}

/// As a processor's does in the kernel, it lasts from turn to turn.
fn cache_of_thread(number: usize) -> &'static Cache {
    static CACHES: Mutex<BTreeMap<usize, &Cache>> = Mutex::new(BTreeMap::new());
    let mut caches = CACHES.lock().unwrap_or_else(PoisonError::into_inner);
    caches.entry(number).or_insert_with(Cache::leak)
}

fn on_threads<A: Ip>(
    threads: usize,
    work: &Workload<A>,
    turn: impl Fn(usize) -> Result<f64> + Sync,
) -> Result<f64> {
    // Each starts elsewhere, so that none warms the cache for another.
    let share = |number: usize| {
        cache_of_thread(number).use_on_this_thread();
        turn(work.wire.len() / threads * number)
    };
    thread::scope(|scope| {
        let others: Vec<_> = (1..threads)
            .map(|number| scope.spawn(move || share(number)))
            .collect();
        let own = share(0);
        others
            .into_iter()
            .map(crate::verify::join)
            .chain([own])
            .sum()
    })
}

pub(super) fn timing<A: Ip>(
    contender: &Contender<'_, A>,
    work: &Workload<A>,
    mode: Mode,
    threads: usize,
    rates: Vec<f64>,
) -> Timing {
    Timing {
        algo: contender.name.clone(),
        family: A::VERSION,
        bytes: contender.bytes,
        pattern: work.pattern,
        mode,
        threads,
        rates: Rates::new(rates),
    }
}

pub fn time_lookups<A: Ip>(
    plan: &Plan,
    contenders: &[Contender<'_, A>],
    work: &Workload<A>,
    rib: &Rib<A>,
) -> Result<Vec<Timing>> {
    let mut timings = Vec::new();
    // Or a rest that the last keys have caused would outlast the first turns.
    (0..plan.threads.iter().copied().max().unwrap_or(0)).for_each(|it| cache_of_thread(it).wake());
    for &mode in &plan.modes {
        let suited = contenders.iter().filter(|contender| mode.suits(contender));
        let entrants: Vec<_> = suited
            .flat_map(|it| plan.threads.iter().map(move |&threads| (it, threads)))
            .collect();
        let mut rates = vec![Vec::new(); entrants.len()];
        for _ in 0..plan.rounds {
            for (&(contender, threads), rates) in entrants.iter().zip(&mut rates) {
                let sum = on_threads(threads, work, |first| {
                    turn(contender, mode, work, first, plan.turn, rib)
                })?;
                // A packet's cost is its own, however many threads there are.
                rates.push(sum / mode.burst().map_or(1, |_| threads) as f64);
            }
            plan.progress.inc(1);
        }
        let results = entrants.into_iter().zip(rates);
        timings
            .extend(results.map(|((contender, threads), rates)| {
                timing(contender, work, mode, threads, rates)
            }));
    }
    Ok(timings)
}
