//! For the in-kernel tests: `route-dump 4|6` has the kernel walk FIB 0 for a dump,
//! again and again. So it holds the RIB read lock nearly all the time.

use anyhow::{Result, bail};

const NET: i32 = 4;
const ROUTE: i32 = 17;
const DUMP: i32 = 1;

#[cfg(target_os = "freebsd")]
fn ask_size(mib: &[i32]) -> Result<()> {
    let (mut size, nothing) = (0, std::ptr::null_mut());
    // SAFETY: the name comes with its length, and without a buffer only the size is written.
    match unsafe {
        libc::sysctl(
            mib.as_ptr(),
            mib.len() as u32,
            nothing,
            &mut size,
            nothing,
            0,
        )
    } {
        0 => Ok(()),
        _ => Err(std::io::Error::last_os_error().into()),
    }
}

#[cfg(not(target_os = "freebsd"))]
fn ask_size(_: &[i32]) -> Result<()> {
    bail!("this is not FreeBSD")
}

fn main() -> Result<()> {
    let family = match std::env::args().nth(1).as_deref() {
        Some("4") => libc::AF_INET,
        Some("6") => libc::AF_INET6,
        _ => bail!("usage: route-dump 4|6"),
    };
    loop {
        ask_size(&[NET, ROUTE, 0, family, DUMP, 0])?;
    }
}
