//! The ports that have the receive hook.

#![forbid(unsafe_code)]

use super::{Fib, errno, fib_count, system, text};
use anyhow::{Result, anyhow, ensure};

const NODE: &str = "net.route.algo.rfib.prefetch";

/// Each port's name, and the FIB that it prefetches from.
pub fn prefetch_ports() -> Result<Vec<(String, u32)>> {
    fib_count()?;
    let entry = |word: &str| {
        let (port, fib) = word.rsplit_once(':')?;
        Some((port.into(), fib.parse().ok()?))
    };
    Ok(text(&super::sysctl(NODE, None)?)
        .split(' ')
        .filter_map(entry)
        .collect())
}

/// One that has the hook may have moved into a jail since.
pub fn check_port(port: &str) -> Result<()> {
    let listed = text(&system::sysctl(NODE, None).unwrap_or_default());
    let has_hook = (listed.split(' ')).any(|it| it.rsplit_once(':').is_some_and(|it| it.0 == port));
    ensure!(
        has_hook || system::interface_index(port).is_some(),
        "there is no interface {port}"
    );
    Ok(())
}

/// Without a FIB, it takes the hook off.
pub fn set_prefetch(port: &str, fib: Option<Fib>) -> Result<()> {
    let has_hook = prefetch_ports()?.iter().any(|it| it.0 == port);
    ensure!(
        has_hook || fib.is_some(),
        "{port} does not have the receive hook"
    );
    let choice = fib.map_or("off".into(), |it| it.number().to_string());
    let Err(error) = system::sysctl(NODE, Some(format!("{port}:{choice}").as_bytes())) else {
        return Ok(());
    };
    let error = anyhow!(error);
    Err(match errno(&error) {
        Some(libc::EPERM) => {
            anyhow!("the receive hook takes root on the host, even for a jail's port")
        }
        Some(libc::EOPNOTSUPP) => anyhow!(
            "{port} cannot have the receive hook: cxgbe(4) frees a port's hooks while it still receives"
        ),
        Some(libc::ENOSPC) => anyhow!("too many ports have the receive hook already"),
        Some(libc::ENOENT | libc::EINVAL) if system::interface_index(port).is_none() => {
            anyhow!("there is no interface {port}")
        }
        Some(libc::ENOENT) => anyhow!(
            "the driver of {port} takes no receive hook; for a vlan or lagg, name the ports below it"
        ),
        _ => error.context(NODE),
    })
}
