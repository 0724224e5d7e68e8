//! The command line.

#![forbid(unsafe_code)]

mod aggregate;
mod algo;
mod bench;
mod check;
mod columns;
mod completions;
mod configure;
mod convert;
mod families;
mod load;
mod lookup;
mod prefetch;
mod report;
mod reset;
mod restore;
mod shadow;
mod stats;
mod structures;
mod subject;
mod verify;

pub use check::Health;

use anyhow::Result;
use clap::{Parser, Subcommand};

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Verdict {
    Fine,
    Mismatch,
    Health(Health),
}

impl Verdict {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Fine => 0,
            Self::Mismatch => 1,
            Self::Health(health) => health as u8,
        }
    }
}

/// Verifies, measures and inspects rfib's route lookup structures.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 if all is well, 1 for a mismatch, 2 for bad usage or input."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Run in this jail, on its FIBs and its files (FreeBSD, root)
    #[arg(long, value_name = "NAME|JID")]
    jail: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    Lookup(lookup::Lookup),
    Verify(verify::Verify),
    Stats(stats::Stats),
    Bench(bench::Bench),
    Aggregate(aggregate::Aggregate),
    Convert(convert::Convert),
    Algo(algo::Algo),
    Shadow(shadow::Shadow),
    Configure(configure::Configure),
    Restore(restore::Restore),
    Prefetch(prefetch::Prefetch),
    Check(check::Check),
    Reset(reset::Reset),
    Report(report::Report),
    Load(load::Load),
    Completions(completions::Completions),
}

impl Cli {
    pub fn run(self) -> Result<Verdict> {
        self.jail
            .as_deref()
            .map(crate::live::enter_jail)
            .transpose()?;
        match self.command {
            Command::Verify(command) => return command.run(),
            Command::Aggregate(command) => return command.run(),
            Command::Lookup(command) => return command.run(),
            Command::Check(command) => return Ok(Verdict::Health(command.run())),
            Command::Shadow(command) => command.run()?,
            Command::Configure(command) => command.run()?,
            Command::Restore(command) => command.run()?,
            Command::Prefetch(command) => command.run()?,
            Command::Reset(command) => command.run()?,
            Command::Report(command) => command.run()?,
            Command::Stats(command) => command.run()?,
            Command::Bench(command) => command.run()?,
            Command::Convert(command) => command.run()?,
            Command::Algo(command) => command.run()?,
            Command::Completions(command) => command.run()?,
            Command::Load(command) => command.run()?,
        }
        Ok(Verdict::Fine)
    }
}
