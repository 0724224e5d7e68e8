use super::columns::print_columns;
use crate::live::{Fib, misroutes, warn_of_stranded_fibs};
use crate::output::remark;
use crate::routes::Ip;
use anyhow::{Result, bail};
use clap::Args;
use serde_json::json;

/// List each live FIB's algorithm, or set one (FreeBSD)
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl algo\n  rfibctl algo spider --fib 1\n  rfibctl algo radix6 --fib 1"
)]
pub struct Algo {
    /// One of rfib's structures, with or without rfib_, or a stock algorithm
    name: Option<String>,
    /// The FIB [default: all when listing, this process's when setting]
    #[arg(long, value_name = "N")]
    fib: Option<u32>,
    /// Set only this family [default: each that has the algorithm]
    #[arg(long, value_parser = ["4", "6"], requires = "name")]
    family: Option<String>,
    /// Do not warn of the FIBs that are left on an algorithm for small tables
    #[arg(long, requires = "name")]
    quiet: bool,
}

impl Algo {
    /// Sets one family if it is wanted and has the algorithm; else says what it has.
    fn set<A: Ip>(&self, fib: Fib, name: &str, offers: &mut Vec<String>) -> Result<bool> {
        if self
            .family
            .as_ref()
            .is_some_and(|family| *family != A::VERSION.to_string())
        {
            return Ok(false);
        }
        let known = fib.algorithms::<A>()?;
        // `dxr` is also the name of FreeBSD's own, but here it is rfib's.
        let ours = format!("rfib_{name}");
        let wanted = if A::ALGORITHMS.iter().any(|it| it.name() == ours) {
            &ours
        } else {
            name
        };
        if !known.iter().any(|it| it == wanted) {
            offers.push(format!("IPv{} has {}", A::VERSION, known.join(", ")));
            return Ok(false);
        }
        // Naming the algorithm in use changes nothing, not even automatic selection.
        let changes = fib.algorithm::<A>()? != wanted;
        if let Some(reason) = misroutes::<A>(fib, wanted)? {
            remark(format_args!(
                "warning: {wanted} is not safe here: {reason}. radix4 is."
            ));
        }
        fib.set_algorithm::<A>(wanted)?;
        if changes && !self.quiet {
            warn_of_stranded_fibs::<A>()?;
        }
        Ok(true)
    }

    pub fn run(self) -> Result<()> {
        let mut fibs = Fib::one_or_all(self.fib)?;
        if let Some(name) = &self.name {
            let (fib, mut offers) = (Fib::open(self.fib)?, Vec::new());
            if !(self.set::<u32>(fib, name, &mut offers)?
                | self.set::<u128>(fib, name, &mut offers)?)
            {
                let advice = if offers.concat().contains("rfib_") {
                    ""
                } else {
                    "; for rfib's, run `kldload rfib`"
                };
                bail!("no algorithm {name}: {}{advice}", offers.join("; "));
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
