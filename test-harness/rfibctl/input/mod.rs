//! Reading tables and updates. The format is found by content.

#![forbid(unsafe_code)]

mod bgp_feed;
mod bgpdump;
mod bird;
mod detect;
mod foreign;
mod frr;
mod iproute;
mod json;
pub mod lines;
mod mrt;
mod mrt_kinds;
mod netstat;
mod oddity;
mod plain;
mod prompt;
mod selection;
mod session;
mod sink;
mod source;
mod words;

pub use plain::needs_quotes;
pub use words::address;

use crate::bgp::Paths;
use crate::routes::{Names, Routes};
use anyhow::{Result, anyhow};
use sink::Sink;
use source::{CutShort, Source};
use std::net::IpAddr;
use std::path::Path;

/// Beyond these an input is refused. Ten full tables have 13 million routes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Routes, changes or BGP paths.
    pub routes: usize,
    pub next_hops: usize,
    pub line_bytes: usize,
    /// After decompression.
    pub text_bytes: u64,
    pub mrt_bytes: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            routes: 100_000_000,
            next_hops: 1_000_000,
            line_bytes: 64 << 10,
            text_bytes: 8 << 30,
            mrt_bytes: 32 << 30,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Take what can be read of an input that is cut short.
    pub partial: bool,
    /// Of BGP data, take only this peer's.
    pub peer: Option<IpAddr>,
    /// Give a route without a gateway its interface's name where netstat shows an address.
    pub names_interfaces: bool,
    pub limits: Limits,
}

/// What an input is for.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Role {
    /// The result is sorted. An updates file gives the table that it leads to.
    Table,
    /// The result is in the input's order.
    Updates,
    /// Whichever of the two the input is.
    Either,
}

/// Reads inputs that belong together: updates go on from the table's BGP paths.
#[derive(Default)]
pub struct Reader {
    pub options: Options,
    pub names: Names,
    pub paths: Paths,
    /// What was odd, for the user.
    pub warnings: Vec<String>,
}

impl Reader {
    /// Reads a file, or standard input for `-`.
    pub fn read(&mut self, path: &Path, role: Role) -> Result<Routes> {
        self.read_source(Source::open(path, self.options.limits)?, role)
    }

    pub fn read_bytes(&mut self, bytes: Vec<u8>, role: Role) -> Result<Routes> {
        let source = Source::new(
            "input".into(),
            Box::new(std::io::Cursor::new(bytes)),
            self.options.limits,
        )?;
        self.read_source(source, role)
    }

    fn read_source(&mut self, mut source: Source, role: Role) -> Result<Routes> {
        let (name, partial) = (source.name().to_owned(), self.options.partial);
        let mut sink = Sink::new(self, role);
        match source.parser()(&mut source, &mut sink) {
            Err(error) if error.is::<CutShort>() && partial => {
                sink.warn(format!("{error:#}; using what came before"))
            }
            Err(error) if error.is::<CutShort>() => {
                return Err(anyhow!("{error:#}; --partial uses what came before"));
            }
            result => result?,
        }
        sink.finish(&name, source.is_blank())
    }
}
