//! Lookups while routes change.

#![forbid(unsafe_code)]

use super::loops::{turn, unchecked_turn};
use super::rounds::timing;
use super::{Contender, Mode, Plan, Timing, Workload};
use crate::routes::Ip;
use crate::userspace::{Rib, finish};
use anyhow::Result;
use rfib::{Hop, NextHop, Prefix, Table, Tree};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// The module's default delay, after which it asks whether a pass is due.
const REBUILD_EVERY: Duration = Duration::from_millis(10);
/// A turn under churn is so many times longer, to take in many rebuilds.
const CHURN_TURNS: u32 = 4;
const CHANGES_PER_WITHDRAWAL: usize = 5;

/// Real changes to the tree, of which only one table is told until they are undone.
struct Churn<'a, A: Ip> {
    table: &'a Table<A>,
    rib: &'a Rib<A>,
    /// What the prefixes that are now otherwise had at first.
    originals: HashMap<Prefix<A>, Option<Hop>>,
    /// The last two different next hops that a changed prefix had.
    recent: [Option<Hop>; 2],
}

impl<A: Ip> Churn<'_, A> {
    fn set(&self, prefix: Prefix<A>, hop: Option<Hop>) {
        self.rib.write(|tree, lock| {
            tree.set(prefix, hop);
            let target = hop.map_or(NextHop::NONE, |it| it.target);
            self.table.tree_changed(tree, prefix, target, lock);
        });
    }

    /// Gives a prefix another next hop, withdraws it, or puts back what it had.
    fn change(&mut self, prefix: Prefix<A>, number: usize) {
        if let Some(original) = self.originals.remove(&prefix) {
            return self.set(prefix, original);
        }
        let route = self.rib.tree().covering(prefix);
        let answer = route.map(|it| it.hop);
        let own = answer.filter(|_| route.is_some_and(|it| it.prefix == prefix));
        let other = (self.recent.into_iter().flatten()).find(|&it| Some(it) != answer);
        if answer.is_some() && answer != self.recent[0] {
            self.recent = [answer, self.recent[0]];
        }
        let withdraws = own.is_some() && number.is_multiple_of(CHANGES_PER_WITHDRAWAL);
        self.originals.insert(prefix, own);
        self.set(prefix, other.filter(|_| !withdraws));
    }

    fn run(
        &mut self,
        prefixes: &mut impl Iterator<Item = Prefix<A>>,
        per_second: u32,
        stop: &AtomicBool,
    ) {
        let start = Instant::now();
        let (mut sent, mut next_rebuild) = (0, REBUILD_EVERY);
        while !stop.load(Relaxed) {
            thread::sleep(REBUILD_EVERY / 10);
            let due = (start.elapsed().as_secs_f64() * f64::from(per_second)) as usize;
            for (number, prefix) in (sent..due).zip(&mut *prefixes) {
                self.change(prefix, number);
            }
            sent = due;
            if start.elapsed() >= next_rebuild {
                next_rebuild = start.elapsed() + REBUILD_EVERY;
                if self.table.worker().is_some_and(|mut it| it.is_due(1)) {
                    let _ = finish(self.table);
                }
            }
        }
    }

    fn undo(&mut self) {
        for (prefix, original) in std::mem::take(&mut self.originals) {
            self.set(prefix, original);
        }
        let _ = finish(self.table);
    }
}

/// For each of rfib's structures, single lookups at rest and with changes running.
/// Each turn at rest follows one under churn, and so checks what that left.
pub fn time_under_churn<A: Ip>(
    plan: &Plan,
    contenders: &[Contender<'_, A>],
    work: &Workload<A>,
    rib: &Rib<A>,
    prefixes: &[Prefix<A>],
    per_second: u32,
) -> Result<Vec<[Timing; 2]>> {
    let (mut pairs, duration) = (Vec::new(), plan.turn * CHURN_TURNS);
    for (contender, table) in contenders.iter().filter_map(|it| Some((it, it.table?))) {
        let mut prefixes = prefixes.iter().copied().cycle();
        let mut churn = Churn {
            table,
            rib,
            originals: HashMap::new(),
            recent: [None; 2],
        };
        let (mut at_rest, mut churning) = (Vec::new(), Vec::new());
        for _ in 0..plan.rounds {
            let stop = AtomicBool::new(false);
            churning.push(thread::scope(|scope| {
                scope.spawn(|| churn.run(&mut prefixes, per_second, &stop));
                let rate = unchecked_turn(contender, Mode::Single, work, 0, duration, rib).rate;
                stop.store(true, Relaxed);
                rate
            }));
            churn.undo();
            at_rest.push(turn(contender, Mode::Single, work, 0, duration, rib)?);
            plan.progress.tick();
        }
        pairs
            .push([at_rest, churning].map(|rates| timing(contender, work, Mode::Single, 1, rates)));
    }
    Ok(pairs)
}
