use super::columns::print_columns;
use super::families::{Families, Timeout};
use crate::live::{self, Fib, Interrupts, Shadow, misroutes, warn_of_stranded_fibs};
use crate::output::remark;
use crate::routes::Ip;
use anyhow::{Context, Result, ensure};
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
    /// Do not warn of the FIBs that are left on an algorithm for small tables
    #[arg(long, requires = "name")]
    quiet: bool,
}

/// A switch that is ready to be made.
struct Prepared<A: Ip> {
    name: String,
    shadow: Option<Shadow<A>>,
}

impl Algo {
    /// None if there is nothing to do. Naming the algorithm in use changes nothing, not
    /// even automatic selection.
    fn prepare<A: Ip>(
        &self,
        fib: Fib,
        name: Option<String>,
        interrupts: &Interrupts,
    ) -> Result<Option<Prepared<A>>> {
        let (present, number) = (fib.algorithm::<A>()?, fib.number());
        let Some(name) = name else {
            return Ok(None);
        };
        if let Some(reason) = misroutes::<A>(fib, &name)? {
            remark(format_args!(
                "warning: {name} is not safe here: {reason}. radix4 is."
            ));
        }
        if name == present {
            return Ok(None);
        }
        let mut shadow = None;
        if live::is_ours(&name) {
            let built = Shadow::build(fib, &name, self.timeout.duration(), interrupts);
            shadow = Some(built.with_context(|| {
                format!(
                    "FIB {number} stays as it was: cannot put IPv{} on {name}",
                    A::VERSION
                )
            })?);
        }
        Ok(Some(Prepared { name, shadow }))
    }

    fn switch<A: Ip>(&self, fib: Fib, prepared: Option<Prepared<A>>) -> Result<()> {
        let Some(Prepared { name, shadow }) = prepared else {
            return Ok(());
        };
        live::switch::<A>(fib, &name)?;
        if let Some(shadow) = shadow {
            shadow.keep();
        }
        if !self.quiet {
            warn_of_stranded_fibs::<A>()?;
        }
        Ok(())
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
            self.switch(fib, v4)?;
            self.switch(fib, v6)?;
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
