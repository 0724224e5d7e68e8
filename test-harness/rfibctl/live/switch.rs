//! Putting a FIB on a structure without making packets wait, and taking it off again.

#![forbid(unsafe_code)]

use super::selection::{is_for_small_tables, misroutes};
use super::{Fib, Instance, Interrupts, NO_SHADOW, module};
use crate::output::remark;
use crate::routes::Ip;
use anyhow::{Context, Result, bail, ensure};
use std::marker::PhantomData;
use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

pub fn is_ours(algorithm: &str) -> bool {
    algorithm.starts_with("rfib_")
}

/// A shadow that is built, and has been compared with the radix tree. Unless it is
/// kept or takes over, the FIB gets back the shadow that it had.
pub struct Shadow<A: Ip> {
    fib: Fib,
    before: Option<String>,
    family: PhantomData<A>,
}

impl<A: Ip> Shadow<A> {
    pub fn build(fib: Fib, name: &str, timeout: Duration, interrupts: &Interrupts) -> Result<Self> {
        let before = fib.setting::<A>("shadow")?;
        let is_new = before != name;
        ensure!(
            is_new || fib.counter::<A>("new_mismatches")? == 0,
            "the audit has found a mismatch in this FIB: see the kernel's log, and `rfibctl reset`"
        );
        let mismatches = fib.counter::<A>("total_mismatches")?;
        fib.set_shadow::<A>(name)?;
        let shadow = Self {
            fib,
            before: is_new.then_some(before),
            family: PhantomData,
        };
        let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
            interrupts.check()?;
            let state = shadow.state()?;
            ensure!(
                state.get("total_mismatches") == mismatches,
                "it does not agree with the radix tree: see the kernel's log"
            );
            if let Some(trouble) = state.trouble() {
                bail!(trouble);
            }
            if state.get("checked") == 1 {
                return Ok(shadow);
            }
            ensure!(
                start.elapsed() < timeout,
                "it is not built and checked after {} s; --timeout allows more",
                timeout.as_secs()
            );
        }
    }

    pub fn state(&self) -> Result<Instance> {
        let wanted = [self.fib.number().into(), A::VERSION.into(), 1];
        let is_it = |it: &Instance| {
            it.jail() == 0 && ["fib", "family", "shadowing"].map(|name| it.get(name)) == wanted
        };
        (Instance::list()?.into_iter().find(is_it)).context("another program has ended its shadow")
    }

    pub fn keep(mut self) {
        self.before = None;
    }
}

impl<A: Ip> Drop for Shadow<A> {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.before.as_ref().map(|it| self.fib.set_shadow::<A>(it)) {
            remark(format_args!("rfibctl: {error:#}"));
        }
    }
}

/// Sets a FIB's algorithm, and notes the stock one that it leaves for [`restore`].
pub fn switch<A: Ip>(fib: Fib, name: &str) -> Result<()> {
    let before = fib.algorithm::<A>()?;
    fib.set_algorithm::<A>(name)?;
    if is_ours(name) && !is_ours(&before) {
        fib.set_setting::<A>("previous", before.as_bytes())?;
    }
    Ok(())
}

/// Why a FIB should not go back to the algorithm that it had, if it should not.
fn objection<A: Ip>(fib: Fib, previous: &str) -> Result<Option<String>> {
    Ok(match previous {
        "" => Some("what it had before is not known".into()),
        _ if is_for_small_tables(previous) => Some(format!(
            "{previous}, which it had before, is for small tables"
        )),
        _ if !fib.algorithms::<A>()?.iter().any(|it| it == previous) => Some(format!(
            "{previous}, which it had before, is no longer loaded"
        )),
        _ => misroutes::<A>(fib, previous)?
            .map(|reason| format!("it had {previous} before, but {reason}")),
    })
}

/// Takes a FIB off rfib, and says what it did.
pub fn restore<A: Ip>(fib: Fib) -> Result<Vec<String>> {
    let (present, radix) = (fib.algorithm::<A>()?, format!("radix{}", A::VERSION));
    let mut done = Vec::new();
    if !module::is_loaded() {
        return Ok(done);
    }
    let previous = fib.documented_name::<A>("previous", None)?;
    let shadow = fib.documented_name::<A>("shadow", None)?;
    if shadow != NO_SHADOW {
        fib.documented_name::<A>("shadow", Some(NO_SHADOW))?;
        done.push(format!("the shadow {shadow} has ended"));
    }
    if is_ours(&present) {
        let objection = objection::<A>(fib, &previous)?
            .or_else(|| Some(format!("{:#}", fib.set_algorithm::<A>(&previous).err()?)));
        done.push(match objection {
            None => format!("back from {present} on {previous}"),
            Some(objection) => {
                fib.set_algorithm::<A>(&radix)?;
                format!("from {present} to {radix}; {objection}")
            }
        });
    }
    Ok(done)
}
