//! The system calls, most of which only FreeBSD has.

use std::ffi::{CStr, CString};

#[cfg(not(target_os = "freebsd"))]
pub use elsewhere::*;
#[cfg(target_os = "freebsd")]
pub use freebsd::*;

pub fn interface_index(name: &str) -> Option<u16> {
    let name = CString::new(name).ok()?;
    // SAFETY: the name is terminated.
    let index = unsafe { libc::if_nametoindex(name.as_ptr()) };
    index.try_into().ok().filter(|&index| index > 0)
}

pub fn interface_name(index: u16) -> Option<String> {
    let mut name = [0u8; libc::IF_NAMESIZE];
    // SAFETY: the buffer has the size that the call demands.
    let found = unsafe { libc::if_indextoname(index.into(), name.as_mut_ptr().cast()) };
    let name = CStr::from_bytes_until_nul(&name)
        .ok()
        .filter(|_| !found.is_null())?;
    Some(name.to_string_lossy().into())
}

#[cfg(not(target_os = "freebsd"))]
mod elsewhere {
    use std::fs::File;
    use std::io::{ErrorKind::Unsupported, Result};

    pub fn sysctl(_name: &str, _new: Option<&[u8]>) -> Result<Vec<u8>> {
        Err(Unsupported.into())
    }

    pub fn has_module(_name: &std::ffi::CStr) -> bool {
        false
    }

    pub fn route_dump(_family: u8, _fib: u32) -> Result<Vec<u8>> {
        Err(Unsupported.into())
    }

    pub fn set_fib(_fib: u32) -> Result<()> {
        Err(Unsupported.into())
    }

    pub fn enter_jail(_jail: &str) -> Result<()> {
        Err(Unsupported.into())
    }

    pub fn enter_new_network_stack() -> Result<()> {
        Err(Unsupported.into())
    }

    pub fn routing_socket() -> Result<File> {
        Err(Unsupported.into())
    }
}

#[cfg(target_os = "freebsd")]
mod freebsd {
    use libc::c_int;
    use std::ffi::{CStr, CString};
    use std::fs::File;
    use std::io::{Error, Result};
    use std::os::fd::FromRawFd;
    use std::ptr;

    /// Enough for the reply to any request.
    const VALUE_BYTES: usize = 64 << 10;
    /// The list of instances is the one value that can be longer.
    const MOST_VALUE_BYTES: usize = 256 << 20;

    fn check(result: c_int) -> Result<c_int> {
        if result < 0 {
            Err(Error::last_os_error())
        } else {
            Ok(result)
        }
    }

    /// Returns a sysctl's value, and sets it too if `new` is given.
    pub fn sysctl(name: &str, new: Option<&[u8]>) -> Result<Vec<u8>> {
        let (name, mut room) = (CString::new(name)?, VALUE_BYTES);
        loop {
            match sysctl_within(room, &name, new) {
                Err(error)
                    if error.raw_os_error() == Some(libc::ENOMEM)
                        && new.is_none()
                        && room < MOST_VALUE_BYTES =>
                {
                    room *= 4
                }
                outcome => return outcome,
            }
        }
    }

    fn sysctl_within(room: usize, name: &CStr, new: Option<&[u8]>) -> Result<Vec<u8>> {
        let (new, new_len) = new.map_or((ptr::null(), 0), |new| (new.as_ptr(), new.len()));
        let mut value = vec![0u8; room];
        let mut len = value.len();
        // SAFETY: each pointer comes with the length of its buffer.
        check(unsafe {
            libc::sysctlbyname(
                name.as_ptr(),
                value.as_mut_ptr().cast(),
                &mut len,
                new.cast(),
                new_len,
            )
        })?;
        value.truncate(len);
        Ok(value)
    }

    pub fn has_module(name: &CStr) -> bool {
        unsafe extern "C" {
            fn modfind(name: *const libc::c_char) -> c_int;
        }
        // SAFETY: the name is terminated.
        unsafe { modfind(name.as_ptr()) >= 0 }
    }

