use super::structures::{Structures, Unless};
use super::subject::{Loaded, Reading};
use crate::routes::Ip;
use crate::userspace::Router;
use anyhow::{Context, Result, ensure};
use clap::Args;
use rfib::Target;
use std::io::{self, BufWriter, Write};
use std::net::IpAddr;
use std::path::PathBuf;

/// Print the next hop of each address, or - for no route
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl lookup table.txt 192.0.2.1 2001:db8::1\n  rfibctl lookup table.txt < addresses.txt"
)]
pub struct Lookup {
    /// A table file, or - for standard input
    table: PathBuf,
    /// Addresses [default: those on standard input]
    #[arg(value_name = "ADDR")]
    addresses: Vec<String>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    structures: Structures,
}

fn parse(word: &str) -> Result<(String, IpAddr)> {
    let address = word
        .parse()
        .ok()
        .with_context(|| format!("{word:?} is not an IP address"))?;
    Ok((word.into(), address))
}

impl Lookup {
    /// Each address as it was typed, and parsed.
    fn addresses(&self) -> Result<Vec<(String, IpAddr)>> {
        if !self.addresses.is_empty() {
            return self.addresses.iter().map(|word| parse(word)).collect();
        }
        ensure!(
            !self.reading.uses_stdin(&self.table),
            "standard input is taken: give the addresses as arguments"
        );
        let mut addresses = Vec::new();
        for (number, line) in (1..).zip(io::stdin().lines()) {
            let place = || format!("standard input:{number}");
            for word in line.with_context(place)?.split_whitespace() {
                addresses.push(parse(word).with_context(place)?);
            }
        }
        Ok(addresses)
    }

    /// A family is only built once an address needs it.
    fn answer<A: Ip>(
        &self,
        router: &mut Option<Router<A>>,
        loaded: &Loaded,
        address: A,
    ) -> Result<Target> {
        let router = match router {
            Some(router) => router,
            None => router.insert(self.structures.build(loaded, Unless::Default)?.router),
        };
        let table = router
            .tables()
            .first()
            .with_context(|| self.structures.unserved::<A>())?;
        Ok(router.rib().in_epoch(|epoch| table.lookup(address, epoch)))
    }

    pub fn run(self) -> Result<()> {
        let loaded = self.reading.file(&self.table)?;
        let addresses = self.addresses()?;
        let (mut v4, mut v6) = (None, None);
        let answers = addresses.iter().map(|&(_, address)| match address {
            IpAddr::V4(address) => self.answer(&mut v4, &loaded, u32::from(address)),
            IpAddr::V6(address) => self.answer(&mut v6, &loaded, u128::from(address)),
        });
        let answers: Vec<Target> = answers.collect::<Result<_>>()?;
        let mut out = BufWriter::new(io::stdout().lock());
        for ((word, _), answer) in addresses.iter().zip(answers) {
            writeln!(out, "{word} {}", loaded.names.word(answer))?;
        }
        Ok(out.flush()?)
    }
}
