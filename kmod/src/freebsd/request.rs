//! A sysctl request. Only [`Plain`] types pass to and from its caller.

use super::caller::CallerFib;
use super::log;
use crate::life_cycle::{NAME_BYTES, Served};
use crate::platform::Rib;
use core::ffi::{CStr, c_int};
use rfib_abi::Plain;
use rfib_sys as sys;
use zerocopy::IntoBytes;

pub(super) struct Errno(pub c_int);

pub(super) const EINVAL: Errno = Errno(sys::EINVAL as c_int);
pub(super) const ENOBUFS: Errno = Errno(sys::ENOBUFS as c_int);
pub(super) const ENOENT: Errno = Errno(sys::ENOENT as c_int);
pub(super) const ENOMEM: Errno = Errno(sys::ENOMEM as c_int);
pub(super) const ENOSPC: Errno = Errno(sys::ENOSPC as c_int);
pub(super) const ENXIO: Errno = Errno(sys::ENXIO as c_int);
pub(super) const EOPNOTSUPP: Errno = Errno(sys::EOPNOTSUPP as c_int);
pub(super) const ESRCH: Errno = Errno(sys::ESRCH as c_int);

fn check(error: c_int) -> Result<(), Errno> {
    if error == 0 {
        Ok(())
    } else {
        Err(Errno(error))
    }
}

/// # Invariants
///
/// The pointers are those of a handler that is running on this thread, which may sleep.
pub(super) struct Request {
    oid: *mut sys::sysctl_oid,
    request: *mut sys::sysctl_req,
    pub argument: i64,
}

impl Request {
    /// # Safety
    ///
    /// As the invariants say, for as long as the result lives.
    pub unsafe fn new(
        oid: *mut sys::sysctl_oid,
        argument: i64,
        request: *mut sys::sysctl_req,
    ) -> Self {
        Self {
            oid,
            request,
            argument,
        }
    }

    fn fields(&self) -> sys::sysctl_req {
        // SAFETY: the request lasts while its handler runs on this thread.
        unsafe { *self.request }
    }

    /// The bytes that the caller wants to write, if it wants to.
    pub fn new_len(&self) -> Option<usize> {
        let request = self.fields();
        (!request.newptr.is_null()).then_some(request.newlen)
    }

    /// The number of addresses written. Being a write, it has been checked for privilege.
    pub fn key_count<A>(&self, most: usize) -> Result<usize, Errno> {
        let len = self.new_len().filter(|len| len % size_of::<A>() == 0);
        let count = len.map(|len| len / size_of::<A>());
        count
            .filter(|count| (1..=most).contains(count))
            .ok_or(EINVAL)
    }

    /// Gives the caller `value`, and returns its new value if it has one.
    pub fn exchange_int(&self, mut value: c_int) -> Result<Option<c_int>, Errno> {
        // SAFETY: the value is an int, as this handler expects.
        check(unsafe {
            sys::sysctl_handle_int(self.oid, (&raw mut value).cast(), 0, self.request)
        })?;
        Ok(self.new_len().map(|_| value))
    }

    pub fn exchange_i64(&self, mut value: i64) -> Result<Option<i64>, Errno> {
        // SAFETY: the value has 64 bits, as this handler expects.
        check(unsafe {
            sys::sysctl_handle_64(self.oid, (&raw mut value).cast(), 0, self.request)
        })?;
        Ok(self.new_len().map(|_| value))
    }

    /// Gives the caller a name, and returns its new one, padded with zeros, if it has one.
    pub fn exchange_name(&self, name: &[u8]) -> Result<Option<[u8; NAME_BYTES]>, Errno> {
        self.copy_out(name)?;
        self.copy_out(&[0u8])?;
        let (Some(len), mut new) = (self.new_len(), [0; NAME_BYTES]) else {
            return Ok(None);
        };
        self.copy_in(
            new.get_mut(..len)
                .filter(|_| len < NAME_BYTES)
                .ok_or(EINVAL)?,
        )?;
        Ok(Some(new))
    }

    /// Tells the caller's terminal what an errno cannot.
    pub fn tell(&self, message: &CStr) {
        // SAFETY: the argument is the one that the format names, and the thread may sleep.
        unsafe { sys::uprintf(c"rfib: %s\n".as_ptr(), message.as_ptr()) };
    }

    /// Explains a bad value of one of the host's settings, in the log too, since rc has no terminal.
    pub fn refuse(&self, message: &CStr) -> Errno {
        self.tell(message);
        log::line(sys::LOG_WARNING, message.to_bytes());
        EINVAL
    }

    pub fn copy_in(&self, items: &mut [impl Plain]) -> Result<(), Errno> {
        let (copy, bytes) = (self.fields().newfunc.ok_or(EINVAL)?, items.as_mut_bytes());
        // SAFETY: the function fills no more than the length that it is given.
        check(unsafe { copy(self.request, bytes.as_mut_ptr().cast(), bytes.len()) })
    }

    pub fn copy_out(&self, items: &[impl Plain]) -> Result<(), Errno> {
        let (copy, bytes) = (self.fields().oldfunc.ok_or(EINVAL)?, items.as_bytes());
        // SAFETY: the function reads no more than the length that it is given.
        check(unsafe { copy(self.request, bytes.as_ptr().cast(), bytes.len()) })
    }

    /// Which of the nodes that share a handler this is.
    pub fn which(&self) -> usize {
        usize::from((self.argument >> 8) as u8)
    }

    /// The jail that owns the caller's network stack, or 0 for the host's.
    pub fn own_jail(&self) -> Result<i32, Errno> {
        Ok(self.fib_numbered::<u32>(0)?.rib().jail())
    }

    /// What a jail's network stack is called for the caller: 0 if it is its own. None if the
    /// caller must not know of it.
    pub fn name_for(&self, jail: i32) -> Option<i32> {
        match self.own_jail() {
            Ok(own) if own == jail => Some(0),
            // SAFETY: it only reads the thread's credentials.
            _ => (!unsafe { sys::rfib_caller_is_jailed() }).then_some(jail),
        }
    }

    /// The jail that the node is about, or else the caller's own.
    pub fn jail(&self) -> Result<i32, Errno> {
        match (self.argument >> 16) as i32 {
            0 => self.own_jail(),
            jail => self.name_for(jail).map(|_| jail).ok_or(ENOENT),
        }
    }

    pub fn fib<A: Served>(&self) -> Result<CallerFib<'_, A>, Errno> {
        self.fib_numbered((self.argument >> 16) as i32 - 1)
    }

    pub fn fib_numbered<A: Served>(&self, wanted: i32) -> Result<CallerFib<'_, A>, Errno> {
        // SAFETY: a handler runs in its caller's VNET, which the caller keeps alive.
        unsafe { CallerFib::get(wanted) }.ok_or(ENOENT)
    }
}
