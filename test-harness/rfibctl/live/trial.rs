//! A FIB for trials, in a network stack of its own, so that nothing on the router changes.

#![forbid(unsafe_code)]

use super::{Fib, advise, load, module, system};
use crate::routes::{Ip, NULL_ROUTE, Names, Route, Routes};
use anyhow::{Context, Result, ensure};
use rfib::Prefix;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::process::{Child, Command, Stdio};

/// The networks of the gateways that stand in for a table's next hops. Neither is routed anywhere.
const LOOPBACK: Ipv4Addr = Ipv4Addr::new(127, 1, 0, 0);
const DISCARD: Ipv6Addr = Ipv6Addr::new(0x100, 0, 0, 0, 0, 0, 1, 0);

/// A shell that takes the IPv4 routes out of the jail, when this is dropped or the process dies.
///
/// If a jail ends with a hundred of them, their removal sets a timer of fib_algo's, and the kernel
/// then frees that timer's lock without waiting for it. The shell keeps the jail until it has run.
pub struct Sweeper(Child);

impl Sweeper {
    fn start() -> Result<Self> {
        // Ctrl-C and timeout(1) signal the shell too.
        let script = "trap '' HUP INT QUIT TERM; read _
            /sbin/ifconfig lo0 inet 127.0.0.1 -alias; /bin/sleep 1";
        Command::new("/bin/sh")
            .args(["-c", script])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .map(Self)
            .context("cannot run sh")
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        // Waiting closes its input.
        let _ = self.0.wait();
    }
}

fn give_address(family: &str, address: &str) -> Result<()> {
    let status = Command::new("/sbin/ifconfig")
        .args(["lo0", family, address, "up"])
        .status();
    ensure!(
        status.context("cannot run ifconfig")?.success(),
        "ifconfig failed"
    );
    Ok(())
}

/// `own` is where the network stack has routes of its own.
fn stand_ins<A: Ip>(
    routes: &[Route<A>],
    first: A,
    own: &[Prefix<A>],
    names: &mut Names,
) -> Vec<Route<A>> {
    let is_own = |prefix: Prefix<A>| {
        (own.iter()).any(|it| it.first() <= prefix.first() && prefix.last() <= it.last())
    };
    let stand_in = |&(prefix, hop): &Route<A>| {
        let gateway = A::truncate(first.widen() + u128::from(hop))
            .to_ip()
            .to_string();
        (
            prefix,
            names.number(if hop == NULL_ROUTE {
                "blackhole"
            } else {
                &gateway
            }),
        )
    };
    routes
        .iter()
        .filter(|it| !is_own(it.0))
        .map(stand_in)
        .collect()
}

/// Moves the process into a new jail, whose FIB gets these prefixes, with a gateway for each of
/// their next hops. All of it goes when the process ends, however it does.
pub fn trial_fib(routes: &Routes) -> Result<(Fib, Sweeper)> {
    module::require()?;
    let (fib, directory) = (Fib::open(Some(0))?, std::env::current_dir());
    fib.enter()?;
    system::enter_new_network_stack().map_err(|error| {
        advise(
            "cannot make a VNET jail for the trial; without VIMAGE, name a spare FIB with --fib",
            error,
        )
    })?;
    directory.map_or(Ok(()), std::env::set_current_dir)?;
    let sweeper = Sweeper::start()?;
    give_address("inet", "127.0.0.1/8")?;
    give_address("inet6", "100::1/64")?;
    fib.set_algorithm::<u32>("radix4")?;
    fib.set_algorithm::<u128>("radix6")?;
    let (v4, v6, names) = (LOOPBACK.to_bits(), DISCARD.to_bits(), &mut Names::default());
    let own = [(0, 8), (v6, 64), (0xfe80 << 112, 10), (0xff << 120, 8)];
    let copy = Routes {
        v4: stand_ins(&routes.v4, v4, &[Prefix::new(v4, 8)], names),
        v6: stand_ins(
            &routes.v6,
            v6,
            &own.map(|it| Prefix::new(it.0, it.1)),
            names,
        ),
    };
    load(fib, &copy, names, false).map(|_| (fib, sweeper))
}
