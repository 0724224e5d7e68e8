use super::columns::print_columns;
use super::structures::{Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::bench::{self, Contender, Mode, Pages, Pattern, Plan, Report, Workload};
use crate::generate;
use crate::live::{self, Fib, Interrupts};
use crate::output::{counted, print, remark};
use crate::reference::Reference;
use crate::routes::{Change, Ip, Names, Routes};
use anyhow::{Context, Result};
use clap::{Args, ValueEnum, value_parser};
use fastrand::Rng;
use indicatif::ProgressBar;
use rfib::{Isa, Prefix, Table};
use serde_json::json;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

/// Time the structures beside a radix tree, or each algorithm in the kernel
#[derive(Args)]
#[command(after_help = "Examples:
  rfibctl bench table.txt.gz --updates changes.txt --svg chart.svg
  rfibctl bench table.txt.gz --algo dxr,d18r --keys per-prefix --json
  rfibctl bench --kernel --fib 1")]
pub struct Bench {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    structures: Structures,
    /// Time fib4_lookup and fib6_lookup, switching the live FIB through every algorithm and back (root)
    #[arg(long, requires = "fib", conflicts_with_all = ["algo", "mode", "threads", "updates", "isa", "locks"])]
    kernel: bool,
    /// Key patterns [default: all]
    #[arg(long, value_delimiter = ',')]
    keys: Vec<Pattern>,
    /// Ways to call [default: all]
    #[arg(long, value_delimiter = ',')]
    mode: Vec<Mode>,
    /// Numbers of threads [default: 1, and all cores]
    #[arg(long, value_delimiter = ',', value_parser = value_parser!(u16).range(1..=1024))]
    threads: Vec<u16>,
    /// Also time lookups under so many changes a second; 0 for not
    #[arg(long, value_name = "RATE", default_value_t = 10_000, value_parser = value_parser!(u32).range(..=1_000_000))]
    churn: u32,
    /// Changes to time one by one: the first of --updates, or else generated ones
    #[arg(long, value_name = "COUNT", default_value_t = 5000, value_parser = value_parser!(u32).range(..=10_000_000))]
    timed_changes: u32,
    /// Also time the holds of the tree's lock, with one more full build for each round
    #[arg(long)]
    locks: bool,
    /// Keys to prepare for each pattern
    #[arg(long, default_value_t = 2 << 20, value_parser = value_parser!(u32).range(1..=1 << 26))]
    count: u32,
    /// Turns for each contender; the median counts
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// The length of a turn
    #[arg(long, value_name = "MS", default_value_t = 50)]
    turn_ms: u16,
    /// The pages under all contenders' tables
    #[arg(long, default_value = "huge")]
    pages: Pages,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a chart
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

fn or_all<T: ValueEnum>(chosen: &[T]) -> Vec<T> {
    (if chosen.is_empty() {
        T::value_variants()
    } else {
        chosen
    })
    .to_vec()
}

/// Random changes, and then those that undo them.
fn there_and_back<A: Ip>(routes: &[Change<A>], count: usize) -> Vec<Change<A>> {
    let mut changes = generate::churn(routes, count / 2, &mut Rng::with_seed(1));
    let original = |change: &Change<A>| routes[routes.partition_point(|route| route.0 < change.0)];
    changes.extend(changes.iter().map(original).collect::<Vec<_>>());
    changes
}

impl Bench {
    fn plan(&self) -> Plan {
        let mut threads: Vec<usize> = self.threads.iter().map(|&count| count.into()).collect();
        if threads.is_empty() {
            threads = vec![
                1,
                std::thread::available_parallelism().map_or(1, NonZero::get),
            ];
            threads.dedup();
        }
        Plan {
            modes: or_all(&self.mode),
            threads,
            rounds: self.rounds.into(),
            turn: Duration::from_millis(self.turn_ms.into()),
            progress: ProgressBar::new(0),
        }
    }

    pub fn run(self) -> Result<()> {
        let mut report = Report::default();
        if self.kernel {
            let (fib, interrupts) = (Fib::open(self.subject.fib)?, Interrupts::catch()?);
            let routes = fib.routes(&mut Names::default())?;
            let (patterns, count, plan) = (or_all(&self.keys), self.count as usize, self.plan());
            report.timings = live::bench(fib, &routes.v4, &patterns, count, &plan, &interrupts)?;
            report.timings.extend(live::bench(
                fib,
                &routes.v6,
                &patterns,
                count,
                &plan,
                &interrupts,
            )?);
            plan.progress.finish_and_clear();
        } else {
            let loaded = self.subject.load()?;
            let outcome = loaded.outcome_to_check()?;
            self.pages.select();
            self.family::<u32>(&loaded, &outcome, &mut report)?;
            self.family::<u128>(&loaded, &outcome, &mut report)?;
        }
        self.print(&report)?;
        self.svg.as_ref().map_or(Ok(()), |path| {
            std::fs::write(path, bench::chart(&report.timings))
                .with_context(|| path.display().to_string())
        })
    }

    fn print(&self, report: &Report) -> Result<()> {
        let pages = report.pages.unwrap_or("the kernel's choice");
        if self.json {
            let mut object = json!({"pages": pages, "isa": Isa::detect().name()});
            (report.json_parts()).for_each(|(key, rows)| object[key] = rows.into());
            return print(format_args!("{object:#}"));
        }
        print(format_args!(
            "Pages: {pages}. Processor: {}.",
            Isa::detect().name()
        ))?;
        for (heading, rows) in report.tables() {
            print(format_args!("\n{heading}"))?;
            print_columns(&rows)?;
        }
        match &bench::advice(&report.timings, self.subject.fib)[..] {
            [] => Ok(()),
            advice => print(format_args!(
                "\nFor this table on this machine:\n{}",
                advice.join("\n")
            )),
        }
    }

    fn family<A: Ip>(&self, loaded: &Loaded, outcome: &Routes, report: &mut Report) -> Result<()> {
        if !self.structures.apply_to::<A>(loaded)? {
            return Ok(());
        }
        let (routes, updates) = (A::of(outcome), A::of(&loaded.changes));
        if self.locks {
            let chosen = self.structures.chosen::<A>(Unless::All).into_iter();
            let configs = chosen.map(|algorithm| self.structures.config(algorithm));
            let times = bench::time_locks(routes, configs, self.rounds.into())?;
            report.locks.extend(times);
        }
        let built = self.structures.build_table::<A>(loaded, Unless::All)?;
        let (router, rib) = (&built.router, built.router.rib());
        let (timed, rest) = updates.split_at(updates.len().min(self.timed_changes as usize));
        let generated = there_and_back(
            routes,
            if updates.is_empty() {
                self.timed_changes as usize
            } else {
                0
            },
        );
        report
            .updates
            .extend(bench::time_updates(router, &[timed, &generated].concat()));
        router.replay(rest);

        // The baseline has its own tree, since churn needs the lock of the other.
        let baseline = crate::userspace::Router::new(routes);
        let tree = baseline.rib().tree();
        let mut contenders = vec![Contender::radix(&tree)];
        contenders.extend(
            router
                .tables()
                .iter()
                .zip(built.build_times)
                .map(|(table, time)| {
                    let isa = self.structures.isa.unwrap_or_else(|| table.batch_isa());
                    Contender::table_with(table, time, isa)
                }),
        );
        for contender in contenders
            .iter_mut()
            .filter(|_| self.structures.compares_aggregation())
        {
            if contender
                .table
                .and_then(Table::worker)
                .is_some_and(|it| it.stats().aggregating)
            {
                contender.name += bench::WITH_ORTC;
            }
        }
        #[cfg(feature = "dpdk")]
        contenders.extend(bench::dpdk::contenders(routes, self.pages)?);
        #[cfg(feature = "poptrie")]
        contenders.push(bench::poptrie::contender(routes));
        for contender in &contenders {
            report.add_build(contender, routes.len());
            if contender.refused_routes > 0 {
                remark(format_args!(
                    "warning: {} refused {}, so its answers are not checked",
                    contender.name,
                    counted(contender.refused_routes as usize, "route")
                ));
            }
        }
        report.pages = Some(Pages::in_use());

        let (plan, patterns, reference) = (self.plan(), or_all(&self.keys), Reference::new(routes));
        plan.progress
            .set_length((patterns.len() * plan.modes.len() * plan.rounds) as u64);
        let flapping = if updates.is_empty() {
            &there_and_back(routes, 200_000)
        } else {
            updates
        };
        let flapping: Vec<Prefix<A>> = flapping.iter().map(|change| change.0).collect();
        for pattern in patterns {
            let work = Workload::new(pattern, self.count as usize, routes, &reference);
            report
                .timings
                .extend(bench::time_lookups(&plan, &contenders, &work, rib)?);
            if self.churn > 0 {
                report.churn.extend(bench::time_under_churn(
                    &plan,
                    &contenders,
                    &work,
                    rib,
                    &flapping,
                    self.churn,
                )?);
            }
        }
        plan.progress.finish_and_clear();
        Ok(())
    }
}
