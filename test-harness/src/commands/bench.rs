use super::structures::{Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::bench::{Contender, Measurement, Mode, Pattern, Plan, measure};
use crate::routes::{Ip, Routes};
use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::{Value, json};

/// Time the structures beside a radix tree
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl bench table.txt.gz\n  rfibctl bench table.txt.gz --algo dxr,d18r --keys per-prefix --json"
)]
pub struct Bench {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    structures: Structures,
    /// Key patterns [default: all]
    #[arg(long, value_delimiter = ',')]
    keys: Vec<Pattern>,
    /// Ways to call [default: all]
    #[arg(long, value_delimiter = ',')]
    mode: Vec<Mode>,
    /// Keys to prepare for each pattern
    #[arg(long, default_value_t = 4 << 20, value_parser = clap::value_parser!(u32).range(1..=1 << 28))]
    count: u32,
    /// Turns for each contender; the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn or_all<T: ValueEnum>(chosen: &[T]) -> Vec<T> {
    (if chosen.is_empty() {
        T::value_variants()
    } else {
        chosen
    })
    .to_vec()
}

fn word(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|it| it.get_name().into())
        .unwrap_or_default()
}

impl Bench {
    pub fn run(self) -> Result<()> {
        let loaded = self.subject.load()?;
        let outcome = loaded.outcome();
        let mut results = self.family::<u32>(&loaded, &outcome)?;
        results.extend(self.family::<u128>(&loaded, &outcome)?);
        if self.json {
            println!("{:#}", json!({ "results": results }));
        }
        Ok(())
    }

    fn family<A: Ip>(&self, loaded: &Loaded, outcome: &Routes) -> Result<Vec<Value>> {
        if !self.structures.apply_to::<A>(loaded)? {
            return Ok(Vec::new());
        }
        let router = self.structures.build::<A>(loaded, Unless::All)?.router;
        let routes = A::of(outcome);
        let tree = router.rib().tree();
        let mut contenders = vec![Contender::radix(&tree)];
        contenders.extend(router.tables().iter().map(Contender::table));
        let plan = Plan {
            patterns: or_all(&self.keys),
            modes: or_all(&self.mode),
            keys: self.count as usize,
            rounds: self.rounds.into(),
        };
        let results = measure(&plan, &contenders, routes, router.rib())?;
        if !self.json {
            println!("IPv{}, million lookups a second", A::VERSION);
            for it in &results {
                let per_prefix = it.bytes as f64 / routes.len().max(1) as f64;
                println!(
                    "{:<12}{:<11}{:<7}{:>7.1}{per_prefix:>8.2} bytes/prefix",
                    it.name,
                    word(it.pattern),
                    word(it.mode),
                    it.median()
                );
            }
        }
        let row = |it: &Measurement| {
            json!({"algo": it.name, "family": A::VERSION, "keys": word(it.pattern), "mode": word(it.mode),
                "threads": 1, "mlps": it.median(), "bytes": it.bytes})
        };
        Ok(results.iter().map(row).collect())
    }
}
