use super::subject::Reading;
use crate::input::Role;
use crate::live::{self, Fib};
use crate::output::{counted, print};
use crate::routes::Routes;
use anyhow::Result;
use clap::Args;
use std::path::PathBuf;

/// Put a table or updates into a live FIB, for trials (FreeBSD, root)
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl load table.txt.gz --fib 1\n  rfibctl load --updates changes.txt --fib 1"
)]
pub struct Load {
    /// A table or an updates file, or - for standard input
    #[arg(required_unless_present = "updates")]
    table: Option<PathBuf>,
    /// The FIB to change. Its routes for the same prefixes are replaced
    #[arg(long, value_name = "N")]
    fib: u32,
    /// Mark the routes static, as route(8) does and a routing daemon does not
    #[arg(long = "static")]
    as_static: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Load {
    pub fn run(self) -> Result<()> {
        let fib = Fib::open(Some(self.fib))?;
        let mut loaded = match &self.table {
            Some(table) => self.reading.file_as(table, Role::Either)?,
            None => self.reading.load(|_| Ok(Routes::default()))?,
        };
        loaded.routes.v4.append(&mut loaded.changes.v4);
        loaded.routes.v6.append(&mut loaded.changes.v6);
        let took = live::load(fib, &loaded.routes, &loaded.names, self.as_static)?;
        let changes = counted(loaded.routes.count(), "change");
        print(format_args!(
            "FIB {}: {changes} in {} us",
            self.fib,
            took.as_micros()
        ))
    }
}
