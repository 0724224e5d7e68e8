//! Putting a FIB on a structure without making packets wait, and taking it off again.

#![forbid(unsafe_code)]

use super::selection::{faster_than_the_tree, objection};
use super::{Fib, Instance, Interrupts, NO_SHADOW, module, own_name};
use crate::output::remark;
use crate::routes::Ip;
use anyhow::{Context, Result, bail, ensure};
use rfib_abi::configuration::{self, is_for_small_tables, kernel_name};
use std::marker::PhantomData;
use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

pub fn is_ours(algorithm: &str) -> bool {
    configuration::is_ours(algorithm.as_bytes())
}

/// A shadow that is built, and has been compared with the radix tree. Unless it is
/// kept or takes over, the FIB gets back the shadow that it had. If the process is
/// killed, the module ends it.
pub struct Shadow<A: Ip> {
    fib: Fib,
    before: Option<String>,
    family: PhantomData<A>,
}

impl<A: Ip> Shadow<A> {
    fn build(fib: Fib, name: &str, timeout: Duration, interrupts: &Interrupts) -> Result<Self> {
        let before = fib.setting::<A>("shadow")?;
        let is_new = before != name;
        ensure!(
            is_new || fib.counter::<A>("new_mismatches")? == 0,
            "the audit has found a mismatch in this FIB: see the kernel's log, and `rfibctl reset`"
        );
        let mismatches = fib.counter::<A>("total_mismatches")?;
        fib.set_shadow_by::<A>(if is_new { "trial" } else { "shadow" }, name)?;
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

    /// Leaves a FIB a shadow, and says how it has turned out.
    pub fn start(
        fib: Fib,
        name: &str,
        timeout: Duration,
        interrupts: &Interrupts,
    ) -> Result<String> {
        let (number, version) = (fib.number(), A::VERSION);
        let shadow = Self::build(fib, name, timeout, interrupts).with_context(|| {
            format!("FIB {number} IPv{version} cannot have {name} as its shadow")
        })?;
        let megabytes = shadow.state()?.get("bytes") as f64 / 1e6;
        shadow.keep()?;
        Ok(format!(
            "{name} agrees with the radix tree, and holds {megabytes:.1} MB. {} forwards",
            fib.algorithm::<A>()?
        ))
    }

    fn state(&self) -> Result<Instance> {
        let wanted = [self.fib.number().into(), A::VERSION.into(), 1];
        let is_it = |it: &Instance| {
            it.jail() == 0 && ["fib", "family", "shadowing"].map(|name| it.get(name)) == wanted
        };
        (Instance::list()?.into_iter().find(is_it)).context("another program has ended its shadow")
    }

    fn keep(mut self) -> Result<()> {
        // Naming it again unties it from the process.
        self.fib
            .set_shadow::<A>(&self.fib.setting::<A>("shadow")?)?;
        self.before = None;
        Ok(())
    }
}

impl<A: Ip> Drop for Shadow<A> {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.before.as_ref().map(|it| self.fib.set_shadow::<A>(it)) {
            remark(format_args!("rfibctl: {error:#}"));
        }
    }
}

/// A switch that is ready to be made.
pub struct Switch<A: Ip> {
    fib: Fib,
    name: String,
    shadow: Option<Shadow<A>>,
}

impl<A: Ip> Switch<A> {
    /// None if the FIB has that algorithm, so that not even automatic selection changes.
    pub fn prepare(
        fib: Fib,
        name: &str,
        timeout: Duration,
        interrupts: &Interrupts,
    ) -> Result<Option<Self>> {
        if name == fib.algorithm::<A>()? {
            return Ok(None);
        }
        let (number, version) = (fib.number(), A::VERSION);
        let shadow = is_ours(name).then(|| Shadow::build(fib, name, timeout, interrupts));
        let shadow = shadow.transpose().with_context(|| {
            format!("FIB {number} stays as it was: cannot put IPv{version} on {name}")
        })?;
        let name = name.into();
        Ok(Some(Self { fib, name, shadow }))
    }

