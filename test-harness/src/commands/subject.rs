//! The options that say which routes a command works on.

use crate::routes::{Names, Routes};
use crate::{generate, input, live};
use anyhow::{Result, ensure};
use clap::Args;
use std::path::{Path, PathBuf};

/// A table, and the changes to replay on it.
#[derive(Default)]
pub struct Loaded {
    pub names: Names,
    pub routes: Routes,
    pub changes: Routes,
}

impl Loaded {
    /// The table as it is after the changes.
    pub fn outcome(&self) -> Routes {
        let mut routes = self.routes.clone();
        routes.apply(&self.changes);
        routes
    }
}

#[derive(Args)]
pub struct Reading {
    /// Replay these changes first: lines of `+ PREFIX NEXTHOP` and `- PREFIX`
    #[arg(long, value_name = "FILE")]
    updates: Option<PathBuf>,
}

impl Reading {
    pub fn has_updates(&self) -> bool {
        self.updates.is_some()
    }

    pub fn uses_stdin(&self, table: &Path) -> bool {
        table == Path::new("-") || self.updates.as_deref() == Some(Path::new("-"))
    }

    pub fn file(&self, table: &Path) -> Result<Loaded> {
        ensure!(
            table != Path::new("-") || self.updates.as_deref() != Some(table),
            "the table and the updates cannot both be standard input"
        );
        self.load(|names| input::read_table(table, names))
    }

    pub fn load(&self, table: impl FnOnce(&mut Names) -> Result<Routes>) -> Result<Loaded> {
        let mut loaded = Loaded::default();
        loaded.routes = table(&mut loaded.names)?;
        let Routes { v4, v6 } = &loaded.routes;
        eprintln!(
            "{} IPv4 and {} IPv6 routes, {} next hops",
            v4.len(),
            v6.len(),
            loaded.names.count()
        );
        if let Some(path) = &self.updates {
            loaded.changes = input::read_updates(path, &mut loaded.names)?;
            eprintln!("{} changes", loaded.changes.count());
        }
        Ok(loaded)
    }
}

#[derive(Args)]
pub struct Subject {
    /// A table file, or - for standard input [default: the live FIB on FreeBSD, else a generated table]
    table: Option<PathBuf>,
    /// The live FIB to use
    #[arg(long, value_name = "N", conflicts_with = "table")]
    pub fib: Option<u32>,
    /// Use a generated table, of so many percent of the internet's size
    #[arg(long, value_name = "PERCENT", num_args = 0..=1, default_missing_value = "100",
        conflicts_with_all = ["table", "fib"], value_parser = clap::value_parser!(u16).range(1..=1000))]
    generate: Option<u16>,
    #[command(flatten)]
    pub reading: Reading,
}

impl Subject {
    pub fn is_live(&self) -> bool {
        self.table.is_none() && self.generate.is_none() && (live::AVAILABLE || self.fib.is_some())
    }

    pub fn load(&self) -> Result<Loaded> {
        if let Some(table) = &self.table {
            return self.reading.file(table);
        }
        if self.is_live() {
            let fib = live::Fib::open(self.fib)?;
            eprintln!("Using the routes of FIB {}.", fib.number());
            return self.reading.load(|names| fib.routes(names));
        }
        eprintln!("Using a generated table.");
        let share = |full: usize| full * usize::from(self.generate.unwrap_or(100)) / 100;
        (self.reading).load(|names| {
            Ok(generate::table(
                share(generate::FULL_V4),
                share(generate::FULL_V6),
                1,
                names,
            ))
        })
    }
}
