//! The configurations that the module keeps, and bringing a family's FIBs into line with one.

#![forbid(unsafe_code)]

use super::switch::{Shadow, Switch, is_ours, restore};
use super::{Fib, Interrupts, NO_SHADOW, sysctl, text};
use crate::output::{print, remark};
use crate::routes::Ip;
use anyhow::{Context, Result, ensure};
use rfib_abi::configuration::{Configuration, Role};
use std::fmt::{self, Display};
use std::time::Duration;

/// One network stack's configuration for one family.
pub struct Configured {
    /// 0 for the caller's own network stack.
    pub jail: u32,
    family: u32,
    /// The FIBs that are not as it says, and the first of those.
    pub misconfigured: u32,
    first: u32,
    text: String,
}

impl Configured {
    pub fn list() -> Result<Vec<Self>> {
        let lines = text(&sysctl("net.route.algo.rfib.configurations", None)?);
        let parse = |line| Self::parse(line).with_context(|| format!("the module listed {line:?}"));
        lines.lines().map(parse).collect()
    }

    pub fn parse(line: &str) -> Option<Self> {
        let mut words = line.splitn(5, ' ');
        let mut number = || words.next()?.parse().ok();
        Some(Self {
            jail: number()?,
            family: number()?,
            misconfigured: number()?,
            first: number()?,
            text: words.next()?.into(),
        })
    }
}

/// Names the FIBs that are misconfigured.
impl Display for Configured {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.jail != 0 {
            write!(out, "jail {} ", self.jail)?;
        }
        write!(
            out,
            "FIB {} IPv{} is not as configured",
            self.first, self.family
        )?;
        if let Some((role, name)) = wish(&self.text, self.first) {
            write!(out, " ({} {name})", role.word())?;
        }
        match self.misconfigured {
            0 | 1 => Ok(()),
            all => write!(out, ", and nor are {} more", all - 1),
        }
    }
}

fn wish(configuration: &str, fib: u32) -> Option<(Role, String)> {
    let parsed = Configuration::parse(configuration.as_bytes())?;
    Some((parsed.role, text(parsed.name_for(fib)?)))
}

struct Change<'a> {
    old: &'a str,
    new: &'a str,
    timeout: Duration,
    interrupts: &'a Interrupts,
}

impl Change<'_> {
    fn apply<A: Ip>(&self, fib: Fib) -> Result<()> {
        let (number, version, before) = (fib.number(), A::VERSION, fib.algorithm::<A>()?);
        let tell = |step: String| print(format_args!("FIB {number} IPv{version}: {step}."));
        let leave = || restore::<A>(fib, false)?.into_iter().try_for_each(tell);
        match wish(self.new, number) {
            // What no configuration has named is the operator's own choice.
            None if wish(self.old, number).is_none() => Ok(()),
            None => leave(),
            Some((Role::Forward, name)) => {
                if let Some(switch) =
                    Switch::<A>::prepare(fib, &name, self.timeout, self.interrupts)?
                {
                    switch.make()?;
                    tell(format!("from {before} to {name}"))?;
                }
                fib.set_shadow::<A>(NO_SHADOW)
            }
            Some((Role::Shadow, name)) => {
                if is_ours(&before) {
                    leave()?;
                }
                tell(Shadow::<A>::start(
                    fib,
                    &name,
                    self.timeout,
                    self.interrupts,
                )?)
            }
        }
    }
}

/// Leaves the module a configuration, for monitoring and for later FIBs, and applies it to those
/// that there are. One that fails does not hold up the others.
pub fn configure<A: Ip>(new: &str, timeout: Duration, interrupts: &Interrupts) -> Result<()> {
    let old = &Fib(0).setting::<A>("configuration")?;
    Fib(0).set_setting::<A>("configuration", new.as_bytes())?;
    let change = Change {
        old,
        new,
        timeout,
        interrupts,
    };
    let mut is_complete = true;
    for fib in Fib::one_or_all(None)? {
        interrupts.check()?;
        if let Err(error) = change.apply::<A>(fib) {
            remark(format_args!("rfibctl: {error:#}"));
            is_complete = false;
        }
    }
    ensure!(
        is_complete,
        "not every IPv{} FIB is as configured",
        A::VERSION
    );
    Ok(())
}
