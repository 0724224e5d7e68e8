//! The running FreeBSD kernel.

mod ask;
mod bench;
mod configuration;
mod dump;
mod instances;
mod interrupts;
mod load;
mod lookup;
pub mod message;
mod module;
mod ports;
mod selection;
mod switch;
mod system;
mod trial;
mod verify;

pub use bench::bench;
pub use configuration::{Configured, configure};
pub use instances::{Instance, cache_counts};
pub use interrupts::Interrupts;
pub use load::load;
pub use lookup::Inquirer;
pub use module::is_loaded;
pub use ports::{check_port, prefetch_ports, set_prefetch};
pub use rfib_abi::NONE as NO_SHADOW;
pub use selection::objection;
pub use switch::{Shadow, Switch, is_ours, restore, selection_is_off};
pub use system::routing_socket;
pub use trial::trial_fib;
pub use verify::verify;

use crate::next_hop::{Path, Speller};
use crate::routes::{Ip, Names, Routes};
use anyhow::{Context, Result, anyhow, bail, ensure};
use rfib_abi::configuration::{STOCK_DXR, kernel_name};
use std::io::{self, ErrorKind};

pub const AVAILABLE: bool = cfg!(target_os = "freebsd");

/// One FIB. Using it moves the whole process into it, as setfib(1) does.
#[derive(Clone, Copy)]
pub struct Fib(u32);

/// Turns a refusal into advice.
fn advise(name: &str, error: io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::PermissionDenied => {
            anyhow!("{name}: this takes root, on the host or in a VNET jail")
        }
        ErrorKind::NotFound if system::sysctl("net.route.algo.debug_level", None).is_err() => {
            anyhow!("this kernel lacks `options FIB_ALGO`, which GENERIC has")
        }
        _ => anyhow!(error).context(name.to_owned()),
    }
}

fn errno(error: &anyhow::Error) -> Option<i32> {
    error.downcast_ref().and_then(io::Error::raw_os_error)
}

fn sysctl(name: &str, new: Option<&[u8]>) -> Result<Vec<u8>> {
    if name.starts_with(module::NODE) {
        module::require()?;
    }
    sysctl_of_any_version(name, new)
}

fn sysctl_of_any_version(name: &str, new: Option<&[u8]>) -> Result<Vec<u8>> {
    system::sysctl(name, new).map_err(|error| advise(name, error))
}

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |high, &byte| high << 8 | u64::from(byte))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end_matches('\0').into()
}

/// What rfibctl calls one of the kernel's algorithms.
fn own_name(kernels: &str) -> String {
    let is_stock_dxr = kernel_name(STOCK_DXR.as_bytes()) == kernels.as_bytes();
    if is_stock_dxr { STOCK_DXR } else { kernels }.into()
}

/// Moves the process into a jail, which is given by its name or number.
pub fn enter_jail(jail: &str) -> Result<()> {
    fib_count()?;
    // The jail may have fewer FIBs.
    Fib(0).enter()?;
    system::enter_jail(jail).map_err(|error| match error.kind() {
        ErrorKind::NotFound => anyhow!("there is no jail {jail}"),
        _ => advise(&format!("cannot enter jail {jail}"), error),
    })
}

/// Any sysctl that is a number.
pub fn kernel_number(name: &str) -> Result<u64> {
    Ok(number(&sysctl(name, None)?))
}

/// One of the numbers under `net.route.algo.rfib`.
pub fn module_number(name: &str) -> Result<u64> {
    kernel_number(&format!("{}.{name}", module::NODE))
}

fn fib_count() -> Result<u32> {
    ensure!(
        AVAILABLE,
        "live FIBs exist only on FreeBSD; name a table file instead"
    );
    Ok(kernel_number("net.fibs")? as u32)
}

impl Fib {
    /// The FIB of that number, or else the process's own.
    pub fn open(wanted: Option<u32>) -> Result<Self> {
        let count = fib_count()?;
        let fib = match wanted {
            Some(fib) => fib,
            None => kernel_number("net.my_fibnum")? as u32,
        };
        if fib >= count {
            bail!(
                "there is no FIB {fib}: net.fibs is {count}, and `sysctl net.fibs={}` adds it",
                u64::from(fib) + 1
            );
        }
        Ok(Self(fib))
    }

    /// The FIB of that number, or else all.
    pub fn one_or_all(wanted: Option<u32>) -> Result<Vec<Self>> {
        match wanted {
            Some(_) => Ok(vec![Self::open(wanted)?]),
            None => Ok((0..fib_count()?).map(Self).collect()),
        }
    }

