use super::Verdict;
use super::subject::{Loaded, Reading};
use crate::aggregate::{Inequivalent, Problem, Solution};
use crate::bgp;
use crate::routes::{Ip, Names, Route, Routes, target};
use anyhow::{Result, bail};
use clap::{Args, ValueEnum, value_parser};
use std::fmt::Write as _;
use std::io::{self, Write};
use std::net::IpAddr;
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

struct Attempt<'a, A>(Problem<'a, A>, Solution<A>);

impl<A: Ip> Attempt<'_, A> {
    /// Proves the result and reports on it; false if it is wrong.
    fn confirm(&self, before: &Routes, lossy: bool) -> bool {
        let (before, after) = (A::of(before).len(), self.1.routes.len());
        match self.0.check(&self.1.routes) {
            Err(Inequivalent(address)) => {
                eprintln!(
                    "MISMATCH: the result forwards {} differently; nothing was printed",
                    address.to_ip()
                );
                return false;
            }
            Ok(moved) if before > 0 => {
                let saved = 100.0 * (before as f64 - after as f64) / before as f64;
                let moved = if lossy {
                    format!("; {moved} prefixes left their best route")
                } else {
                    String::new()
                };
                let millis = self.1.took.as_millis();
                eprintln!(
                    "IPv{}: {before} routes became {after}, {saved:.1}% fewer, in {millis} ms{moved}",
                    A::VERSION
                );
            }
            Ok(_) => {}
        }
        true
    }
}

/// The arguments of route(8) for one gateway. Only what parses as an address or
/// a number is passed on, so no text of the input reaches the shell.
fn gateway_arguments<A: Ip>(word: &str) -> Result<String> {
    let loopback = if A::VERSION == 4 { "127.0.0.1" } else { "::1" };
    let (address, zone) = word
        .split_once('%')
        .map_or((word, None), |(address, zone)| (address, Some(zone)));
    let is_name = |zone: &str| {
        !zone.is_empty()
            && zone
                .chars()
                .all(|it| it.is_ascii_alphanumeric() || "._".contains(it))
    };
    Ok(match (word, address.parse(), zone) {
        ("blackhole", ..) => format!("{loopback} -blackhole"),
        ("reject" | "-", ..) => format!("{loopback} -reject"),
        (_, Ok(IpAddr::V4(address)), None) if A::VERSION == 4 => address.to_string(),
        (_, Ok(IpAddr::V6(address)), zone) if zone.is_none_or(is_name) => {
            let family = if A::VERSION == 4 { "-inet6 " } else { "" };
            format!(
                "{family}{address}{}",
                zone.map(|zone| format!("%{zone}")).unwrap_or_default()
            )
        }
        _ => bail!(
            "route(8) cannot take the next hop {word:?}: it needs an address, blackhole or reject"
        ),
    })
}

fn route_commands<A: Ip>(routes: &[Route<A>], names: &Names, script: &mut String) -> Result<()> {
    for &(prefix, hop) in routes {
        for word in names.word(target(hop)).split(',') {
            match word
                .strip_prefix("link#")
                .and_then(|index| index.parse::<u16>().ok())
            {
                Some(index) => writeln!(script, "# {prefix} is directly on interface {index}")?,
                None => writeln!(
                    script,
                    "route add -{} {prefix} {}",
                    A::NODE,
                    gateway_arguments::<A>(word)?
                )?,
            }
        }
    }
    Ok(())
}

impl Aggregate {
    fn attempt<'a, A: Ip>(&self, loaded: &'a Loaded, steps: u8) -> Result<Attempt<'a, A>> {
        let problem = Problem::new(A::of(&loaded.routes), &loaded.paths, steps, &loaded.names);
        let solution = problem.solve(self.null_routes)?;
        Ok(Attempt(problem, solution))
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
            let size = v4.1.routes.len() + v6.1.routes.len();
            match self.max_routes {
                Some(most) if size > most && (steps == 0 || !has_choices) => {
                    bail!("no level fits in {most} routes: the smallest table has {size}")
                }
                Some(most) if size > most => steps -= 1,
                _ => return Ok((steps, v4, v6)),
            }
        }
    }

    pub fn run(self) -> Result<Verdict> {
        let mut loaded = self.reading.file(&self.table)?;
        loaded.routes.apply(&loaded.changes);
        let (steps, v4, v6) = self.strictest_that_fits(&loaded)?;
        let lossy = self.level.is_some() || self.max_routes.is_some();
        if lossy {
            let remark = if loaded.paths.count() == 0 {
                ", but this input has one route for each prefix"
            } else {
                ""
            };
            eprintln!("Level {steps} of {}{remark}.", bgp::STEPS);
        }
        if !(v4.confirm(&loaded.routes, lossy) && v6.confirm(&loaded.routes, lossy)) {
            return Ok(Verdict::Mismatch);
        }
        let result = Routes {
            v4: v4.1.routes,
            v6: v6.1.routes,
        };
        let mut out = io::BufWriter::new(io::stdout().lock());
        if self.format == Format::Route {
            let mut script = String::new();
            route_commands(&result.v4, &loaded.names, &mut script)?;
            route_commands(&result.v6, &loaded.names, &mut script)?;
            out.write_all(script.as_bytes())?;
        } else {
            result.write_plain(&loaded.names, &mut out)?;
        }
        out.flush()?;
        Ok(Verdict::Fine)
    }
}
