use super::Verdict;
use super::structures::{Structures, Unless};
use super::subject::{Loaded, Reading};
use crate::input::{Limits, Lines, address};
use crate::live::{Fib, Inquirer};
use crate::next_hop::is_link_local;
use crate::output::{self, CANNOT_WRITE, Stdout};
use crate::routes::Ip;
use crate::userspace::Router;
use anyhow::{Context, Result, ensure};
use clap::Args;
use encoding_rs_io::DecodeReaderBytes;
use rfib::NextHop;
use std::io::{self, BufReader, Write};
use std::net::IpAddr;
use std::path::{Path, PathBuf};

const BUFFER_BYTES: usize = 64 << 10;

/// Print the next hop of each address, or - for no route; for a live FIB, the prefix and interface too
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl lookup table.txt 192.0.2.1 2001:db8::1\n  rfibctl lookup table.txt < addresses.txt\n  rfibctl lookup 192.0.2.1\n  rfibctl lookup --fib 1 192.0.2.1"
)]
pub struct Lookup {
    /// A table file, or - for standard input [default: a live FIB]
    #[arg(required_unless_present = "fib")]
    table: Option<PathBuf>,
    /// Addresses [default: those on standard input, each answered as it comes]
    #[arg(value_name = "ADDR")]
    addresses: Vec<String>,
    /// Ask a live FIB's data path, and show its radix tree's answer where that differs (root)
    #[arg(long, value_name = "N", conflicts_with_all = ["updates", "peer", "partial", "algo", "aggregate", "isa", "rope_order"])]
    fib: Option<u32>,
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
) -> Result<NextHop> {
    let router = match router {
        Some(router) => router,
        None => router.insert(structures.build(loaded, Unless::Default)?.router),
    };
    let table = (router.tables().first()).with_context(|| structures.unserved::<A>())?;
    Ok(router.rib().in_epoch(|epoch| table.lookup(address, epoch)))
}

/// A table file has no route for one interface alone, so a zone changes no answer.
fn without_zone(word: &str) -> Result<IpAddr> {
    let Some((bare, zone)) = word.split_once('%') else {
        return address(word);
    };
    let bare = address(bare)?;
    ensure!(!zone.is_empty(), "{word:?} lacks the zone after its `%`");
    ensure!(
        bare.is_ipv6() || is_link_local(bare),
        "{word:?} has a zone, but is not link-local"
    );
    Ok(bare)
}

impl<'a> Answerer<'a> {
    fn next_hop(&mut self, word: &str) -> Result<&'a str> {
        let (structures, loaded) = (self.structures, self.loaded);
        let target = match without_zone(word)? {
            IpAddr::V4(it) => answer(structures, loaded, &mut self.v4, it.to_bits()),
            IpAddr::V6(it) => answer(structures, loaded, &mut self.v6, it.to_bits()),
        };
        Ok(loaded.names.word(target?))
    }
}

/// Prints each address with its answer; those on standard input if none is given.
fn serve(addresses: &[String], mut answer: impl FnMut(&str) -> Result<String>) -> Result<()> {
    let mut out = output::stdout();
    if addresses.is_empty() {
        serve_stdin(&mut out, &mut answer)?;
    }
    let hops = addresses.iter().map(|word| answer(word));
    for (word, hop) in addresses.iter().zip(hops.collect::<Result<Vec<_>>>()?) {
        writeln!(out, "{word} {hop}").context(CANNOT_WRITE)?;
    }
    out.flush().context(CANNOT_WRITE)
}

fn serve_stdin(out: &mut Stdout, answer: &mut impl FnMut(&str) -> Result<String>) -> Result<()> {
    let mut input = BufReader::with_capacity(BUFFER_BYTES, DecodeReaderBytes::new(io::stdin()));
    let mut lines = Lines::new(Limits::default().line_bytes);
    let place = |lines: &Lines| format!("standard input:{}", lines.number());
    while lines.advance(&mut input).with_context(|| place(&lines))? {
        for word in lines.text().split_whitespace() {
            let hop = answer(word).with_context(|| place(&lines))?;
            writeln!(out, "{word} {hop}").context(CANNOT_WRITE)?;
        }
        // Only before a read that may wait, so that a file stays fast.
        if memchr::memchr2(b'\n', b'\r', input.buffer()).is_none() {
            out.flush().context(CANNOT_WRITE)?;
        }
    }
    Ok(())
}

impl Lookup {
    pub fn run(self) -> Result<Verdict> {
        let is_address =
            |it: &Path| !it.exists() && it.to_str().is_some_and(|it| without_zone(it).is_ok());
        let Some(table) = (self.table.as_ref()).filter(|it| self.fib.is_none() && !is_address(it))
        else {
            return self.ask_kernel();
        };
        ensure!(
            !self.addresses.is_empty() || !self.reading.uses_stdin(table),
            "standard input is taken: give the addresses as arguments"
        );
        let mut answerer = Answerer {
            structures: &self.structures,
            loaded: &self.reading.file(table)?,
            v4: None,
            v6: None,
        };
        serve(&self.addresses, |word| Ok(answerer.next_hop(word)?.into()))?;
        Ok(Verdict::Fine)
    }

    fn ask_kernel(self) -> Result<Verdict> {
        ensure!(
            !self.reading.has_updates() && self.structures.algo.is_empty(),
            "a live FIB is asked as it is; --updates and --algo need a table file"
        );
        let (mut inquirer, mut verdict) = (Inquirer::new(Fib::open(self.fib)?), Verdict::Fine);
        let first = self.table.map(|it| it.to_string_lossy().into_owned());
        let addresses: Vec<String> = first.into_iter().chain(self.addresses).collect();
        serve(&addresses, |word| {
            let found = inquirer.find(word)?;
            let answer = format!("{} {}", found.data_path, found.route);
            let Some(tree) = found.radix_tree else {
                return Ok(answer);
            };
            verdict = Verdict::Mismatch;
            Ok(format!("{answer} # the radix tree says {tree}"))
        })?;
        Ok(verdict)
    }
}