    /// It notes the stock algorithm that the FIB leaves, for [`restore`].
    pub fn make(self) -> Result<()> {
        let (fib, before) = (self.fib, self.fib.algorithm::<A>()?);
        let keeps_note =
            is_ours(&before) || self.shadow.is_some() && was_rescued::<A>(fib, &before)?;
        fib.set_algorithm::<A>(&self.name)?;
        if let Some(shadow) = self.shadow {
            shadow.keep()?;
            if !keeps_note {
                fib.set_setting::<A>("previous", kernel_name(before.as_bytes()))?;
            }
        }
        Ok(())
    }
}

fn radix<A: Ip>() -> String {
    format!("radix{}", A::VERSION)
}

/// Whether the FIB is on the radix tree only because it outgrew an algorithm for small tables.
fn was_rescued<A: Ip>(fib: Fib, present: &str) -> Result<bool> {
    let previous = fib.documented_name::<A>("previous", None)?;
    Ok(present == radix::<A>() && is_for_small_tables(previous.as_bytes()))
}

/// Whether automatic selection is off for the family, or will be once these FIBs have left rfib.
pub fn selection_is_off<A: Ip>(fibs: &[Fib]) -> bool {
    let is_off = |fib: &Fib| {
        fib.algorithm::<A>().is_ok_and(|it| is_ours(&it))
            || fib.counter::<A>("selection_ended").is_ok_and(|it| it == 1)
    };
    fibs.iter().any(is_off)
}

/// Puts a FIB back on the algorithm that it had, or else says why not.
fn go_back<A: Ip>(fib: Fib, previous: &str) -> Result<Option<String>> {
    Ok(match previous {
        "" => Some("what it had before is not known".into()),
        _ if is_for_small_tables(previous.as_bytes()) => {
            Some(format!("{previous} is for small tables"))
        }
        _ if !fib.algorithms::<A>()?.iter().any(|it| it == previous) => Some(format!(
            "{previous}, which it had before, is no longer loaded"
        )),
        _ => match objection::<A>(fib, previous)? {
            Some(reason) => Some(format!("it had {previous} before, but {reason}")),
            None => fib
                .set_algorithm::<A>(previous)
                .err()
                .map(|it| format!("{it:#}")),
        },
    })
}

/// Takes a FIB off rfib, and says what it did. Unless automatic selection is on, it also takes it
/// off an algorithm for small tables, since nothing may do so later.
pub fn restore<A: Ip>(fib: Fib, selection_is_off: bool) -> Result<Vec<String>> {
    let (present, mut done) = (fib.algorithm::<A>()?, Vec::new());
    if !module::is_loaded() {
        return Ok(done);
    }
    let shadow = fib.documented_name::<A>("shadow", None)?;
    if shadow != NO_SHADOW {
        fib.documented_name::<A>("shadow", Some(NO_SHADOW))?;
        done.push(format!("the shadow {shadow} has ended"));
    }
    let previous = if is_ours(&present) || was_rescued::<A>(fib, &present)? {
        own_name(&fib.documented_name::<A>("previous", None)?)
    } else if selection_is_off && is_for_small_tables(present.as_bytes()) {
        present.clone()
    } else {
        return Ok(done);
    };
    let Some(reason) = go_back::<A>(fib, &previous)? else {
        done.push(format!("back from {present} on {previous}"));
        return Ok(done);
    };
    // Memory may be short for the others.
    let mut faster = faster_than_the_tree::<A>(fib)?.into_iter();
    if !faster.any(|it| fib.set_algorithm::<A>(it).is_ok()) {
        fib.set_algorithm::<A>(&radix::<A>())?;
    }
    let best = fib.algorithm::<A>()?;
    done.extend((best != present).then(|| format!("from {present} to {best}; {reason}")));
    Ok(done)
}
