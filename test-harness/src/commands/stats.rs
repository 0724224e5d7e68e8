use super::structures::{Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::keys;
use crate::live::{COUNTERS, Fib};
use crate::routes::{Ip, Routes};
use anyhow::{Context, Result};
use clap::Args;
use fastrand::Rng;
use rfib::{InEpoch, Table};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;

const SAMPLE_KEYS: usize = 200_000;

/// Show sizes, chunk formats, search steps and build time, or the live FIBs' counters
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl stats table.txt.gz --algo all\n  rfibctl stats --json"
)]
pub struct Stats {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    structures: Structures,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

fn search_effort<A: Ip>(table: &Table<A>, keys: &[A], epoch: &InEpoch) -> Value {
    let steps: Vec<u32> = keys
        .iter()
        .filter_map(|&key| Some(table.probes(key, epoch)?.steps))
        .collect();
    let mean = |total: usize| rounded(total as f64 / steps.len().max(1) as f64);
    json!({
        "direct_hits": mean(steps.iter().filter(|&&steps| steps == 0).count()),
        "mean_steps": mean(steps.iter().map(|&steps| steps as usize).sum()),
        "most_steps": steps.iter().max(),
    })
}

fn live_row<A: Ip>(fib: Fib) -> Result<Value> {
    let mut row = json!({"fib": fib.number(), "family": A::VERSION, "algo": fib.algorithm::<A>()?});
    for name in COUNTERS {
        row[name] = fib.counter::<A>(name)?.into();
    }
    Ok(row)
}

fn text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// Prints rows that have the same keys as aligned columns.
fn print_columns(rows: &[Value]) {
    let Some(first) = rows.first().and_then(Value::as_object) else {
        return;
    };
    let heading: Vec<String> = first.keys().map(|key| key.to_uppercase()).collect();
    let cells = |row: &Value| first.keys().map(|key| text(&row[key])).collect::<Vec<_>>();
    let lines: Vec<Vec<String>> = [heading]
        .into_iter()
        .chain(rows.iter().map(cells))
        .collect();
    let width = |column: usize| {
        lines
            .iter()
            .map(|line| line[column].len())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..first.len()).map(width).collect();
    for line in &lines {
        let padded = line
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:>width$}"));
        println!("{}", padded.collect::<Vec<_>>().join("  "));
    }
}

fn print_outline(fields: &Map<String, Value>, indent: usize) {
    for (key, value) in fields {
        let label = format!("{:indent$}{}", "", key.replace('_', " "));
        match value.as_object() {
            Some(inner) if inner.values().any(Value::is_object) => {
                println!("{label}");
                print_outline(inner, indent + 2);
            }
            Some(inner) => {
                let pairs = inner
                    .iter()
                    .map(|(key, value)| format!("{} {value}", key.replace('_', " ")));
                println!("{label:<34}{}", pairs.collect::<Vec<_>>().join(", "));
            }
            None => println!("{label:<34}{}", text(value)),
        }
    }
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let counters = self.subject.is_live()
            && self.structures.algo.is_empty()
            && !self.subject.reading.has_updates();
        let mut rows = Vec::new();
        if counters {
            for fib in Fib::one_or_all(self.subject.fib)? {
                rows.extend([live_row::<u32>(fib)?, live_row::<u128>(fib)?]);
            }
        } else {
            let loaded = self.subject.load()?;
            let outcome = loaded.outcome();
            rows.extend(self.offline::<u32>(&loaded, &outcome)?);
            rows.extend(self.offline::<u128>(&loaded, &outcome)?);
        }
        if self.json {
            println!(
                "{:#}",
                json!({ if counters { "fibs" } else { "structures" }: rows })
            );
        } else if counters {
            print_columns(&rows);
        } else {
            for fields in rows.iter().filter_map(Value::as_object) {
                print_outline(fields, 0);
                println!();
            }
        }
        Ok(())
    }

    fn offline<A: Ip>(&self, loaded: &Loaded, outcome: &Routes) -> Result<Vec<Value>> {
        if !self.structures.apply_to::<A>(loaded)? {
            return Ok(Vec::new());
        }
        let built = self.structures.build::<A>(loaded, Unless::Default)?;
        let routes = A::of(outcome);
        let rng = &mut Rng::with_seed(1);
        let uniform = keys::uniform(SAMPLE_KEYS, rng);
        let per_prefix = keys::per_prefix(routes, SAMPLE_KEYS, rng);
        let describe = |(table, build_time): (&Table<A>, &std::time::Duration)| {
            let worker = table.worker().context("the table is being rebuilt")?;
            let stats = worker.stats();
            let mut formats: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
            worker.survey(|format, bytes| {
                let total = formats.entry(format).or_default();
                *total = (total.0 + 1, total.1 + bytes);
            });
            let formats: Map<String, Value> = (formats.into_iter())
                .map(|(name, (chunks, bytes))| {
                    (name.into(), json!({"chunks": chunks, "bytes": bytes}))
                })
                .collect();
            let effort = |keys: &[A]| {
                built
                    .router
                    .rib()
                    .in_epoch(|epoch| search_effort(table, keys, epoch))
            };
            Ok(json!({
                "algo": table.algorithm().name(),
                "family": A::VERSION,
                "routes": routes.len(),
                "lookup_bytes": stats.lookup_bytes,
                "bytes_per_prefix": rounded(stats.lookup_bytes as f64 / routes.len().max(1) as f64),
                "bytes": stats.bytes,
                "build_ms": rounded(build_time.as_secs_f64() * 1e3),
                "longest_lock_ns": stats.longest_lock_ns,
                "formats": formats,
                "uniform_keys": effort(&uniform),
                "per_prefix_keys": effort(&per_prefix),
            }))
        };
        built
            .router
            .tables()
            .iter()
            .zip(&built.build_times)
            .map(describe)
            .collect()
    }
}
