//! The keys that are timed, and their right answers.

#![forbid(unsafe_code)]

use crate::input::Traffic;
use crate::keys;
use crate::reference::Reference;
use crate::routes::{Ip, Route};
use crate::verify::Exam;
use clap::ValueEnum;
use fastrand::Rng;

/// The destinations among Zipf keys.
const RANKS: usize = 1 << 20;
/// The destinations among repeated keys.
const FLOWS: usize = 1024;
/// Those that served 99.9% of the packets in a study of a router's traffic (Liu, Amin and Wang, 2013).
const HOT_PREFIXES: usize = 20_000;
/// Those of ocochard/netbenches, the benchmark that FreeBSD's developers run.
const EVEN_FLOWS: usize = 5000;
const LONGEST_TRAIN: usize = 16;

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Pattern {
    /// Random addresses
    Uniform,
    /// A random address inside a random prefix
    PerPrefix,
    /// 2^20 per-prefix keys, the r-th drawn in proportion to 1/r, as in skewed traffic
    Zipf,
    /// 20,000 of them, drawn in the same way
    Hot,
    /// 5,000 of them, drawn evenly
    Flows,
    /// Zipf keys, each 1 to 16 times in a row, as TCP sends its packets
    Trains,
    /// 1,024 per-prefix keys in random order, as from long-lived flows
    Repeated,
    /// The destinations in the file that --traffic names
    Traffic,
}

/// Where keys come from.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub count: usize,
    pub traffic: Option<&'a Traffic>,
}

/// A capture's packets stay in their order, round and round. A list's are drawn in proportion.
fn from_traffic<A: Ip>(traffic: &Traffic, count: usize, rng: &mut Rng) -> Vec<A> {
    let own = traffic
        .destinations
        .iter()
        .filter_map(|&(address, packets)| Some((A::from_ip(address)?, packets as f64)));
    let (addresses, weights): (Vec<A>, Vec<f64>) = own.unzip();
    match traffic.is_in_order || addresses.is_empty() {
        true => addresses.into_iter().cycle().take(count).collect(),
        false => keys::weighted(&addresses, weights, count, rng),
    }
}

fn by_zipf<A: Ip>(routes: &[Route<A>], ranks: usize, count: usize, rng: &mut Rng) -> Vec<A> {
    let weights = (1..=ranks).map(|rank| 1.0 / rank as f64);
    keys::weighted(&keys::per_prefix(routes, ranks, rng), weights, count, rng)
}

fn evenly<A: Ip>(routes: &[Route<A>], flows: usize, count: usize, rng: &mut Rng) -> Vec<A> {
    let keys = keys::per_prefix(routes, flows, rng);
    (0..count).map(|_| keys[rng.usize(..flows)]).collect()
}

impl Pattern {
    /// There are none if the traffic has no packet of the family.
    pub fn keys<A: Ip>(self, routes: &[Route<A>], Keys { count, traffic }: Keys<'_>) -> Vec<A> {
        let rng = &mut Rng::with_seed(1);
        let mut keys: Vec<A> = match self {
            Self::Uniform => keys::uniform(count, rng),
            Self::PerPrefix => keys::per_prefix(routes, count, rng),
            Self::Zipf => by_zipf(routes, RANKS, count, rng),
            Self::Hot => by_zipf(routes, HOT_PREFIXES, count, rng),
            Self::Flows => evenly(routes, EVEN_FLOWS, count, rng),
            Self::Trains => (by_zipf(routes, RANKS, count, rng).into_iter())
                .flat_map(|key| std::iter::repeat_n(key, rng.usize(1..=LONGEST_TRAIN)))
                .take(count)
                .collect(),
            Self::Repeated => evenly(routes, FLOWS, count, rng),
            Self::Traffic => traffic
                .map(|it| from_traffic(it, count, rng))
                .unwrap_or_default(),
        };
        // The data path would put a zone into link-local keys, and peers would not.
        for key in keys
            .iter_mut()
            .filter(|key| A::VERSION == 6 && key.field(0, 16) >= 0xfe80)
        {
            *key = *key & !(A::mask(32) ^ A::mask(16));
        }
        keys
    }
}

pub struct Workload<A> {
    pub pattern: Pattern,
    pub(super) exam: Exam<A>,
    /// The keys again, in network order.
    pub(super) wire: Vec<A>,
}

impl<A: Ip> Workload<A> {
    pub fn new(pattern: Pattern, keys: Vec<A>, reference: &Reference<A>) -> Self {
        let swap = |key: &A| A::truncate(key.widen().to_be() >> (128 - A::BITS));
        Self {
            pattern,
            wire: keys.iter().map(swap).collect(),
            exam: Exam::new(reference, keys),
        }
    }
}
