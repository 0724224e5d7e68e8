use super::Verdict;
use super::subject::{Loaded, Reading};
use crate::aggregate::{Inequivalent, Problem, Solution, is_undisturbed_by};
use crate::bgp;
use crate::output::{counted, print_with, remark};
use crate::route_script::{Attachment, Script, attachment};
use crate::routes::{HopNumber, Ip, Names, Route, Routes, settle};
use anyhow::{Result, bail};
use clap::{Args, ValueEnum, value_parser};
use std::io::Write;
use std::path::PathBuf;

#[derive(Clone, Copy, Eq, PartialEq, ValueEnum)]
enum Format {
    /// PREFIX NEXTHOP
    Plain,
    /// route(8) commands, for sh(1)
    Route,
}

/// Print the smallest table that forwards every address the same
#[derive(Args)]
#[command(after_help = "Examples:
  rfibctl aggregate table.txt.gz > small.txt
  rfibctl aggregate table.txt --null-routes --format route
  rfibctl aggregate rib.bz2 --max-routes 500000")]
pub struct Aggregate {
    /// A table file, or - for standard input
    table: PathBuf,
    #[command(flatten)]
    reading: Reading,
    /// Allow entries that say "no route", to go smaller
    #[arg(long)]
    null_routes: bool,
    #[arg(long, default_value = "plain")]
    format: Format,
    /// Apply only so many steps of the BGP decision, and use any route still tied. THIS CHANGES FORWARDING
    ///
    /// 1 local preference, 2 path length, 3 origin, 4 MED, 5 eBGP over iBGP,
    /// 6 IGP cost (which no dump has), 7 router ID and peer address.
    #[arg(long, value_name = "STEPS", value_parser = value_parser!(u8).range(..=i64::from(bgp::STEPS)))]
    level: Option<u8>,
    /// Take the strictest level whose table has at most N routes. THIS CAN CHANGE FORWARDING
    #[arg(long, value_name = "N", conflicts_with = "level")]
    max_routes: Option<usize>,
}

struct Attempt<'a, A> {
    problem: Problem<'a, A>,
    solution: Solution<A>,
    /// The routes that are there without a command.
    connected: Vec<Route<A>>,
}

fn change_in_size(before: usize, after: usize) -> String {
    let percent = 100.0 * before.abs_diff(after) as f64 / before as f64;
    format!(
        "{percent:.1}% {}",
        if after > before { "more" } else { "fewer" }
    )
}

impl<A: Ip> Attempt<'_, A> {
    /// Proves that `outcome` forwards as the input does, and reports; false if it does not.
    fn confirm(&self, outcome: &[Route<A>], before: &Routes, lossy: bool) -> bool {
        let (before, after) = (A::of(before).len(), self.solution.routes.len());
        match self.problem.check(outcome) {
            Err(Inequivalent(address)) => {
                remark(format_args!(
                    "MISMATCH: the result forwards {} differently; nothing was printed",
                    address.to_ip()
                ));
                return false;
            }
            Ok(moved) if before > 0 => {
                let whose = if moved == 1 { "its" } else { "their" };
                let moved = match lossy {
                    true => format!("; {} left {whose} best route", counted(moved, "prefix")),
                    false => String::new(),
                };
                remark(format_args!(
                    "IPv{}: {} became {after}, {}, in {} ms{moved}",
                    A::VERSION,
                    counted(before, "route"),
                    change_in_size(before, after),
                    self.solution.took.as_millis()
                ));
            }
            Ok(_) => {}
        }
        true
    }

    /// The commands, and the FIB that they make of the connected routes, which none can replace.
    fn script(&self, names: &Names) -> Result<(String, Vec<Route<A>>)> {
        let Script { text, mut added } = Script::new(&self.solution.routes, names)?;
        added.extend(&self.connected);
        settle(&mut added);
        Ok((text, added))
    }
}

impl Aggregate {
    fn attempt<'a, A: Ip>(&self, loaded: &'a Loaded, steps: u8) -> Result<Attempt<'a, A>> {
        let routes = A::of(&loaded.routes);
        let problem = Problem::new(routes, &loaded.paths, steps, &loaded.names);
        let hops = 0..loaded.names.count() as HopNumber + 2;
        let by_hop: Vec<Attachment> = hops.map(|hop| attachment(hop, &loaded.names)).collect();
        let at_most = |limit: Attachment| -> Vec<Route<A>> {
            let matters =
                |it: &&Route<A>| self.format == Format::Route && by_hop[it.1 as usize] <= limit;
            routes.iter().filter(matters).copied().collect()
        };
        let (connected, attached) = (
            at_most(Attachment::Connected),
            at_most(Attachment::Interface),
        );
        let mut solution = problem.solve(&connected, self.null_routes)?;
        if !is_undisturbed_by(&solution.routes, &attached) {
            solution = problem.solve(&attached, self.null_routes)?;
        }
        Ok(Attempt {
            problem,
            solution,
            connected,
        })
    }

    fn strictest_that_fits<'a>(
        &self,
        loaded: &'a Loaded,
    ) -> Result<(u8, Attempt<'a, u32>, Attempt<'a, u128>)> {
        let has_choices = loaded.paths.count() > 0;
        let mut steps = self.level.unwrap_or(bgp::STEPS);
        loop {
            let (v4, v6) = (
                self.attempt::<u32>(loaded, steps)?,
                self.attempt::<u128>(loaded, steps)?,
            );
            let size = v4.solution.routes.len() + v6.solution.routes.len();
            match self.max_routes {
                Some(most) if size > most && (steps == 0 || !has_choices) => {
                    bail!(
                        "no level fits in {}: the smallest table has {size}",
                        counted(most, "route")
                    )
                }
                Some(most) if size > most => steps -= 1,
                _ => return Ok((steps, v4, v6)),
            }
        }
    }

    pub fn run(mut self) -> Result<Verdict> {
        // route(8) would take an interface's own address for a gateway.
        self.reading.names_interfaces = self.format == Format::Route;
        let mut loaded = self.reading.file(&self.table)?;
        loaded.routes.apply(&loaded.changes);
        let (steps, v4, v6) = self.strictest_that_fits(&loaded)?;
        let lossy = self.level.is_some() || self.max_routes.is_some();
        if lossy {
            let but = match loaded.paths.count() {
                0 => ", but this input has one route for each prefix",
                _ => "",
            };
            remark(format_args!("Level {steps} of {}{but}.", bgp::STEPS));
        }
        let confirm = |outcome: &Routes| {
            v4.confirm(&outcome.v4, &loaded.routes, lossy)
                && v6.confirm(&outcome.v6, &loaded.routes, lossy)
        };
        let (script, outcome) = match self.format {
            Format::Route => {
                let ((text4, v4), (text6, v6)) =
                    (v4.script(&loaded.names)?, v6.script(&loaded.names)?);
                (Some(text4 + &text6), Routes { v4, v6 })
            }
            Format::Plain => {
                let (v4, v6) = (v4.solution.routes.clone(), v6.solution.routes.clone());
                (None, Routes { v4, v6 })
            }
        };
        if !confirm(&outcome) {
            return Ok(Verdict::Mismatch);
        }
        print_with(|out| match script {
            Some(script) => out.write_all(script.as_bytes()),
            None => outcome.write_plain(&loaded.names, out),
        })?;
        Ok(Verdict::Fine)
    }
}
