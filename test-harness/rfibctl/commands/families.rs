//! The options that say which families of a live FIB a command changes.

use crate::live::Fib;
use crate::routes::Ip;
use anyhow::{Result, bail};
use clap::Args;
use std::time::Duration;

/// rfib's structures may be named without `rfib_`.
pub fn full_name<A: Ip>(name: &str) -> String {
    let mut structures = A::ALGORITHMS.iter().map(|it| it.name());
    let ours = structures.find(|it| it.strip_prefix("rfib_") == Some(name));
    ours.unwrap_or(name).into()
}

#[derive(Args)]
pub struct Families {
    /// Only this family [default: both, or each that has the algorithm]
    #[arg(long, value_parser = ["4", "6"])]
    pub family: Option<String>,
}

impl Families {
    pub fn has<A: Ip>(&self) -> bool {
        (self.family.as_ref()).is_none_or(|it| *it == A::VERSION.to_string())
    }

    /// The kernel's name of an algorithm in each family, if that is wanted and has it.
    pub fn resolve(&self, fib: Fib, name: &str) -> Result<[Option<String>; 2]> {
        let mut offers = Vec::new();
        let names = [
            self.resolve_in::<u32>(fib, name, &mut offers)?,
            self.resolve_in::<u128>(fib, name, &mut offers)?,
        ];
        if names == [None, None] {
            let offers = offers.join("; ");
            let advice = match name {
                "fib_dxr" => "; for FreeBSD's dxr, run `kldload fib_dxr`",
                _ if !offers.contains("rfib_") => "; for rfib's, run `kldload rfib`",
                _ => "",
            };
            bail!("no algorithm {name}: {offers}{advice}");
        }
        Ok(names)
    }

    fn resolve_in<A: Ip>(
        &self,
        fib: Fib,
        name: &str,
        offers: &mut Vec<String>,
    ) -> Result<Option<String>> {
        if !self.has::<A>() {
            return Ok(None);
        }
        let wanted = full_name::<A>(name);
        let known = fib.algorithms::<A>()?;
        offers.push(format!("IPv{} has {}", A::VERSION, known.join(", ")));
        Ok(known.into_iter().find(|it| *it == wanted))
    }
}

#[derive(Args)]
pub struct Timeout {
    /// Give up if a structure is not built and checked in this time
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    timeout: u32,
}

impl Timeout {
    pub fn duration(&self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }
}
