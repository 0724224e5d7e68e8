//! Writing for people: no panic when a stream is full, and the right plural.

#![forbid(unsafe_code)]

use anyhow::{Context, Result};
use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

pub type Stdout = BufWriter<StdoutLock<'static>>;

const BUFFER_BYTES: usize = 64 << 10;
pub const CANNOT_WRITE: &str = "cannot write to standard output";

pub fn stdout() -> Stdout {
    BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock())
}

/// Runs `write` on standard output, and flushes that.
pub fn print_with(write: impl FnOnce(&mut Stdout) -> io::Result<()>) -> Result<()> {
    let mut out = stdout();
    write(&mut out)
        .and_then(|()| out.flush())
        .context(CANNOT_WRITE)
}

/// Prints a line, or several.
pub fn print(text: impl Display) -> Result<()> {
    print_with(|out| writeln!(out, "{text}"))
}

/// Prints a line on standard error. If that fails, there is nowhere to say so.
pub fn remark(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// A number with its noun, which must have a regular plural.
pub fn counted(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with(['s', 'x']) => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}
