use super::families::Families;
use crate::live::{self, Fib, selection_is_off};
use crate::output::{print, remark};
use crate::routes::Ip;
use anyhow::{Result, ensure};
use clap::Args;

/// Put live FIBs back on the algorithms that they had before rfib, or else the best loaded, and end their shadows (FreeBSD, root)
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
        let (fibs, mut is_complete) = (Fib::one_or_all(self.fib)?, true);
        let (v4, v6) = (
            selection_is_off::<u32>(&fibs),
            selection_is_off::<u128>(&fibs),
        );
        // One FIB that fails must not keep the others on rfib.
        for fib in fibs {
            for outcome in [self.restore::<u32>(fib, v4), self.restore::<u128>(fib, v6)] {
                is_complete &= outcome
                    .map_err(|error| remark(format_args!("rfibctl: {error:#}")))
                    .is_ok();
            }
        }
        ensure!(is_complete, "not every FIB could be restored");
        Ok(())
    }

    fn restore<A: Ip>(&self, fib: Fib, selection_is_off: bool) -> Result<()> {
        if self.families.has::<A>() {
            for step in live::restore::<A>(fib, selection_is_off)? {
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
