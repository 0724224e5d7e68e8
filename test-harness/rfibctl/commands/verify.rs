use super::Verdict;
use super::structures::{Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::keys;
use crate::live::{self, Fib, Instance};
use crate::output::{counted, print, remark};
use crate::reference::Reference;
use crate::routes::{Ip, Routes};
use crate::verify::{Exam, exhaust};
use anyhow::{Result, ensure};
use clap::Args;
use fastrand::Rng;
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// Compare the structures, or the kernel's data path, with an independent radix tree
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl verify table.txt.gz --updates changes.txt\n  rfibctl verify table.txt --algo dxr --exhaustive\n  rfibctl verify --fib 1"
)]
pub struct Verify {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    structures: Structures,
    /// Also try all 2^32 IPv4 addresses
    #[arg(long)]
    exhaustive: bool,
    /// Random addresses to try, besides every range boundary
    #[arg(long, value_name = "COUNT", default_value_t = 200_000, value_parser = clap::value_parser!(u32).range(..=100_000_000))]
    random: u32,
    /// The seed of the random addresses
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Check every live FIB, but not those of jails
    #[arg(long, conflicts_with_all = ["table", "generate", "fib"])]
    all_fibs: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn name_unchecked_jails() -> Result<()> {
    let jails: BTreeSet<i64> = Instance::list()?.iter().map(Instance::jail).collect();
    for jail in jails.into_iter().filter(|&it| it != 0) {
        remark(format_args!(
            "Jail {jail} uses rfib, and was not checked: run `rfibctl --jail {jail} verify --all-fibs`."
        ));
    }
    Ok(())
}

impl Verify {
    pub fn run(self) -> Result<Verdict> {
        let mut results = Vec::new();
        if self.subject.is_live() || self.all_fibs {
            ensure!(
                !self.exhaustive
                    && !self.subject.reading.has_updates()
                    && self.structures.algo.is_empty(),
                "a live FIB is checked as it is; for --exhaustive, --updates or --algo, run `rfibctl convert | rfibctl verify -`"
            );
            self.subject.mention_unread_input();
            let fibs = match self.all_fibs {
                true => Fib::one_or_all(None)?,
                false => vec![Fib::open(self.subject.fib)?],
            };
            for fib in fibs {
                results.extend([self.live::<u32>(fib)?, self.live::<u128>(fib)?]);
            }
            if self.all_fibs {
                name_unchecked_jails()?;
            }
        } else {
            let loaded = self.subject.load()?;
            let outcome = loaded.outcome_to_check()?;
            results.extend(self.offline::<u32>(&loaded, &outcome)?);
            results.extend(self.offline::<u128>(&loaded, &outcome)?);
        }
        let is_fine = results.iter().all(|it| it["ok"] == true);
        if self.json {
            print(format_args!(
                "{:#}",
                json!({"ok": is_fine, "results": results})
            ))?;
        }
        Ok(if is_fine {
            Verdict::Fine
        } else {
            Verdict::Mismatch
        })
    }

    /// Prints a result as it comes, unless all are to be printed as JSON.
    fn tell(&self, text: String) -> Result<()> {
        if self.json {
            Ok(())
        } else {
            print(text.trim_end())
        }
    }

    fn offline<A: Ip>(&self, loaded: &Loaded, outcome: &Routes) -> Result<Vec<Value>> {
        if !self.structures.apply_to::<A>(loaded)? {
            return Ok(Vec::new());
        }
        let router = self.structures.build::<A>(loaded, Unless::All)?.router;
        let routes = A::of(outcome);
        let reference = Reference::new(routes);
        let rng = &mut Rng::with_seed(self.seed);
        let keys = keys::for_checking(routes, A::of(&loaded.changes), self.random as usize, rng);
        let exam = Exam::new(&reference, keys);
        let leaves = (self.exhaustive && A::VERSION == 4).then(|| reference.leaves());
        if self.exhaustive && leaves.is_none() {
            remark("IPv6 is too large for --exhaustive: trying boundaries and random addresses.");
        }
        let mut results = Vec::new();
        for table in router.tables() {
            let tried = exam
                .check(table, router.rib())
                .and_then(|()| match &leaves {
                    Some(leaves) => exhaust(table, router.rib(), leaves),
                    None => Ok(exam.keys.len() as u64),
                });
            let algo = table.algorithm().name();
            let tried = tried.map_err(|mismatch| mismatch.explain(&reference, &loaded.names));
            self.tell(match &tried {
                Ok(count) => format!(
                    "{algo} IPv{}: ok, {}, {count} addresses",
                    A::VERSION,
                    counted(routes.len(), "route")
                ),
                Err(example) => format!("{algo} IPv{}: MISMATCH\n{example}", A::VERSION),
            })?;
            results.push(json!({
                "algo": algo, "family": A::VERSION, "ok": tried.is_ok(), "routes": routes.len(),
                "addresses": tried.as_ref().ok(), "example": tried.as_ref().err(),
            }));
        }
        Ok(results)
    }

    fn live<A: Ip>(&self, fib: Fib) -> Result<Value> {
        let report = live::verify::<A>(fib, self.random as usize, &mut Rng::with_seed(self.seed))?;
        let (algo, addresses) = (fib.algorithm::<A>()?, report.addresses);
        let subject = format!("FIB {} {algo} IPv{}", fib.number(), A::VERSION);
        self.tell(match &report.example {
            Some(example) => format!(
                "{subject}: MISMATCH at {} of {addresses} addresses\n{example}",
                report.mismatches
            ),
            None => format!(
                "{subject}: ok, {}, {addresses} addresses, {} changed during the check",
                counted(report.routes, "route"),
                report.changed
            ),
        })?;
        Ok(json!({
            "fib": fib.number(), "algo": algo, "family": A::VERSION, "ok": report.example.is_none(),
            "routes": report.routes, "addresses": addresses, "changed": report.changed,
            "mismatches": report.mismatches, "example": report.example,
        }))
    }
}
