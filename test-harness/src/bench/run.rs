//! The timed loops, and the turns that contenders take in them.

use super::contender::{BatchFn, Contender, Single};
use crate::keys;
use crate::reference::Reference;
use crate::routes::{Ip, Route};
use crate::userspace::Rib;
use crate::verify::Exam;
use anyhow::{Result, ensure};
use clap::ValueEnum;
use fastrand::Rng;
use rfib::{Address, InEpoch, Key, Target};
use std::hint::black_box;
use std::time::{Duration, Instant};

const BATCH: usize = 64;
/// Keys for one stay in the epoch, and between looks at the clock.
const STRETCH: usize = 16 << 10;
/// A turn ends after this long, so that slow contenders do not hold up the run.
const TURN: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Pattern {
    /// Random addresses.
    Uniform,
    /// A random address inside a random prefix.
    PerPrefix,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Mode {
    /// One indirect call for each key.
    Single,
    /// The same, but each key waits for the last answer.
    Serial,
    /// One call for 64 keys.
    Batch,
}

pub struct Plan {
    pub patterns: Vec<Pattern>,
    pub modes: Vec<Mode>,
    pub keys: usize,
    pub rounds: usize,
}

pub struct Measurement {
    pub name: String,
    pub bytes: u64,
    pub pattern: Pattern,
    pub mode: Mode,
    /// Million lookups a second in each round, slowest first.
    pub rates: Vec<f64>,
}

impl Measurement {
    pub fn median(&self) -> f64 {
        self.rates[self.rates.len() / 2]
    }
}

/// Keys with their answers, and again in network order.
struct Workload<A> {
    exam: Exam<A>,
    wire: Vec<A>,
}

impl<A: Ip> Workload<A> {
    fn new(pattern: Pattern, count: usize, routes: &[Route<A>], reference: &Reference<A>) -> Self {
        let rng = &mut Rng::with_seed(1);
        let mut keys: Vec<A> = match pattern {
            Pattern::Uniform => keys::uniform(count, rng),
            Pattern::PerPrefix => keys::per_prefix(routes, count, rng),
        };
        // The data path would put a zone into link-local keys, and peers would not.
        for key in keys
            .iter_mut()
            .filter(|key| A::VERSION == 6 && key.field(0, 16) >= 0xfe80)
        {
            *key = *key & !(A::mask(32) ^ A::mask(16));
        }
        let swap = |key: &A| A::truncate(key.widen().to_be() >> (128 - A::BITS));
        Self {
            wire: keys.iter().map(swap).collect(),
            exam: Exam::new(reference, keys),
        }
    }
}

/// `delay` is zero, but comes from whatever the key is to wait for.
#[inline(always)]
fn call<A: Address>(single: Single, wire: &A, delay: usize) -> usize {
    let key = match A::BITS {
        32 => Key {
            v4: wire.window(0) ^ delay as u32,
        },
        _ => Key {
            v6: std::ptr::from_ref(wire).wrapping_byte_add(delay).cast(),
        },
    };
    // SAFETY: the contender is of this family, and its loops run in the epoch.
    unsafe { (single.function)(single.argument, key, 0) }.0
}

#[inline(never)]
fn independent<A: Address>(single: Single, wire: &[A], _: &InEpoch) -> usize {
    let single = black_box(single);
    wire.iter().fold(0, |sum, key| sum + call(single, key, 0))
}

#[inline(never)]
fn serial<A: Address>(single: Single, wire: &[A], _: &InEpoch) -> usize {
    let (single, zero) = black_box((single, 0));
    let mut last = 0;
    wire.iter().fold(0, |sum, key| {
        last = call(single, key, last & zero);
        sum + last
    })
}

#[inline(never)]
fn batched<A: Address>(batch: &BatchFn<'_, A>, keys: &[A], epoch: &InEpoch) -> usize {
    let mut targets = [Target::NONE; BATCH];
    keys.chunks(BATCH).fold(0, |sum, keys| {
        let targets = &mut targets[..keys.len()];
        batch(keys, targets, epoch);
        sum + targets.iter().map(|target| target.0).sum::<usize>()
    })
}

/// Runs one turn, checks the sum of its answers, and returns its rate.
fn turn<A: Ip>(
    contender: &Contender<'_, A>,
    mode: Mode,
    work: &Workload<A>,
    rib: &Rib<A>,
) -> Result<Option<f64>> {
    let (mut done, mut sum) = (0, 0);
    let start = Instant::now();
    while done < work.wire.len() && start.elapsed() < TURN {
        let stretch = done..work.wire.len().min(done + STRETCH);
        done = stretch.end;
        let part = rib.in_epoch(|epoch| match mode {
            Mode::Single => Some(independent(contender.single?, &work.wire[stretch], epoch)),
            Mode::Serial => Some(serial(contender.single?, &work.wire[stretch], epoch)),
            Mode::Batch => Some(batched(
                contender.batch.as_ref()?,
                &work.exam.keys[stretch],
                epoch,
            )),
        });
        let Some(part) = part else { return Ok(None) };
        sum += part;
    }
    let rate = done as f64 / start.elapsed().as_secs_f64() / 1e6;
    let expected: usize = work.exam.answers[..done]
        .iter()
        .map(|target| target.0)
        .sum();
    ensure!(sum == expected, "{} gave wrong answers", contender.name);
    Ok(Some(rate))
}

/// Times each contender once a round, so that noise falls on all alike.
pub fn measure<A: Ip>(
    plan: &Plan,
    contenders: &[Contender<'_, A>],
    routes: &[Route<A>],
    rib: &Rib<A>,
) -> Result<Vec<Measurement>> {
    let reference = Reference::new(routes);
    let mut results = Vec::new();
    for &pattern in &plan.patterns {
        let work = Workload::new(pattern, plan.keys, routes, &reference);
        for &mode in &plan.modes {
            let mut rates = vec![Vec::new(); contenders.len()];
            for _ in 0..plan.rounds {
                for (contender, rates) in contenders.iter().zip(&mut rates) {
                    rates.extend(turn(contender, mode, &work, rib)?);
                }
            }
            for (contender, mut rates) in contenders.iter().zip(rates).filter(|it| !it.1.is_empty())
            {
                rates.sort_by(f64::total_cmp);
                let (name, bytes) = (contender.name.clone(), contender.bytes);
                results.push(Measurement {
                    name,
                    bytes,
                    pattern,
                    mode,
                    rates,
                });
            }
        }
    }
    Ok(results)
}
