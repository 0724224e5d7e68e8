//! A run's results, as JSON rows.

#![forbid(unsafe_code)]

use super::locks::LockTimes;
use super::updates::UpdateTimes;
use super::{Contender, Mode, Pattern};
use crate::routes::Ip;
use clap::ValueEnum;
use serde_json::{Value, json};
use std::time::Duration;

/// An option's value as it is typed.
pub fn word(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|it| it.get_name().into())
        .unwrap_or_default()
}

fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

/// Million lookups a second in each round, slowest first.
pub struct Rates(Vec<f64>);

impl Rates {
    /// There must be at least one.
    pub fn new(mut rates: Vec<f64>) -> Self {
        rates.sort_by(f64::total_cmp);
        Self(rates)
    }

    pub fn median(&self) -> f64 {
        self.0[self.0.len() / 2]
    }

    pub fn spread(&self) -> (f64, f64) {
        (self.0[0], self.0[self.0.len() - 1])
    }
}

pub struct Timing {
    pub algo: String,
    pub family: u8,
    pub bytes: u64,
    pub pattern: Pattern,
    pub mode: Mode,
    pub threads: usize,
    pub rates: Rates,
}

impl Timing {
    fn row(&self) -> Value {
        let (least, most) = self.rates.spread();
        json!({
            "algo": self.algo, "family": self.family, "keys": word(self.pattern), "mode": word(self.mode),
            "threads": self.threads, "mlps": rounded(self.rates.median()), "least": rounded(least),
            "most": rounded(most), "bytes": self.bytes,
        })
    }

    fn row_in_nanos(&self) -> Value {
        let (slowest, fastest) = self.rates.spread();
        let nanos = |rate: f64| rounded(1e3 / rate);
        json!({
            "algo": self.algo, "family": self.family, "keys": word(self.pattern), "mode": word(self.mode),
            "threads": self.threads, "ns": nanos(self.rates.median()), "least": nanos(fastest),
            "most": nanos(slowest), "bytes": self.bytes,
        })
    }
}

#[derive(Default)]
pub struct Report {
    pub timings: Vec<Timing>,
    /// At rest, and with changes running.
    pub churn: Vec<[Timing; 2]>,
    pub updates: Vec<UpdateTimes>,
    pub locks: Vec<LockTimes>,
    pub pages: Option<&'static str>,
    builds: Vec<Value>,
}

impl Report {
    pub fn add_build<A: Ip>(&mut self, contender: &Contender<'_, A>, routes: usize) {
        let all_bytes = contender
            .table
            .and_then(|table| Some(table.worker()?.stats().bytes));
        self.builds.push(json!({
            "algo": contender.name,
            "family": A::VERSION,
            "bytes": contender.bytes,
            "per_prefix": rounded(contender.bytes as f64 / routes.max(1) as f64),
            "all_bytes": all_bytes,
            "build_ms": contender.build_time.map(|time| rounded(time.as_secs_f64() * 1e3)),
            "batch_isa": contender.batch.as_ref().map(|batch| batch.isa),
            "refused_routes": contender.refused_routes,
        }));
    }

    pub fn json_parts(&self) -> impl Iterator<Item = (&'static str, Vec<Value>)> {
        self.parts(|_| true).into_iter().map(|it| (it.0, it.2))
    }

    /// The headings and rows of the tables for people.
    pub fn tables(&self) -> impl Iterator<Item = (&'static str, Vec<Value>)> {
        let is_packet = |it: &Timing| it.mode == Mode::Packet;
        let packets = (
            "Nanoseconds a packet over an empty lookup: the median round, the least and the most",
            (self.timings.iter().filter(|it| is_packet(it)))
                .map(Timing::row_in_nanos)
                .collect::<Vec<_>>(),
        );
        let others = self.parts(|it| !is_packet(it)).map(|it| (it.1, it.2));
        ([packets].into_iter().chain(others)).filter(|it| !it.1.is_empty())
    }

    /// Each part's JSON key, its heading and its rows.
    fn parts(
        &self,
        keep: impl Fn(&Timing) -> bool,
    ) -> [(&'static str, &'static str, Vec<Value>); 5] {
        let churn = |[at_rest, churning]: &[Timing; 2]| {
            let mut row = churning.row();
            row["share_kept"] = rounded(churning.rates.median() / at_rest.rates.median()).into();
            row
        };
        let update = |it: &UpdateTimes| {
            json!({"algo": it.algo, "family": it.family, "length": it.length, "changes": it.count(),
                "median_us": rounded(it.percentile_us(50)), "p99_us": rounded(it.percentile_us(99))})
        };
        let micros = |time: Duration| rounded(time.as_secs_f64() * 1e6);
        let lock = |it: &LockTimes| {
            json!({"algo": it.algo, "family": it.family, "holds": it.holds,
                "longest_hold_us": micros(it.longest_hold), "widest_change_us": it.widest_change.map(micros)})
        };
        [
            (
                "results",
                "Million lookups a second: the median round, the least and the most",
                (self.timings.iter().filter(|it| keep(it)))
                    .map(Timing::row)
                    .collect(),
            ),
            (
                "under_churn",
                "The same with changes running",
                self.churn.iter().map(churn).collect(),
            ),
            ("builds", "Sizes and full builds", self.builds.clone()),
            (
                "updates",
                "Rebuilding for one change; no length means all",
                self.updates.iter().map(update).collect(),
            ),
            (
                "locks",
                "The tree's lock in a full build, and for a change of the shortest route",
                self.locks.iter().map(lock).collect(),
            ),
        ]
    }
}
