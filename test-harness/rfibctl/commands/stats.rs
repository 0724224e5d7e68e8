use super::columns::{print_columns, print_outline};
use super::structures::{ROPE_ORDERS, Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::keys;
use crate::live::{self, Fib, Instance};
use crate::output::print;
use crate::routes::{Ip, Route, Routes};
use crate::userspace::Router;
use anyhow::{Context, Result, ensure};
use clap::Args;
use fastrand::Rng;
use rfib::{Algorithm, Audit, Probes, Table, WholeTableRope, Worker};
use rfib_abi::Figure;
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

const SAMPLE_KEYS: usize = 200_000;
/// The fields that an operator acts on.
const COLUMNS: &[&str] = &[
    "jail",
    "fib",
    "family",
    "algo",
    "shadow",
    "bytes",
    "unbuilt_chunks",
    "total_tree_lookups",
    "new_mismatches",
    "audit_age",
];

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
    /// List every structure and shadow that the module has, those of jails too
    #[arg(long, conflicts_with_all = ["table", "generate", "fib", "algo", "updates"])]
    jails: bool,
    /// Print JSON, which has more counters
    #[arg(long)]
    json: bool,
}

fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

/// Sums up lookups. Where a node is a hash table, a step is one probe of it.
fn search_effort(probes: impl Iterator<Item = Probes>) -> Value {
    let probes: Vec<Probes> = probes.collect();
    let mean = |of: fn(&Probes) -> u32| {
        rounded(probes.iter().map(|it| f64::from(of(it))).sum::<f64>() / probes.len().max(1) as f64)
    };
    let mut effort = json!({
        "direct_hits": mean(|it| (it.steps + it.filter_probes == 0).into()),
        "mean_steps": mean(|it| it.steps),
        "most_steps": probes.iter().map(|it| it.steps).max(),
    });
    if probes.iter().any(|it| it.filter_probes > 0) {
        effort["mean_filter_probes"] = mean(|it| it.filter_probes).into();
    }
    effort
}

/// The probes of each search order as the paper counts them: one table, no array.
fn rope_orders<A: Ip>(routes: &[Route<A>], uniform: &[A], per_prefix: &[A]) -> Result<Value> {
    let mut orders = Map::new();
    for (name, order) in ROPE_ORDERS {
        let search = WholeTableRope::new(routes, order)?;
        let effort = |keys: &[A]| search_effort(keys.iter().map(|&key| search.lookup(key).1));
        orders.insert(
            name.into(),
            json!({"uniform_keys": effort(uniform), "per_prefix_keys": effort(per_prefix)}),
        );
    }
    Ok(orders.into())
}

fn live_row<A: Ip>(fib: Fib) -> Result<Value> {
    let mut row = json!({"fib": fib.number(), "family": A::VERSION, "algo": fib.algorithm::<A>()?});
    for figure in Figure::ALL {
        row[figure.name()] = fib.counter::<A>(figure.name())?.into();
    }
    row["shadow"] = fib.setting::<A>("shadow")?.into();
    Ok(row)
}

fn columns(row: &Value) -> Value {
    let cell = |&name: &&str| {
        // A line of --jails is a structure or a shadow, and not a FIB with both.
        let name = if name == "shadow" && row.get(name).is_none() {
            "shadowing"
        } else {
            name
        };
        Some((name.to_owned(), row.get(name)?.clone()))
    };
    Value::Object(COLUMNS.iter().filter_map(cell).collect())
}

