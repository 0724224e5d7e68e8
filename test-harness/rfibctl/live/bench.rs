//! Timing the kernel's own lookup calls under each algorithm.

#![forbid(unsafe_code)]

use super::ask::ask;
use super::{Fib, Interrupts, number, objection};
use crate::bench::{Keys, Mode, Pattern, Plan, Rates, Timing};
use crate::output::remark;
use crate::routes::{Ip, Route};
use anyhow::{Result, anyhow, ensure};
use rfib_abi::ask::MAX_TIMED_KEYS;
use std::marker::PhantomData;
use std::time::{Duration, Instant};

/// Longer than the longest delay, plus a build.
const BUILD_PATIENCE: Duration = Duration::from_secs(120);

/// Puts a FIB's algorithm back, however the benchmark ends.
struct Restore<A: Ip> {
    fib: Fib,
    algorithm: String,
    /// The module forgets this when the FIB leaves it.
    previous: Option<String>,
    family: PhantomData<A>,
}

impl<A: Ip> Drop for Restore<A> {
    fn drop(&mut self) {
        let note = |name: &String| self.fib.set_setting::<A>("previous", name.as_bytes());
        let restored = (self.fib.set_algorithm::<A>(&self.algorithm))
            .and_then(|()| self.previous.iter().try_for_each(note));
        if let Err(error) = restored {
            remark(format_args!("rfibctl: {error:#}"));
        }
    }
}

fn wait_until_built<A: Ip>(fib: Fib, interrupts: &Interrupts) -> Result<()> {
    let start = Instant::now();
    while fib.counter::<A>("dirty_chunks")? > 0 {
        interrupts.check()?;
        ensure!(start.elapsed() < BUILD_PATIENCE, "its chunks stay dirty");
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

fn turn<A: Ip>(
    fib: Fib,
    octets: &[u8],
    duration: Duration,
    interrupts: &Interrupts,
) -> Result<f64> {
    let (mut keys, mut nanos) = (0, 0);
    for request in octets.chunks(MAX_TIMED_KEYS * size_of::<A>()).cycle() {
        interrupts.check()?;
        // At least 1, so that even a clock that stands still ends the turn.
        nanos += number(&fib.sysctl::<A>("rfib.", "time", Some(request))?).max(1);
        keys += request.len() / size_of::<A>();
        if Duration::from_nanos(nanos) >= duration {
            break;
        }
    }
    Ok(keys as f64 * 1e3 / nanos as f64)
}

/// Algorithms cannot take turns here, since each switch is a full build.
pub fn bench<A: Ip>(
    fib: Fib,
    routes: &[Route<A>],
    patterns: &[Pattern],
    keys: Keys<'_>,
    plan: &Plan,
    interrupts: &Interrupts,
) -> Result<Vec<Timing>> {
    let octets = |pattern: &Pattern| {
        pattern
            .keys(routes, keys)
            .into_iter()
            .flat_map(A::octets)
            .collect()
    };
    let requests: Vec<Vec<u8>> = patterns.iter().map(octets).collect();
    // Fails before anything is switched if the module or the privilege is missing.
    turn::<A>(fib, &A::ZERO.octets(), Duration::ZERO, interrupts)?;
    let _restore = Restore::<A> {
        fib,
        algorithm: fib.algorithm::<A>()?,
        previous: fib
            .setting::<A>("previous")
            .ok()
            .filter(|it| !it.is_empty()),
        family: PhantomData,
    };
    let mut timings = Vec::new();
    for algo in fib.algorithms::<A>()? {
        let ready = match objection::<A>(fib, &algo)? {
            Some(reason) => Err(anyhow!(reason)),
            None => (fib.set_algorithm::<A>(&algo))
                .and_then(|()| wait_until_built::<A>(fib, interrupts)),
        };
        interrupts.check()?;
        if let Err(error) = ready {
            plan.progress
                .suspend(|| remark(format_args!("Leaving out {algo}: {error:#}")));
            continue;
        }
        for (&pattern, request) in patterns.iter().zip(&requests).filter(|it| !it.1.is_empty()) {
            // A question wakes the cache, which the pattern before may have put to rest.
            ask::<A>(fib, &[A::ZERO])?;
            let rounds = (0..plan.rounds).map(|_| turn::<A>(fib, request, plan.turn, interrupts));
            timings.push(Timing {
                rates: Rates::new(rounds.collect::<Result<_>>()?),
                algo: algo.clone(),
                family: A::VERSION,
                bytes: fib.counter::<A>("lookup_bytes")?,
                pattern,
                mode: Mode::Single,
                threads: 1,
            });
            plan.progress.tick();
        }
    }
    timings.sort_by_key(|timing| timing.pattern as u8);
    Ok(timings)
}
