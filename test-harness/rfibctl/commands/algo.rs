use super::columns::print_columns;
use super::families::{Families, Timeout};
use crate::live::{Fib, Interrupts, Switch, objection};
use crate::routes::Ip;
use anyhow::{Result, bail, ensure};
use clap::Args;
use serde_json::json;

/// List each live FIB's algorithm, or set one once it is built and checked (FreeBSD)
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl algo\n  rfibctl algo spider --fib 1\n  rfibctl algo radix6 --fib 1"
)]
pub struct Algo {
    /// One of rfib's structures, with or without rfib_, or a stock algorithm; FreeBSD's dxr is fib_dxr
    name: Option<String>,
    /// The FIB [default: all when listing, this process's when setting]
    #[arg(long, value_name = "N")]
    fib: Option<u32>,
    #[command(flatten)]
    families: Families,
    #[command(flatten)]
    timeout: Timeout,
    /// Switch even to an algorithm that would misroute the FIB, or is too slow to follow it
    #[arg(long, requires = "name")]
    force: bool,
    /// Do not list the FIB afterwards
    #[arg(long, requires = "name")]
    quiet: bool,
}

impl Algo {
    fn prepare<A: Ip>(
        &self,
        fib: Fib,
        name: Option<String>,
        interrupts: &Interrupts,
    ) -> Result<Option<Switch<A>>> {
        let Some(name) = name else {
            return Ok(None);
        };
        if !self.force
            && let Some(reason) = objection::<A>(fib, &name)?
        {
            bail!(
                "{name} is not safe for FIB {}: {reason}; --force overrides this",
                fib.number()
            );
        }
        Switch::prepare(fib, &name, self.timeout.duration(), interrupts)
    }

    pub fn run(self) -> Result<()> {
        let mut fibs = Fib::one_or_all(self.fib)?;
        ensure!(
            self.name.is_some() || self.families.family.is_none(),
            "--family needs an algorithm's name"
        );
        if let Some(name) = &self.name {
            let (fib, interrupts) = (Fib::open(self.fib)?, Interrupts::catch()?);
            let [v4, v6] = self.families.resolve(fib, name)?;
            // Neither family switches unless both can.
            let v4 = self.prepare::<u32>(fib, v4, &interrupts)?;
            let v6 = self.prepare::<u128>(fib, v6, &interrupts)?;
            v4.map(Switch::make).transpose()?;
            v6.map(Switch::make).transpose()?;
            if self.quiet {
                return Ok(());
            }
            fibs = vec![fib];
        }
        let row = |fib: Fib| {
            Ok(
                json!({"fib": fib.number(), "ipv4": fib.algorithm::<u32>()?, "ipv6": fib.algorithm::<u128>()?}),
            )
        };
        print_columns(&fibs.into_iter().map(row).collect::<Result<Vec<_>>>()?)
    }
}
