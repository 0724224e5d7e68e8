//! The timed loops.

#![forbid(unsafe_code)]

use super::Workload;
use super::contender::{Batch, Contender};
use super::packets::{MOST_FRAMES, Packets};
use super::single::Single;
use crate::routes::Ip;
use crate::userspace::Rib;
use anyhow::{Result, ensure};
use clap::ValueEnum;
use rfib::{Address, InEpoch, NextHop};
use std::hint::black_box;
use std::time::{Duration, Instant};

const BATCH: usize = 64;
/// Keys for one stay in the epoch, and between looks at the clock.
const STRETCH: usize = 16 << 10;

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Mode {
    /// One indirect call for each key
    Single,
    /// The same, but each key waits for the last answer
    Serial,
    /// One call for 64 keys
    Batch,
    /// One call for each packet, alone and with packets passing through the cache, as in a router
    Packet,
    /// The same in bursts of 16 frames, which a receive hook may see first
    Burst,
    /// In bursts of 4
    Burst4,
    /// In bursts of 1, as from a driver that hands up each frame at once
    Burst1,
}

impl Mode {
    /// The frames in a burst; none unless lookups are timed among packets.
    pub fn burst(self) -> Option<usize> {
        match self {
            Self::Single | Self::Serial | Self::Batch => None,
            Self::Packet | Self::Burst1 => Some(1),
            Self::Burst => Some(MOST_FRAMES),
            Self::Burst4 => Some(4),
        }
    }

    pub(super) fn suits<A>(self, contender: &Contender<'_, A>) -> bool {
        match self {
            Self::Batch => contender.batch.is_some(),
            Self::Burst | Self::Burst4 | Self::Burst1 => contender.single.is_some(),
            Self::Single | Self::Serial | Self::Packet => {
                contender.single.is_some() && contender.hook.is_none()
            }
        }
    }
}

#[inline(never)]
fn independent<A: Address>(single: Single, wire: &[A], _: &InEpoch) -> usize {
    let single = black_box(single);
    wire.iter().fold(0, |sum, key| sum + single.call(key, 0))
}

#[inline(never)]
fn serial<A: Address>(single: Single, wire: &[A], _: &InEpoch) -> usize {
    let (single, zero) = black_box((single, 0));
    let mut last = 0;
    wire.iter().fold(0, |sum, key| {
        last = single.call(key, last & zero);
        sum + last
    })
}

#[inline(never)]
fn batched<A: Address>(batch: &Batch<'_, A>, keys: &[A], epoch: &InEpoch) -> usize {
    let mut targets = [NextHop::NONE; BATCH];
    keys.chunks(BATCH).fold(0, |sum, keys| {
        let targets = &mut targets[..keys.len()];
        (batch.call)(keys, targets, epoch);
        sum + targets.iter().map(|target| target.0).sum::<usize>()
    })
}

pub(super) struct Turn {
    /// Million lookups a second.
    pub rate: f64,
    lookups: usize,
    prefetched: usize,
    sum: usize,
}

/// Looks up keys from `first_key` on, round and round, for about `duration`.
pub(super) fn unchecked_turn<A: Ip>(
    contender: &Contender<'_, A>,
    mode: Mode,
    work: &Workload<A>,
    first_key: usize,
    duration: Duration,
    rib: &Rib<A>,
) -> Turn {
    let count = work.wire.len();
    let (mut done, mut sum) = (0, 0);
    let mut packets = mode.burst().map(Packets::new::<A>);
    let start = Instant::now();
    while done == 0 || start.elapsed() < duration {
        let at = (first_key + done) % count;
        let stretch = at..count.min(at + STRETCH);
        done += stretch.len();
        sum += rib.in_epoch(|epoch| match (mode, contender.single, &contender.batch) {
            (Mode::Single, Some(single), _) => independent(single, &work.wire[stretch], epoch),
            (Mode::Serial, Some(single), _) => serial(single, &work.wire[stretch], epoch),
            (Mode::Batch, _, Some(batch)) => {
                let keys = if batch.network_order {
                    &work.wire
                } else {
                    &work.exam.keys
                };
                batched(batch, &keys[stretch], epoch)
            }
            (_, Some(single), _) => (packets.as_mut()).map_or(0, |it| {
                it.forward(single, contender.hook.as_ref(), &work.wire[stretch], epoch)
            }),
            _ => 0,
        });
    }
    let nanos = start.elapsed().as_nanos() as f64 / done as f64;
    let prefetched = packets.as_ref().map_or(0, Packets::prefetched);
    let rate = 1e3 / packets.map_or(nanos, Packets::nanos);
    Turn {
        rate,
        lookups: done,
        prefetched,
        sum,
    }
}

/// The rate of an [`unchecked_turn`] whose answers have the right sum.
pub(super) fn turn<A: Ip>(
    contender: &Contender<'_, A>,
    mode: Mode,
    work: &Workload<A>,
    first_key: usize,
    duration: Duration,
    rib: &Rib<A>,
) -> Result<f64> {
    let Turn {
        rate,
        lookups,
        prefetched,
        sum,
    } = unchecked_turn(contender, mode, work, first_key, duration, rib);
    let answers = work
        .exam
        .answers
        .iter()
        .cycle()
        .skip(first_key)
        .take(lookups);
    // A peer that refused routes is reported for that instead.
    ensure!(
        contender.refused_routes > 0 || sum == answers.map(|target| target.0).sum::<usize>(),
        "{} gave wrong answers",
        contender.name
    );
    ensure!(
        contender.hook.is_none() || prefetched == lookups,
        "{} prefetched for {prefetched} of {lookups} frames",
        contender.name
    );
    Ok(rate)
}
