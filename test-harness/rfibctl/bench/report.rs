//! A run's results, as JSON rows.

#![forbid(unsafe_code)]

use super::locks::LockTimes;
use super::updates::UpdateTimes;
use super::{Contender, Mode, Pattern};
use crate::output::counted;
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
}

/// The median rounds of one family, mode and number of threads: a row for each contender,
/// and a column for each kind of key.
fn rate_table(timings: &[&Timing]) -> (String, Vec<Value>) {
    let (first, mut rows) = (timings[0], Vec::<Value>::new());
    for timing in timings {
        let place = rows.iter().position(|it| it["algo"] == *timing.algo);
        if place.is_none() {
            rows.push(json!({"algo": timing.algo, "mb": rounded(timing.bytes as f64 / 1e6)}));
        }
        let (place, rate) = (place.unwrap_or(rows.len() - 1), timing.rates.median());
        rows[place][word(timing.pattern)] =
            rounded(timing.mode.burst().map_or(rate, |_| 1e3 / rate)).into();
    }
    let unit = match first.mode.burst() {
        Some(_) => "Nanoseconds a packet over an empty lookup",
        None => "Million lookups a second",
    };
    let (mode, threads) = (word(first.mode), counted(first.threads, "thread"));
    (
        format!("{unit}: IPv{}, {mode} mode, {threads}", first.family),
        rows,
    )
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
        let results = ("results", self.timings.iter().map(Timing::row).collect());
        [results]
            .into_iter()
            .chain(self.parts().map(|it| (it.0, it.2)))
    }

    /// The headings and rows of the tables for people.
    pub fn tables(&self) -> impl Iterator<Item = (String, Vec<Value>)> {
        let setting = |it: &Timing| (it.family, it.mode as u8, it.threads);
        let mut timings: Vec<&Timing> = self.timings.iter().collect();
        timings.sort_by_key(|it| setting(it));
        let rates: Vec<_> = timings
            .chunk_by(|a, b| setting(a) == setting(b))
            .map(rate_table)
            .collect();
        let others = self.parts().map(|it| (it.1.into(), it.2));
        rates
            .into_iter()
            .chain(others)
            .filter(|it| !it.1.is_empty())
    }

    /// The JSON key, the heading and the rows of all but the timings at rest.
    fn parts(&self) -> [(&'static str, &'static str, Vec<Value>); 4] {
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
                "under_churn",
                "Million lookups a second with changes running",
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
