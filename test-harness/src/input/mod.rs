//! Reading tables and updates from files.

mod plain;
mod source;

use crate::routes::{Names, Routes};
use anyhow::Result;
use source::Source;
use std::path::Path;

/// Reads a table, sorted, and says on standard error what was odd about it.
pub fn read_table(path: &Path, names: &mut Names) -> Result<Routes> {
    let mut source = Source::open(path)?;
    let mut read = plain::read(&mut source, names, plain::route)?;
    let repeated = read.routes.settle();
    warn(
        &source,
        read.host_bits,
        "had host bits set, which were cleared",
    );
    warn(&source, repeated, "were given again; the last line counts");
    Ok(read.routes)
}

/// Reads changes, in order.
pub fn read_updates(path: &Path, names: &mut Names) -> Result<Routes> {
    let mut source = Source::open(path)?;
    let read = plain::read(&mut source, names, plain::change)?;
    warn(
        &source,
        read.host_bits,
        "had host bits set, which were cleared",
    );
    Ok(read.routes)
}

fn warn(source: &Source, count: usize, what: &str) {
    if count > 0 {
        eprintln!("{}: warning: {count} prefixes {what}", source.name());
    }
}
