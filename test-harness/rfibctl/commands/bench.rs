use super::columns::print_columns;
use super::structures::{Built, Structures, Unless};
use super::subject::{Loaded, Subject};
use crate::bench::{self, Contender, Keys, Mode, Pages, Pattern, Plan, Report, Workload};
use crate::generate;
use crate::input::Traffic;
use crate::live::{self, Fib, Interrupts};
use crate::next_hop::{self, Via};
use crate::output::{counted, print, remark};
use crate::reference::Reference;
use crate::routes::{Change, Ip, Names, Routes, target};
use crate::userspace::Router;
use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use fastrand::Rng;
use indicatif::ProgressBar;
use rfib::{Isa, Prefix, Table};
use serde_json::json;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Time the structures beside a radix tree, or each algorithm in the kernel
#[derive(Args)]
#[command(after_help = "Examples:
  rfibctl bench table.txt.gz --updates changes.txt --svg chart.svg
  rfibctl bench table.txt.gz --algo dxr,d18r --keys per-prefix --json
  rfibctl bench table.txt.gz --traffic uplink.pcap --packet-rate 4000000
  rfibctl bench table.txt.gz --kernel")]
pub struct Bench {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    structures: Structures,
    /// Time fib4_lookup and fib6_lookup under every algorithm: on a copy of the table in a jail, or in the FIB that --fib names (root)
    #[arg(long, conflicts_with_all = ["algo", "mode", "threads", "updates", "isa", "locks"])]
    kernel: bool,
    /// Time the destinations in a pcap or pcapng file, or in lines of `ADDRESS [COUNT]`
    #[arg(long, value_name = "FILE", required_if_eq("keys", "traffic"))]
    traffic: Option<PathBuf>,
    /// The packets a second for which the advice gives the share of a core saved
    #[arg(long, value_name = "RATE", default_value_t = 1_000_000)]
    packet_rate: u32,
    /// Key patterns [default: the traffic if there is any, else all]
    #[arg(long, value_delimiter = ',')]
    keys: Vec<Pattern>,
    /// Ways to call [default: packet and burst; with --json or --svg, all but the short bursts]
    #[arg(long, value_delimiter = ',')]
    mode: Vec<Mode>,
    /// Numbers of threads [default: 1; with --json or --svg, all cores too]
    #[arg(long, value_delimiter = ',', value_parser = value_parser!(u16).range(1..=1024))]
    threads: Vec<u16>,
    /// Also time lookups under so many changes a second; 0 for not [default: 10000 with --json or --updates]
    #[arg(long, value_name = "RATE", value_parser = value_parser!(u32).range(..=1_000_000))]
    churn: Option<u32>,
    /// Changes to time one by one: the first of --updates, or else generated ones [default: 5000 with --json or --updates]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(..=10_000_000))]
    timed_changes: Option<u32>,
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

/// Random changes, and then those that undo them.
fn there_and_back<A: Ip>(routes: &[Change<A>], count: usize) -> Vec<Change<A>> {
    let mut changes = generate::churn(routes, count / 2, &mut Rng::with_seed(1));
    let original = |change: &Change<A>| routes[routes.partition_point(|route| route.0 < change.0)];
    changes.extend(changes.iter().map(original).collect::<Vec<_>>());
    changes
}

/// Whether a FIB has routes beyond those that the kernel makes for its own networks.
fn has_gateways<A: Ip>(routes: &Routes, names: &Names) -> bool {
    let is_gateway = |it: &(Via<'_>, _)| matches!(it.0, Via::Gateway(_) | Via::Zoned(..));
    (A::of(routes).iter()).any(|it| {
        next_hop::paths(names.word(target(it.1))).is_some_and(|it| it.iter().any(is_gateway))
    })
}

impl Bench {
    /// Without these, the output is to fit a screen or two.
    fn times_all(&self) -> bool {
        self.json || self.svg.is_some()
    }

    /// An option's value, or its default if changes are timed at all.
    fn for_changes(&self, given: Option<u32>, default: u32) -> u32 {
        given.unwrap_or(if self.json || self.subject.reading.has_updates() {
            default
        } else {
            0
        })
    }

    fn patterns(&self) -> Vec<Pattern> {
        match (&self.keys[..], &self.traffic) {
            ([], Some(_)) => vec![Pattern::Traffic],
            ([], None) => vec![
                Pattern::Uniform,
                Pattern::PerPrefix,
                Pattern::Zipf,
                Pattern::Hot,
                Pattern::Flows,
                Pattern::Trains,
                Pattern::Repeated,
            ],
            (chosen, _) => chosen.into(),
        }
    }

    fn plan(&self) -> Plan {
        let mut threads: Vec<usize> = self.threads.iter().map(|&count| count.into()).collect();
        if threads.is_empty() {
            let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
            threads = if self.times_all() && cores > 1 {
                vec![1, cores]
            } else {
                vec![1]
            };
        }
        let modes = match &self.mode[..] {
            [] if self.times_all() => &[
                Mode::Single,
                Mode::Serial,
                Mode::Batch,
                Mode::Packet,
                Mode::Burst,
            ][..],
            [] => &[Mode::Packet, Mode::Burst],
            chosen => chosen,
        };
        Plan {
            modes: modes.into(),
            threads,
            rounds: self.rounds.into(),
            turn: Duration::from_millis(self.turn_ms.into()),
            progress: ProgressBar::new(0),
        }
    }

    fn read_traffic(&self, path: &Path) -> Result<Traffic> {
        let traffic = Traffic::read(path, self.count as usize)?;
        let v4 = traffic
            .destinations
            .iter()
            .filter(|it| it.0.is_ipv4())
            .count();
        remark(format_args!(
            "The traffic has {v4} IPv4 and {}{}; {} without one.",
            counted(traffic.destinations.len() - v4, "IPv6 destination"),
            if traffic.is_partial {
                ", up to --count or to where the file is cut short"
            } else {
                ""
            },
            counted(traffic.skipped as usize, "packet")
        ));
        if let Some(link) = traffic.unknown_link {
            remark(format_args!(
                "warning: some of those are of link type {link}, which rfibctl cannot decode"
            ));
        }
        if traffic.headings > 0 {
            remark(format_args!(
                "Passed over as a title, header or summary: {}.",
                counted(traffic.headings, "line")
            ));
        }
        Ok(traffic)
    }

    pub fn run(self) -> Result<()> {
        let traffic = self
            .traffic
            .as_deref()
            .map(|it| self.read_traffic(it))
            .transpose()?;
        let keys = Keys {
            count: self.count as usize,
            traffic: traffic.as_ref(),
        };
        let (mut report, mut has_routes) = (Report::default(), [true; 2]);
        if self.kernel {
            let (fib, _sweeper) = match Fib::open(self.subject.fib)? {
                fib if self.subject.fib.is_some() => (fib, None),
                _ => live::trial_fib(&self.subject.load()?.outcome_to_check()?)
                    .map(|(fib, sweeper)| (fib, Some(sweeper)))?,
            };
            let (interrupts, names) = (Interrupts::catch()?, &mut Names::default());
            let (routes, patterns, plan) = (fib.routes(names)?, self.patterns(), self.plan());
            has_routes = [
                has_gateways::<u32>(&routes, names),
                has_gateways::<u128>(&routes, names),
            ];
            report.timings = live::bench(fib, &routes.v4, &patterns, keys, &plan, &interrupts)?;
            (report.timings).extend(live::bench(
                fib,
                &routes.v6,
                &patterns,
                keys,
                &plan,
                &interrupts,
            )?);
            plan.progress.finish_and_clear();
        } else {
            let loaded = self.subject.load()?;
            let outcome = loaded.outcome_to_check()?;
            self.pages.select();
            self.family::<u32>(&loaded, &outcome, keys, &mut report)?;
            self.family::<u128>(&loaded, &outcome, keys, &mut report)?;
            ensure!(
                !report.timings.is_empty(),
                "the traffic has no packet of a family that the table has"
            );
        }
        self.print(&report, has_routes)?;
        self.svg.as_ref().map_or(Ok(()), |path| {
            std::fs::write(path, bench::chart(&report.timings))
                .with_context(|| path.display().to_string())
        })
    }

    fn print(&self, report: &Report, has_routes: [bool; 2]) -> Result<()> {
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
        let router = bench::Router {
            fib: self.subject.fib,
            packets_per_second: self.packet_rate,
        };
        let advice = |(family, has_routes)| match has_routes {
            true => bench::advice(&report.timings, family, &router),
            false => Some(format!(
                "IPv{family}: no advice, since the FIB has no route by a gateway; load a table first."
            )),
        };
        match &[4, 6]
            .into_iter()
            .zip(has_routes)
            .filter_map(advice)
            .collect::<Vec<_>>()[..]
        {
            [] => Ok(()),
            advice => print(format_args!(
                "\nFor this table on this machine:\n{}",
                advice.join("\n")
            )),
        }
    }

    fn contenders_of<'a, A: Ip>(&self, built: &'a Built<A>) -> Vec<Contender<'a, A>> {
        let contender = |(table, &time): (&'a Table<A>, &Duration)| {
            let isa = self.structures.isa.unwrap_or_else(|| table.batch_isa());
            let mut contender = Contender::table_with(table, time, isa);
            if self.structures.compares_aggregation()
                && table.worker().is_some_and(|it| it.stats().aggregating)
            {
                contender.name += bench::WITH_ORTC;
            }
            contender
        };
        built
            .router
            .tables()
            .iter()
            .map(Box::as_ref)
            .zip(&built.build_times)
            .map(contender)
            .collect()
    }