    /// One family's routes in a FIB, as routing messages.
    pub fn route_dump(family: u8, fib: u32) -> Result<Vec<u8>> {
        let mib = [
            libc::CTL_NET,
            libc::PF_ROUTE,
            0,
            family.into(),
            libc::NET_RT_DUMP,
            0,
            fib as c_int,
        ];
        let ask = |buffer: *mut u8, len: &mut usize| {
            // SAFETY: the buffer is null, or has that length.
            check(unsafe {
                libc::sysctl(
                    mib.as_ptr(),
                    mib.len() as u32,
                    buffer.cast(),
                    len,
                    ptr::null(),
                    0,
                )
            })
        };
        let mut len = 0;
        ask(ptr::null_mut(), &mut len)?;
        loop {
            // The table may grow between the calls.
            let mut dump = vec![0u8; len + len / 8 + VALUE_BYTES];
            let mut used = dump.len();
            match ask(dump.as_mut_ptr(), &mut used) {
                Err(error) if error.raw_os_error() == Some(libc::ENOMEM) && used > len => {
                    len = dump.len()
                }
                result => {
                    dump.truncate(used);
                    return result.map(|_| dump);
                }
            }
        }
    }

    pub fn set_fib(fib: u32) -> Result<()> {
        unsafe extern "C" {
            safe fn setfib(fib: c_int) -> c_int;
        }
        check(setfib(fib as c_int)).map(drop)
    }

    fn piece(bytes: &[u8]) -> libc::iovec {
        libc::iovec {
            iov_base: bytes.as_ptr().cast_mut().cast(),
            iov_len: bytes.len(),
        }
    }

    pub fn enter_jail(jail: &str) -> Result<()> {
        let mut name = CString::new(jail)?.into_bytes_with_nul();
        let given = jail.parse().ok();
        // The call writes the jail's whole name back.
        name.resize(libc::MAXHOSTNAMELEN as usize, 0);
        let mut parameters = [piece(b"name\0"), piece(&name)];
        parameters[1].iov_base = name.as_mut_ptr().cast();
        // SAFETY: each pointer comes with its length, and only the name's is written through.
        let mut find = || check(unsafe { libc::jail_get(parameters.as_mut_ptr(), 2, 0) });
        let jid = given.map_or_else(&mut find, Ok)?;
        // SAFETY: it takes no pointer.
        check(unsafe { libc::jail_attach(jid) }).map(drop)
    }

    /// Moves the process into a new VNET jail, which ends when that does.
    pub fn enter_new_network_stack() -> Result<()> {
        let new = libc::JAIL_SYS_NEW.to_ne_bytes();
        let mut parameters = [b"vnet\0".as_slice(), &new, b"path\0", b"/\0"].map(piece);
        let flags = libc::JAIL_CREATE | libc::JAIL_ATTACH;
        // SAFETY: each pointer comes with its length, and is only read through.
        check(unsafe { libc::jail_set(parameters.as_mut_ptr(), 4, flags) }).map(drop)
    }

    /// A routing socket in the process's FIB, for writing only.
    pub fn routing_socket() -> Result<File> {
        // SAFETY: it takes no pointer.
        let socket = check(unsafe { libc::socket(libc::PF_ROUTE, libc::SOCK_RAW, 0) })?;
        // SAFETY: the descriptor is new, so the file is its only owner.
        let file = unsafe { File::from_raw_fd(socket) };
        // An echo of each message would cost more than the change itself.
        let (echo, len) = (ptr::from_ref::<c_int>(&0), size_of::<c_int>() as u32);
        // SAFETY: the pointer comes with its length.
        check(unsafe {
            libc::setsockopt(
                socket,
                libc::SOL_SOCKET,
                libc::SO_USELOOPBACK,
                echo.cast(),
                len,
            )
        })?;
        Ok(file)
    }
}
