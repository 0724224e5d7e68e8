//! Contenders take turns, one each a round, so that noise falls on all alike.

#![forbid(unsafe_code)]

use super::loops::turn;
use super::{Contender, Mode, Rates, Timing, Workload};
use crate::routes::Ip;
use crate::userspace::{Rib, finish};
use anyhow::Result;
use indicatif::ProgressBar;
use rfib::{Prefix, Table, Tree};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// The module's default delay.
const REBUILD_EVERY: Duration = Duration::from_millis(10);
/// A turn under churn is so many times longer, to take in many rebuilds.
const CHURN_TURNS: u32 = 4;

pub struct Plan {
    pub modes: Vec<Mode>,
    pub threads: Vec<usize>,
    pub rounds: usize,
    pub turn: Duration,
    pub progress: ProgressBar,
}

fn on_threads<A: Ip>(
    threads: usize,
    work: &Workload<A>,
    turn: impl Fn(usize) -> Result<f64> + Sync,
) -> Result<f64> {
    // Each starts elsewhere, so that none warms the cache for another.
    let share = |number: usize| turn(work.wire.len() / threads * number);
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

fn timing<A: Ip>(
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
    for &mode in &plan.modes {
        let suited = contenders.iter().filter(|contender| mode.suits(contender));
        let entrants: Vec<_> = suited
            .flat_map(|it| plan.threads.iter().map(move |&threads| (it, threads)))
            .collect();
        let mut rates = vec![Vec::new(); entrants.len()];
        for _ in 0..plan.rounds {
            for (&(contender, threads), rates) in entrants.iter().zip(&mut rates) {
                rates.push(on_threads(threads, work, |first| {
                    turn(contender, mode, work, first, plan.turn, rib)
                })?);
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

/// Announces routes again, unchanged, until told to stop. The engine cannot tell
/// that from a change, and the readers' answers can still be checked.
fn churn<A: Ip>(
    table: &Table<A>,
    rib: &Rib<A>,
    prefixes: &mut impl Iterator<Item = Prefix<A>>,
    per_second: u32,
    stop: &AtomicBool,
) {
    let start = Instant::now();
    let (mut sent, mut next_rebuild) = (0, REBUILD_EVERY);
    while !stop.load(Relaxed) {
        thread::sleep(REBUILD_EVERY / 10);
        let due = (start.elapsed().as_secs_f64() * f64::from(per_second)) as usize;
        for prefix in prefixes.take(due - sent) {
            rib.write(|tree, lock| {
                let target = tree.covering(prefix).map(|route| route.hop.target);
                table.route_changed(prefix, target.unwrap_or_default(), lock)
            });
        }
        sent = due;
        if start.elapsed() >= next_rebuild {
            let _ = finish(table);
            next_rebuild = start.elapsed() + REBUILD_EVERY;
        }
    }
    let _ = finish(table);
}

/// For each of rfib's structures, single lookups at rest and with changes running.
pub fn time_under_churn<A: Ip>(
    plan: &Plan,
    contenders: &[Contender<'_, A>],
    work: &Workload<A>,
    rib: &Rib<A>,
    prefixes: &[Prefix<A>],
    per_second: u32,
) -> Result<Vec<[Timing; 2]>> {
    let mut pairs = Vec::new();
    for (contender, table) in contenders.iter().filter_map(|it| Some((it, it.table?))) {
        let mut prefixes = prefixes.iter().copied().cycle();
        let look_up = || {
            turn(
                contender,
                Mode::Single,
                work,
                0,
                plan.turn * CHURN_TURNS,
                rib,
            )
        };
        let (mut at_rest, mut churning) = (Vec::new(), Vec::new());
        for _ in 0..plan.rounds {
            at_rest.push(look_up()?);
            let stop = AtomicBool::new(false);
            churning.push(thread::scope(|scope| {
                scope.spawn(|| churn(table, rib, &mut prefixes, per_second, &stop));
                let rate = look_up();
                stop.store(true, Relaxed);
                rate
            })?);
            plan.progress.tick();
        }
        pairs
            .push([at_rest, churning].map(|rates| timing(contender, work, Mode::Single, 1, rates)));
    }
    Ok(pairs)
}
