//! What one change costs.

#![forbid(unsafe_code)]

use crate::routes::{Change, Ip};
use crate::userspace::{Router, finish};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

pub struct UpdateTimes {
    pub algo: &'static str,
    pub family: u8,
    /// None for all lengths together.
    pub length: Option<u8>,
    /// Shortest first.
    times: Vec<Duration>,
}

impl UpdateTimes {
    pub fn count(&self) -> usize {
        self.times.len()
    }

    pub fn percentile_us(&self, percent: usize) -> f64 {
        self.times[self.times.len() * percent / 100].as_secs_f64() * 1e6
    }
}

/// Makes each change, and times each table's rebuild for it alone. A change
/// that changes nothing does not count.
pub fn time_updates<A: Ip>(router: &Router<A>, changes: &[Change<A>]) -> Vec<UpdateTimes> {
    let mut times: BTreeMap<(usize, Option<u8>), Vec<Duration>> = BTreeMap::new();
    for &change in changes.iter().filter(|&&change| router.change(change)) {
        for (number, table) in router.tables().iter().enumerate() {
            let start = Instant::now();
            let _ = finish(table);
            let took = start.elapsed();
            for length in [None, Some(change.0.length())] {
                times.entry((number, length)).or_default().push(took);
            }
        }
    }
    let summary = |((number, length), mut times): ((usize, _), Vec<Duration>)| {
        times.sort();
        let algo = router.tables()[number].algorithm().name();
        UpdateTimes {
            algo,
            family: A::VERSION,
            length,
            times,
        }
    };
    times.into_iter().map(summary).collect()
}
