//! How long a table holds the lock of its tree.
//!
//! A build takes the lock in the same sequence each time. So each hold is timed
//! in several rounds, and its least time counts: preemption drops out, and a
//! hold that is long by itself does not.

use crate::routes::{Ip, Route};
use crate::userspace::{Rib, Router, finish};
use anyhow::{Result, ensure};
use fastrand::Rng;
use rfib::{Address, BuildError, Config, Host, NextHop, Prefix, Progress, Table, Tree};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

pub struct LockTimes {
    pub algo: &'static str,
    pub family: u8,
    /// How often a full build takes the lock.
    pub holds: usize,
    pub longest_hold: Duration,
    /// Marking the chunks of the shortest route but the default, which has the most.
    pub widest_change: Option<Duration>,
}

struct TimedRib<A> {
    rib: Rib<A>,
    holds: Sender<Duration>,
}

// SAFETY: all is passed on to a host that keeps the promises.
unsafe impl<A: Address> Host<A> for TimedRib<A> {
    fn lookup(&self, address: A) -> NextHop {
        self.rib.lookup(address)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        let start = Instant::now();
        self.rib.read(reader);
        let _ = self.holds.send(start.elapsed());
    }

    fn wait_for_readers(&self) {
        self.rib.wait_for_readers();
    }

    fn nanos(&self) -> u64 {
        self.rib.nanos()
    }

    fn report(&self, error: BuildError) {
        self.rib.report(error);
    }
}

/// Each hold of a full build, and then the marking of `widest`.
fn round<A: Ip>(
    rib: &Rib<A>,
    config: Config<A>,
    widest: Option<Prefix<A>>,
) -> Result<(Vec<Duration>, Option<Duration>)> {
    let (holds, received) = channel();
    let host = TimedRib {
        rib: rib.clone(),
        holds,
    };
    let table = Table::new(config, Box::new(host))?;
    ensure!(
        finish(&table) == Progress::Done,
        "{} could not build every chunk",
        config.algorithm.name()
    );
    let marking = widest.map(|prefix| {
        rib.write(|tree, lock| {
            let start = Instant::now();
            table.tree_changed(tree, prefix, NextHop::NONE, lock);
            start.elapsed()
        })
    });
    Ok((received.try_iter().collect(), marking))
}

pub fn time_locks<A: Ip>(
    routes: &[Route<A>],
    configs: impl Iterator<Item = Config<A>>,
    rounds: usize,
) -> Result<Vec<LockTimes>> {
    // Routes reach a router in no order, which scatters the tree over memory.
    let mut shuffled = routes.to_vec();
    Rng::with_seed(1).shuffle(&mut shuffled);
    let router = Router::new(&shuffled);
    let widest = (routes.iter().map(|route| route.0))
        .filter(|prefix| prefix.length() > 0)
        .min_by_key(|prefix| prefix.length());

    let time = |config: Config<A>| {
        let (mut least, mut widest_change) = round(router.rib(), config, widest)?;
        for _ in 1..rounds {
            let (holds, marking) = round(router.rib(), config, widest)?;
            ensure!(holds.len() == least.len(), "two builds of one table differ");
            for (least, hold) in least.iter_mut().zip(holds) {
                *least = hold.min(*least);
            }
            widest_change = widest_change.min(marking);
        }
        Ok(LockTimes {
            algo: config.algorithm.name(),
            family: A::VERSION,
            holds: least.len(),
            longest_hold: least.into_iter().max().unwrap_or_default(),
            widest_change,
        })
    };
    configs.map(time).collect()
}
