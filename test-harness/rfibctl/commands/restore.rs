use super::families::Families;
use crate::live::{self, Fib};
use crate::output::{print, remark};
use crate::routes::Ip;
use anyhow::{Result, ensure};
use clap::Args;

/// Put live FIBs back on the algorithms that they had before rfib, and end their shadows (FreeBSD, root)
#[derive(Args)]
#[command(after_help = "Examples:\n  rfibctl restore\n  rfibctl restore --fib 1 --family 6")]
pub struct Restore {
    /// The FIB [default: all]
    #[arg(long, value_name = "N")]
    fib: Option<u32>,
    #[command(flatten)]
    families: Families,
}

impl Restore {
    pub fn run(self) -> Result<()> {
        let mut is_complete = true;
        // One FIB that fails must not keep the others on rfib.
        for fib in Fib::one_or_all(self.fib)? {
            for outcome in [self.restore::<u32>(fib), self.restore::<u128>(fib)] {
                is_complete &= outcome
                    .map_err(|error| remark(format_args!("rfibctl: {error:#}")))
                    .is_ok();
            }
        }
        ensure!(is_complete, "not every FIB could be restored");
        Ok(())
    }

    fn restore<A: Ip>(&self, fib: Fib) -> Result<()> {
        if self.families.has::<A>() {
            for step in live::restore::<A>(fib)? {
                print(format_args!(
                    "FIB {} IPv{}: {step}.",
                    fib.number(),
                    A::VERSION
                ))?;
            }
        }
        Ok(())
    }
}
