use super::Verdict;
use super::structures::{Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::keys;
use crate::live::{self, Fib};
use crate::output::{counted, print, remark};
use crate::reference::Reference;
use crate::routes::{Ip, Routes};
use crate::verify::{Exam, exhaust};
use anyhow::{Result, ensure};
use clap::Args;
use fastrand::Rng;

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
}

impl Verify {
    pub fn run(self) -> Result<Verdict> {
        if self.subject.is_live() {
            ensure!(
                !self.exhaustive
                    && !self.subject.reading.has_updates()
                    && self.structures.algo.is_empty(),
                "a live FIB is checked as it is; for --exhaustive, --updates or --algo, run `rfibctl convert | rfibctl verify -`"
            );
            self.subject.mention_unread_input();
            let fib = Fib::open(self.subject.fib)?;
            return Ok(self.live::<u32>(fib)?.max(self.live::<u128>(fib)?));
        }
        let loaded = self.subject.load()?;
        let outcome = loaded.outcome_to_check()?;
        Ok(self
            .offline::<u32>(&loaded, &outcome)?
            .max(self.offline::<u128>(&loaded, &outcome)?))
    }

    fn offline<A: Ip>(&self, loaded: &Loaded, outcome: &Routes) -> Result<Verdict> {
        if !self.structures.apply_to::<A>(loaded)? {
            return Ok(Verdict::Fine);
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
        let mut verdict = Verdict::Fine;
        for table in router.tables() {
            let tried = exam
                .check(table, router.rib())
                .and_then(|()| match &leaves {
                    Some(leaves) => exhaust(table, router.rib(), leaves),
                    None => Ok(exam.keys.len() as u64),
                });
            let subject = format!("{} IPv{}", table.algorithm().name(), A::VERSION);
            match tried {
                Ok(count) => {
                    let routes = counted(routes.len(), "route");
                    print(format_args!("{subject}: ok, {routes}, {count} addresses"))?;
                }
                Err(mismatch) => {
                    let explanation = mismatch.explain(&reference, &loaded.names);
                    print(format_args!(
                        "{subject}: MISMATCH\n{}",
                        explanation.trim_end()
                    ))?;
                    verdict = Verdict::Mismatch;
                }
            }
        }
        Ok(verdict)
    }

    fn live<A: Ip>(&self, fib: Fib) -> Result<Verdict> {
        let report = live::verify::<A>(fib, self.random as usize, &mut Rng::with_seed(self.seed))?;
        let subject = format!(
            "FIB {} {} IPv{}",
            fib.number(),
            fib.algorithm::<A>()?,
            A::VERSION
        );
        if let Some(example) = report.example {
            print(format_args!(
                "{subject}: MISMATCH at {} of {} addresses\n{}",
                report.mismatches,
                report.addresses,
                example.trim_end()
            ))?;
            return Ok(Verdict::Mismatch);
        }
        print(format_args!(
            "{subject}: ok, {}, {} addresses, {} changed during the check",
            counted(report.routes, "route"),
            report.addresses,
            report.changed
        ))?;
        Ok(Verdict::Fine)
    }
}