    /// Builds the structures once more, if they are to be timed on both sizes of page.
    fn on_small_pages<A: Ip>(&self, loaded: &Loaded) -> Result<Option<Built<A>>> {
        Pages::Small.select();
        let built = (self.pages == Pages::Both).then(|| self.structures.build(loaded, Unless::All));
        self.pages.select();
        built.transpose()
    }

    fn family<A: Ip>(
        &self,
        loaded: &Loaded,
        outcome: &Routes,
        keys: Keys<'_>,
        report: &mut Report,
    ) -> Result<()> {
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
        let timed_changes = self.for_changes(self.timed_changes, 5000) as usize;
        let (timed, rest) = updates.split_at(updates.len().min(timed_changes));
        let generated = there_and_back(routes, if updates.is_empty() { timed_changes } else { 0 });
        report
            .updates
            .extend(bench::time_updates(router, &[timed, &generated].concat()));
        router.replay(rest);

        // The baseline has its own tree, since churn needs the lock of the other.
        let (baseline, on_small_pages) = (Router::new(routes), self.on_small_pages::<A>(loaded)?);
        let tree = baseline.rib().tree();
        let mut contenders = vec![Contender::radix(&tree)];
        for contender in self.contenders_of(&built) {
            let hooked = contender.with_module_hook();
            contenders.extend([contender].into_iter().chain(hooked));
        }
        for mut contender in on_small_pages.iter().flat_map(|it| self.contenders_of(it)) {
            // Churn changes another tree than this one's.
            contender.table = None;
            contender.name += bench::ON_SMALL_PAGES;
            contenders.push(contender);
        }
        #[cfg(feature = "dpdk")]
        contenders.extend(bench::dpdk::contenders(routes, self.pages)?);
        #[cfg(feature = "poptrie")]
        contenders.push(bench::poptrie::contender(routes));
        for contender in contenders.iter().filter(|it| it.hook.is_none()) {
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

        let (plan, patterns, reference) = (self.plan(), self.patterns(), Reference::new(routes));
        plan.progress
            .set_length((patterns.len() * plan.modes.len() * plan.rounds) as u64);
        let flapping = if updates.is_empty() {
            &there_and_back(routes, 200_000)
        } else {
            updates
        };
        let flapping: Vec<Prefix<A>> = flapping.iter().map(|change| change.0).collect();
        let churn = self.for_changes(self.churn, 10_000);
        let each = patterns.into_iter().map(|it| (it, it.keys(routes, keys)));
        for (pattern, keys) in each.filter(|it| !it.1.is_empty()) {
            let work = Workload::new(pattern, keys, &reference);
            report
                .timings
                .extend(bench::time_lookups(&plan, &contenders, &work, rib)?);
            if churn > 0 {
                let timed =
                    bench::time_under_churn(&plan, &contenders, &work, rib, &flapping, churn);
                report.churn.extend(timed?);
            }
        }
        plan.progress.finish_and_clear();
        Ok(())
    }
}
