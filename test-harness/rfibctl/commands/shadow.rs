use super::families::{Families, Timeout};
use crate::live::{self, Fib, Interrupts, NO_SHADOW};
use crate::output::print;
use crate::routes::Ip;
use anyhow::{Result, ensure};
use clap::Args;

/// Have a structure follow a live FIB, and be audited, without forwarding (FreeBSD, root)
#[derive(Args)]
#[command(after_help = "Examples:\n  rfibctl shadow direct\n  rfibctl shadow none --fib 1")]
pub struct Shadow {
    /// One of rfib's structures, with or without rfib_, or `none` to end the shadow
    name: String,
    /// The FIB [default: this process's]
    #[arg(long, value_name = "N")]
    fib: Option<u32>,
    #[command(flatten)]
    families: Families,
    #[command(flatten)]
    timeout: Timeout,
}

impl Shadow {
    pub fn run(self) -> Result<()> {
        let (fib, interrupts) = (Fib::open(self.fib)?, Interrupts::catch()?);
        if self.name == NO_SHADOW {
            return self.end::<u32>(fib).and(self.end::<u128>(fib));
        }
        let [v4, v6] = self.families.resolve(fib, &self.name)?;
        v4.map_or(Ok(()), |name| self.start::<u32>(fib, &name, &interrupts))?;
        v6.map_or(Ok(()), |name| self.start::<u128>(fib, &name, &interrupts))
    }

    fn end<A: Ip>(&self, fib: Fib) -> Result<()> {
        match self.families.has::<A>() {
            true => fib.set_shadow::<A>(NO_SHADOW),
            false => Ok(()),
        }
    }

    fn start<A: Ip>(&self, fib: Fib, name: &str, interrupts: &Interrupts) -> Result<()> {
        ensure!(
            live::is_ours(name),
            "{name} is not one of rfib's structures"
        );
        let outcome = live::Shadow::<A>::start(fib, name, self.timeout.duration(), interrupts)?;
        print(format_args!(
            "FIB {} IPv{}: {outcome}.",
            fib.number(),
            A::VERSION
        ))
    }
}