/// What one round of the audit takes.
fn audit_round<A: Ip>(worker: &mut Worker<'_, A>) -> Result<Value> {
    let (mut budget, start) = (usize::MAX, Instant::now());
    let outcome = worker.audit(&mut budget);
    ensure!(
        outcome == Audit::RoundEnded,
        "the audit stopped: {outcome:?}"
    );
    Ok(
        json!({"addresses": usize::MAX - budget, "ms": rounded(start.elapsed().as_secs_f64() * 1e3)}),
    )
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let counters = self.jails
            || self.subject.is_live()
                && self.structures.algo.is_empty()
                && !self.subject.reading.has_updates();
        let mut rows = Vec::new();
        if self.jails {
            rows.extend(Instance::list()?.into_iter().map(|it| Value::Object(it.0)));
        } else if counters {
            self.subject.mention_unread_input();
            for fib in Fib::one_or_all(self.subject.fib)? {
                rows.extend([live_row::<u32>(fib)?, live_row::<u128>(fib)?]);
            }
        } else {
            let loaded = self.subject.load()?;
            let outcome = loaded.outcome();
            rows.extend(self.offline::<u32>(&loaded, &outcome)?);
            rows.extend(self.offline::<u128>(&loaded, &outcome)?);
        }
        let cache = (counters && !self.jails)
            .then(live::cache_counts)
            .transpose()?;
        if self.json {
            let key = if counters { "fibs" } else { "structures" };
            let mut object = json!({ key: rows });
            if let Some((hits, misses)) = cache {
                object["cache"] = json!({"hits": hits, "misses": misses});
            }
            print(format_args!("{object:#}"))?;
        } else if counters {
            print_columns(&rows.iter().map(columns).collect::<Vec<_>>())?;
            if let Some((hits, misses @ 1..)) = cache {
                let percent = 100.0 * hits as f64 / (hits + misses) as f64;
                print(format_args!(
                    "The caches of rfib_direct have answered {percent:.1}% of its {} lookups.",
                    hits + misses
                ))?;
            }
        } else {
            for fields in rows.iter().filter_map(Value::as_object) {
                print_outline(fields, 0)?;
                print("")?;
            }
        }
        Ok(())
    }

    /// The routes that nodes store, which leaves out those that span chunks.
    fn with_and_without_ortc<A: Ip>(
        &self,
        algorithm: &'static Algorithm<A>,
        routes: &[Route<A>],
    ) -> Result<Value> {
        let (mut router, mut both) = (Router::new(routes), json!({}));
        for (name, on) in [("off", false), ("on", true)] {
            self.structures
                .add_table(&mut router, algorithm, Some(on))?;
            let worker = router.tables().last().and_then(|table| table.worker());
            let stats = worker.context("the table is being rebuilt")?.stats();
            both[name] = json!({"routes": stats.routes_stored, "lookup_bytes": stats.lookup_bytes});
        }
        Ok(both)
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
        let describe = |(table, build_time): (&Table<A>, &Duration)| {
            let mut worker = table.worker().context("the table is being rebuilt")?;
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
                built.router.rib().in_epoch(|epoch| {
                    search_effort(keys.iter().filter_map(|&key| table.probes(key, epoch)))
                })
            };
            let mut row = json!({
                "algo": table.algorithm().name(),
                "family": A::VERSION,
                "routes": routes.len(),
                "lookup_bytes": stats.lookup_bytes,
                "bytes_per_prefix": rounded(stats.lookup_bytes as f64 / routes.len().max(1) as f64),
                "bytes": stats.bytes,
                "build_ms": rounded(build_time.as_secs_f64() * 1e3),
                "longest_lock_ns": stats.longest_lock_ns,
                "audit": audit_round(&mut worker)?,
                "formats": formats,
                "uniform_keys": effort(&uniform),
                "per_prefix_keys": effort(&per_prefix),
            });
            if stats.changes > 0 {
                row["changes"] = stats.changes.into();
                row["unnoted_changes"] = stats.unnoted_changes.into();
            }
            if table.algorithm().aggregates().is_some() {
                row["aggregating"] = stats.aggregating.into();
                row["ortc"] = self.with_and_without_ortc(table.algorithm(), routes)?;
            }
            if table.algorithm().name() == "rfib_rope" {
                row["orders_without_the_array"] = rope_orders(routes, &uniform, &per_prefix)?;
            }
            Ok(row)
        };
        built
            .router
            .tables()
            .iter()
            .map(Box::as_ref)
            .zip(&built.build_times)
            .map(describe)
            .collect()
    }
}
