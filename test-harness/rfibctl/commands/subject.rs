//! The options that say which routes a command works on.

use crate::bgp::Paths;
use crate::generate::Shape;
use crate::input::{Options, Reader, Role};
use crate::live;
use crate::output::{counted, remark};
use crate::routes::{Names, Routes};
use anyhow::{Result, ensure};
use clap::Args;
use std::fs::File;
use std::net::IpAddr;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

/// A table, and the changes to replay on it.
pub struct Loaded {
    pub names: Names,
    pub routes: Routes,
    pub changes: Routes,
    /// Every peer's routes, if the input was BGP data.
    pub paths: Paths,
    had_content: bool,
}

impl Loaded {
    /// [`Loaded::outcome`] for a check, which an empty table would pass whatever the input was.
    pub fn outcome_to_check(&self) -> Result<Routes> {
        let outcome = self.outcome();
        ensure!(
            outcome.count() > 0 || !self.had_content,
            "the input leaves no route, so there is nothing to check"
        );
        Ok(outcome)
    }

    /// The table as it is after the changes.
    pub fn outcome(&self) -> Routes {
        let mut routes = self.routes.clone();
        routes.apply(&self.changes);
        routes
    }
}

#[derive(Args)]
pub struct Reading {
    /// Replay these changes first: lines of `+ PREFIX NEXTHOP` and `- PREFIX`, or BGP updates
    #[arg(long, value_name = "FILE")]
    updates: Option<PathBuf>,
    /// Of BGP data, use only the routes of this peer [default: the BGP decision among all]
    #[arg(long, value_name = "ADDR")]
    peer: Option<IpAddr>,
    /// Use what can be read of an input that is cut short
    #[arg(long)]
    partial: bool,
    #[arg(skip)]
    pub names_interfaces: bool,
}

impl Reading {
    pub fn has_updates(&self) -> bool {
        self.updates.is_some()
    }

    fn updates_use_stdin(&self) -> bool {
        self.updates.as_deref() == Some(Path::new("-"))
    }

    pub fn uses_stdin(&self, table: &Path) -> bool {
        table == Path::new("-") || self.updates_use_stdin()
    }

    pub fn file(&self, table: &Path) -> Result<Loaded> {
        self.file_as(table, Role::Table)
    }

    pub fn file_as(&self, table: &Path, role: Role) -> Result<Loaded> {
        ensure!(
            table != Path::new("-") || self.updates.as_deref() != Some(table),
            "the table and the updates cannot both be standard input"
        );
        self.load(|reader| reader.read(table, role))
    }

    pub fn load(&self, table: impl FnOnce(&mut Reader) -> Result<Routes>) -> Result<Loaded> {
        let mut reader = Reader {
            options: Options {
                partial: self.partial,
                peer: self.peer,
                names_interfaces: self.names_interfaces,
                ..Options::default()
            },
            ..Reader::default()
        };
        let routes = table(&mut reader)?;
        let changes = self
            .updates
            .as_ref()
            .map(|path| reader.read(path, Role::Updates))
            .transpose()?;
        let Reader {
            names,
            paths,
            warnings,
            has_read_something,
            ..
        } = reader;
        warnings
            .iter()
            .for_each(|warning| remark(format_args!("warning: {warning}")));
        ensure!(
            self.peer.is_none() || !paths.is_unused(),
            "--peer needs an MRT file or bgpdump's text"
        );
        let replayed = changes
            .as_ref()
            .map(|it| format!(", {}", counted(it.count(), "change")));
        remark(format_args!(
            "{} IPv4 and {}, {}{}",
            routes.v4.len(),
            counted(routes.v6.len(), "IPv6 route"),
            counted(names.count(), "next hop"),
            replayed.unwrap_or_default()
        ));
        Ok(Loaded {
            names,
            routes,
            changes: changes.unwrap_or_default(),
            paths,
            had_content: has_read_something,
        })
    }
}

fn stdin_is_redirected() -> bool {
    let stdin = std::io::stdin().as_fd().try_clone_to_owned();
    let kind = stdin.and_then(|it| Ok(File::from(it).metadata()?.file_type()));
    kind.is_ok_and(|it| it.is_fifo() || it.is_file())
}

#[derive(Args)]
pub struct Subject {
    /// A table file, or - for standard input [default: the live FIB on FreeBSD, else a generated table]
    table: Option<PathBuf>,
    /// The live FIB to use
    #[arg(long, value_name = "N", conflicts_with = "table")]
    pub fib: Option<u32>,
    /// Use a generated table, of so many percent of its usual size
    #[arg(long, value_name = "PERCENT", num_args = 0..=1, default_missing_value = "100",
        conflicts_with_all = ["table", "fib"], value_parser = clap::value_parser!(u16).range(1..=1000))]
    generate: Option<u16>,
    /// The kind of table to generate [default: internet]
    #[arg(long, requires = "generate")]
    shape: Option<Shape>,
    #[command(flatten)]
    pub reading: Reading,
}

impl Subject {
    pub fn is_live(&self) -> bool {
        self.table.is_none() && self.generate.is_none() && (live::AVAILABLE || self.fib.is_some())
    }

    /// Without a table, a pipe was probably meant to be it.
    pub fn mention_unread_input(&self) {
        let is_named = self.table.is_some() || self.fib.is_some() || self.generate.is_some();
        if !is_named && !self.reading.updates_use_stdin() && stdin_is_redirected() {
            remark("warning: standard input is not read; give `-` as the table to read the pipe");
        }
    }

    pub fn load(&self) -> Result<Loaded> {
        if let Some(table) = &self.table {
            return self.reading.file(table);
        }
        self.mention_unread_input();
        if self.is_live() {
            let fib = live::Fib::open(self.fib)?;
            remark(format_args!("Using the routes of FIB {}.", fib.number()));
            return self.reading.load(|reader| fib.routes(&mut reader.names));
        }
        remark("Using a generated table.");
        let (shape, percent) = (self.shape.unwrap_or_default(), self.generate.unwrap_or(100));
        (self.reading).load(|reader| Ok(shape.table(percent.into(), 1, &mut reader.names)))
    }
}
