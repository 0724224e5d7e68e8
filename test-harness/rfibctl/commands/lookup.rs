use super::structures::{Structures, Unless};
use super::subject::{Loaded, Reading};
use crate::input::lines::Lines;
use crate::input::{Limits, address};
use crate::output::{self, CANNOT_WRITE, Stdout};
use crate::routes::Ip;
use crate::userspace::Router;
use anyhow::{Context, Result, ensure};
use clap::Args;
use encoding_rs_io::DecodeReaderBytes;
use rfib::Target;
use std::io::{self, BufReader, Write};
use std::net::IpAddr;
use std::path::PathBuf;

const BUFFER_BYTES: usize = 64 << 10;

/// Print the next hop of each address, or - for no route
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl lookup table.txt 192.0.2.1 2001:db8::1\n  rfibctl lookup table.txt < addresses.txt"
)]
pub struct Lookup {
    /// A table file, or - for standard input
    table: PathBuf,
    /// Addresses [default: those on standard input, each answered as it comes]
    #[arg(value_name = "ADDR")]
    addresses: Vec<String>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    structures: Structures,
}

/// A family is only built once an address needs it.
struct Answerer<'a> {
    structures: &'a Structures,
    loaded: &'a Loaded,
    v4: Option<Router<u32>>,
    v6: Option<Router<u128>>,
}

fn answer<A: Ip>(
    structures: &Structures,
    loaded: &Loaded,
    router: &mut Option<Router<A>>,
    address: A,
) -> Result<Target> {
    let router = match router {
        Some(router) => router,
        None => router.insert(structures.build(loaded, Unless::Default)?.router),
    };
    let table = (router.tables().first()).with_context(|| structures.unserved::<A>())?;
    Ok(router.rib().in_epoch(|epoch| table.lookup(address, epoch)))
}

impl<'a> Answerer<'a> {
    fn next_hop(&mut self, word: &str) -> Result<&'a str> {
        let (structures, loaded) = (self.structures, self.loaded);
        let target = match address(word)? {
            IpAddr::V4(it) => answer(structures, loaded, &mut self.v4, it.to_bits()),
            IpAddr::V6(it) => answer(structures, loaded, &mut self.v6, it.to_bits()),
        };
        Ok(loaded.names.word(target?))
    }

    fn serve_stdin(&mut self, out: &mut Stdout) -> Result<()> {
        let mut input = BufReader::with_capacity(BUFFER_BYTES, DecodeReaderBytes::new(io::stdin()));
        let mut lines = Lines::new(Limits::default().line_bytes);
        let place = |lines: &Lines| format!("standard input:{}", lines.number());
        while lines.advance(&mut input).with_context(|| place(&lines))? {
            for word in lines.text().split_whitespace() {
                let hop = self.next_hop(word).with_context(|| place(&lines))?;
                writeln!(out, "{word} {hop}").context(CANNOT_WRITE)?;
            }
            // Only before a read that may wait, so that a file stays fast.
            if memchr::memchr2(b'\n', b'\r', input.buffer()).is_none() {
                out.flush().context(CANNOT_WRITE)?;
            }
        }
        Ok(())
    }
}

impl Lookup {
    pub fn run(self) -> Result<()> {
        ensure!(
            !self.addresses.is_empty() || !self.reading.uses_stdin(&self.table),
            "standard input is taken: give the addresses as arguments"
        );
        let mut answerer = Answerer {
            structures: &self.structures,
            loaded: &self.reading.file(&self.table)?,
            v4: None,
            v6: None,
        };
        let mut out = output::stdout();
        if self.addresses.is_empty() {
            answerer.serve_stdin(&mut out)?;
        }
        let hops = self.addresses.iter().map(|word| answerer.next_hop(word));
        for (word, hop) in self.addresses.iter().zip(hops.collect::<Result<Vec<_>>>()?) {
            writeln!(out, "{word} {hop}").context(CANNOT_WRITE)?;
        }
        out.flush().context(CANNOT_WRITE)
    }
}
