//! For the in-kernel tests: `route-churn 4|6 narrow|wide|flap SEED SECONDS [anew]` changes
//! random routes in 20.0.0.0/8 or 2a00::/32, among the gateways of `make_router`. With `anew`
//! it changes none in place.

use anyhow::{Result, bail};
use fastrand::Rng;
use rfib::Prefix;
use rfib_kernel_tests::{Changer, Way, either};
use rfibctl::routes::Ip;
use std::time::{Duration, Instant};

const GATEWAYS: u128 = 8;
const LONG_WAIT: Duration = Duration::from_millis(20);

fn churn<A: Ip>(kind: &str, anew: bool, mut rng: Rng, duration: Duration) -> Result<()> {
    let network: A = either("20.0.0.0", "2a00::")?;
    let first_gateway: A = either("198.18.0.2", "2001:db8::2")?;
    let usual = if A::BITS == 32 { 24 } else { 48 };
    let (mut changer, start, mut count) = (Changer::new()?, Instant::now(), 0u32);
    while start.elapsed() < duration {
        // The kinds have lengths of their own, so that two of them never add one route.
        let (number, length) = match kind {
            "narrow" => (rng.u128(..20_000), usual),
            "wide" => (rng.u128(..20_000), rng.u8(usual - 18..usual - 2)),
            "flap" => (240, usual - 2),
            _ => bail!("{kind:?} is not narrow, wide or flap"),
        };
        let prefix = Prefix::new(network | A::truncate(number << (A::BITS - usual)), length);
        let gateway = A::truncate(first_gateway.widen() + rng.u128(..GATEWAYS));
        let began = Instant::now();
        match rng.u8(..if kind == "narrow" { 8 } else { 2 }) {
            0 => changer.delete(prefix)?,
            _ if anew => changer.set_anew(prefix, Way::Gateway(gateway.to_ip()))?,
            _ => changer.set(prefix, Way::Gateway(gateway.to_ip()))?,
        }
        count += 1;
        // The lock is not fair. Behind a dump, the other writers would never get it.
        if began.elapsed() > LONG_WAIT {
            std::thread::sleep(LONG_WAIT / 4);
        }
    }
    println!("{count} changes");
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (arguments, anew) = match arguments.split_last() {
        Some((last, rest)) if last == "anew" => (rest, true),
        _ => (&arguments[..], false),
    };
    let [version, kind, seed, seconds] = arguments else {
        bail!("usage: route-churn 4|6 narrow|wide|flap SEED SECONDS [anew]");
    };
    let (rng, duration) = (
        Rng::with_seed(seed.parse()?),
        Duration::from_secs(seconds.parse()?),
    );
    match version.as_str() {
        "4" => churn::<u32>(kind, anew, rng, duration),
        _ => churn::<u128>(kind, anew, rng, duration),
    }
}
