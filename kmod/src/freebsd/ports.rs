//! The ports that the operator has given the receive hook, and the hook's way into Rust.
//!
//! A port is known by its name, and has a pfil(9) hook of its own. The hook outlasts the
//! interface, and is linked again when one of that name comes up.

use super::isa::prefetcher;
use super::kernel::FreeBsd;
use super::request::{EINVAL, ENOENT, ENOSPC, EOPNOTSUPP, Errno, Request};
use super::text::{Text, unterminated};
use crate::platform::{Guarded, Lock};
use core::ffi::c_int;
use core::ptr::NonNull;
use rfib::{DataPath, Destination, InEpoch, Recent};
use rfib_sys as sys;
use static_assertions::{assert_eq_align, assert_eq_size};

assert_eq_size!(DataPath, sys::fib_dp);
assert_eq_size!(Recent, sys::rfib_recent);
assert_eq_align!(Recent, sys::rfib_recent);

const MOST_PORTS: usize = 128;

type Name = [u8; sys::IFNAMSIZ as usize];

/// # Invariants
///
/// The name is terminated. A hook is registered under it, and points at it.
struct Port {
    name: Name,
    fib: u16,
    hook: Option<NonNull<sys::pfil_hook>>,
}

// SAFETY: a hook may be linked and removed by any thread.
unsafe impl Send for Port {}

const NO_PORT: Port = Port {
    name: [0; size_of::<Name>()],
    fib: 0,
    hook: None,
};

static PORTS: Guarded<[Port; MOST_PORTS]> = Guarded::new(Lock::Ports, [NO_PORT; MOST_PORTS]);

fn with_ports<T>(work: impl FnOnce(&mut [Port; MOST_PORTS]) -> T) -> T {
    PORTS.with(&FreeBsd, work)
}

impl Port {
    /// Fails for a name that is no port's, or whose driver shows pfil no frames.
    fn link(&self) -> bool {
        // SAFETY: the hook is registered, the name is terminated, and the thread may sleep.
        (self.hook).is_some_and(|hook| unsafe {
            sys::rfib_hook_link(hook.as_ptr(), self.name.as_ptr().cast())
        })
    }

    fn open(&mut self, name: Name, fib: u16) -> Result<(), Errno> {
        self.close();
        (self.name, self.fib) = (name, fib);
        // SAFETY: the name is terminated, and stays until `close`. The thread may sleep.
        self.hook =
            NonNull::new(unsafe { sys::rfib_hook_add(self.name.as_ptr().cast(), fib.into()) });
        if !self.link() {
            self.close();
            return Err(ENOENT);
        }
        Ok(())
    }

    fn close(&mut self) {
        // SAFETY: the hook is registered, and is not used again.
        self.hook
            .take()
            .inspect(|hook| unsafe { sys::rfib_hook_remove(hook.as_ptr()) });
    }
}

/// Whether a port is one of cxgbe(4)'s, its virtual interfaces and functions included. That driver
/// frees its pfil head, and the links to its hooks, while it still receives. A head keeps the name
/// that the driver gave it, whatever the interface is called later.
fn is_cxgbe(name: &Name) -> bool {
    let driver = (name.split(u8::is_ascii_digit).next()).unwrap_or_default();
    let chip = match driver {
        [b'v', chip @ ..] | [chip @ .., b'v'] => chip,
        chip => chip,
    };
    matches!(chip, b"cxgbe" | b"cxl" | b"cc" | b"che")
}

/// Reads `PORT:FIB` or `PORT:off`.
fn parse(entry: &[u8]) -> Option<(Name, Option<u16>)> {
    let (mut parts, mut name) = (entry.rsplitn(2, |&byte| byte == b':'), Name::default());
    let (choice, given) = (parts.next()?, parts.next()?);
    (name.iter_mut().zip(given)).for_each(|(to, &from)| *to = from);
    let fib = match choice {
        [b'o', b'f', b'f'] => None,
        digits => Some(str::from_utf8(digits).ok()?.parse().ok()?),
    };
    (1..name.len())
        .contains(&given.len())
        .then_some((name, fib))
}

/// Reading lists the entries, and writing one changes that port.
pub(super) fn sysctl(request: &Request) -> Result<(), Errno> {
    // One at a time, so that a caller's page fault holds no lock.
    for number in 0..MOST_PORTS {
        let entry = |port: &Port| port.hook.map(|_| (port.name, port.fib));
        if let Some((name, fib)) = with_ports(|ports| ports.get(number).and_then(entry)) {
            let text = &mut Text::new();
            request.copy_out(
                text.bytes(unterminated(&name))
                    .words(":")
                    .number(fib.into())
                    .words(" ")
                    .as_bytes(),
            )?;
        }
    }
    let Some(entry) = request.exchange_name(&[])? else {
        return Ok(());
    };
    let (name, fib) = parse(unterminated(&entry)).ok_or(EINVAL)?;
    if fib.is_some() && is_cxgbe(&name) {
        request.tell(c"cxgbe(4) cannot detach a port safely while it has a pfil(9) hook");
        return Err(EOPNOTSUPP);
    }
    with_ports(|ports| {
        let is_it = |port: &Port| port.hook.is_some() && port.name.iter().eq(&name);
        let place =
            (ports.iter().position(is_it)).or(ports.iter().position(|it| it.hook.is_none()));
        match (place.and_then(|it| ports.get_mut(it)), fib) {
            (Some(port), Some(fib)) => return port.open(name, fib),
            (None, Some(_)) => return Err(ENOSPC),
            (port, None) => port.into_iter().for_each(Port::close),
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_link_ports() {
    with_ports(|ports| ports.iter().for_each(|port| _ = port.link()));
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_close_ports() {
    with_ports(|ports| ports.iter_mut().for_each(Port::close));
}

/// # Safety
///
/// The thread is in the epoch, and the data paths are those of one FIB. iflib gives each of a
/// packet's buffers with the length of all, so only a header's worth of `len` need be readable.
#[unsafe(no_mangle)]
unsafe extern "C" fn rfib_rs_prefetch(
    frame: *const u8,
    len: c_int,
    inet: *const DataPath,
    inet6: *const DataPath,
    recent: &Recent,
) -> bool {
    let len = (len.max(0) as usize).min(Destination::MOST_BYTES);
    // SAFETY: so much is readable, and the device has finished writing it.
    let frame = unsafe { core::slice::from_raw_parts(frame, len) };
    // SAFETY: a FIB's record lasts for the epoch. The framework replaces the argument in place.
    let data_path = |version| unsafe { if version == 4 { inet } else { inet6 }.read_volatile() };
    // SAFETY: pfil calls its hooks in the epoch.
    let epoch = unsafe { InEpoch::assume() };
    // SAFETY: rfib's lookup functions are only ever installed with their tables.
    unsafe { prefetcher().frame(frame, data_path, recent, &epoch) }
}