    pub fn number(self) -> u32 {
        self.0
    }

    fn enter(self) -> Result<()> {
        system::set_fib(self.0).with_context(|| format!("cannot enter FIB {}", self.0))
    }

    fn sysctl<A: Ip>(self, branch: &str, leaf: &str, new: Option<&[u8]>) -> Result<Vec<u8>> {
        self.enter()?;
        sysctl(&format!("net.route.algo.{branch}{}.{leaf}", A::NODE), new)
    }

    fn stock_text<A: Ip>(self, leaf: &str) -> Result<String> {
        Ok(text(&self.sysctl::<A>("", leaf, None)?))
    }

    /// The algorithm in use, rfib's or another.
    pub fn algorithm<A: Ip>(self) -> Result<String> {
        Ok(own_name(&self.stock_text::<A>("algo")?))
    }

    /// The algorithms on offer.
    pub fn algorithms<A: Ip>(self) -> Result<Vec<String>> {
        Ok(self
            .stock_text::<A>("algo_list")?
            .split(", ")
            .map(own_name)
            .collect())
    }

    pub fn set_algorithm<A: Ip>(self, name: &str) -> Result<()> {
        if self.algorithm::<A>()? == name {
            return Ok(());
        }
        let set = self.sysctl::<A>("", "algo", Some(kernel_name(name.as_bytes())));
        let hint = match &set {
            Err(error) if is_ours(name) && errno(error) == Some(libc::EINVAL) => {
                " (memory is short, or max_total_bytes or allow_jails stands in the way)"
            }
            _ => "",
        };
        set.with_context(|| format!("cannot put FIB {} on {name}{hint}", self.0))?;
        // The module does not see a switch between stock algorithms.
        if module::require().is_ok() {
            self.set_setting::<A>("selection_ended", &1i32.to_ne_bytes())?;
        }
        Ok(())
    }

    /// Reads, and perhaps sets, a name that the manual promises. It does not ask for the module's
    /// version, since an upgrade has to take the FIBs off the old one.
    fn documented_name<A: Ip>(self, leaf: &str, new: Option<&str>) -> Result<String> {
        self.enter()?;
        let name = format!("{}.{}.{leaf}", module::NODE, A::NODE);
        Ok(text(&sysctl_of_any_version(&name, new.map(str::as_bytes))?))
    }

    pub fn set_shadow<A: Ip>(self, name: &str) -> Result<()> {
        self.set_shadow_by::<A>("shadow", name)
    }

    fn set_shadow_by<A: Ip>(self, node: &str, name: &str) -> Result<()> {
        self.set_setting::<A>(node, name.as_bytes())
            .map_err(|error| match errno(&error) {
                Some(libc::ENOSPC) => anyhow!("net.route.algo.rfib.max_total_bytes is reached"),
                Some(libc::ENOBUFS) => anyhow!(rfib::BuildError::LowMemory.reason()),
                Some(libc::EOPNOTSUPP) => {
                    anyhow!("the host forbids jails rfib: its net.route.algo.rfib.allow_jails is 0")
                }
                Some(libc::ENOMEM) => anyhow!("out of memory"),
                Some(libc::ENXIO) => anyhow!("the module is being unloaded"),
                _ => error,
            })
    }

    /// One of the FIB's strings under `net.route.algo.rfib`.
    pub fn setting<A: Ip>(self, name: &str) -> Result<String> {
        Ok(text(&self.sysctl::<A>("rfib.", name, None)?))
    }

    pub fn set_setting<A: Ip>(self, name: &str, value: &[u8]) -> Result<()> {
        self.sysctl::<A>("rfib.", name, Some(value)).map(drop)
    }

    pub fn counter<A: Ip>(self, name: &str) -> Result<u64> {
        Ok(number(&self.sysctl::<A>("rfib.", name, None)?))
    }

    pub fn routes(self, names: &mut Names) -> Result<Routes> {
        let (v4, v6) = (dump::read::<u32>(self)?, dump::read::<u128>(self)?);
        let interfaces = &mut dump::interface_names();
        let mut listed: Vec<Vec<Path>> = v4.iter().map(|it| it.listed(interfaces)).collect();
        listed.extend(v6.iter().map(|it| it.listed(interfaces)));
        let speller = Speller::new(listed.iter().flatten());
        let mut hops = listed.iter().map(|it| names.number(&speller.spell(it)));
        let mut routes = Routes {
            v4: v4.iter().map(|it| it.prefix).zip(&mut hops).collect(),
            v6: v6.iter().map(|it| it.prefix).zip(hops).collect(),
        };
        routes.settle();
        Ok(routes)
    }
}
