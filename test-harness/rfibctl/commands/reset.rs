use super::families::Families;
use crate::live::Fib;
use crate::routes::Ip;
use anyhow::Result;
use clap::Args;

/// Acknowledge live FIBs' mismatches, end their quarantine, and reset longest_lock_ns (FreeBSD, root)
#[derive(Args)]
#[command(after_help = "Examples:\n  rfibctl reset\n  rfibctl reset --fib 1")]
pub struct Reset {
    /// The FIB [default: all]
    #[arg(long, value_name = "N")]
    fib: Option<u32>,
    #[command(flatten)]
    families: Families,
}

impl Reset {
    pub fn run(self) -> Result<()> {
        for fib in Fib::one_or_all(self.fib)? {
            self.reset::<u32>(fib)?;
            self.reset::<u128>(fib)?;
        }
        Ok(())
    }

    fn reset<A: Ip>(&self, fib: Fib) -> Result<()> {
        let mut names = ["new_mismatches", "longest_lock_ns"]
            .into_iter()
            .filter(|_| self.families.has::<A>());
        names.try_for_each(|name| fib.set_setting::<A>(name, &0u64.to_ne_bytes()))
    }
}
