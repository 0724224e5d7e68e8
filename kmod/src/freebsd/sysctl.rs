//! The handlers of the sysctls under `net.route.algo.rfib`.

use super::datapath::DataPath;
use super::epoch::in_epoch;
use super::probe::{ROUND, Round, time_lookups};
use super::rib::RibHead;
use super::{MODULE, algo, family};
use crate::query::{MAX_KEYS, MAX_TIMED_KEYS};
use crate::{OutOfRange, Rib, Served};
use alloc::vec::Vec;
use core::ffi::{c_int, c_void};
use rfib::{InEpoch, Table};
use rfib_sys as sys;

struct Errno(c_int);

const EINVAL: Errno = Errno(sys::EINVAL as c_int);
const ENOENT: Errno = Errno(sys::ENOENT as c_int);
const ENOMEM: Errno = Errno(sys::ENOMEM as c_int);

impl From<OutOfRange> for Errno {
    fn from(_: OutOfRange) -> Self {
        EINVAL
    }
}

fn check(error: c_int) -> Result<(), Errno> {
    if error == 0 {
        Ok(())
    } else {
        Err(Errno(error))
    }
}

/// A request being handled, on a thread that may sleep.
struct Request {
    oid: *mut sys::sysctl_oid,
    request: *mut sys::sysctl_req,
    argument: i64,
}

impl Request {
    /// The bytes that the caller wants to write, if it wants to.
    fn new_len(&self) -> Option<usize> {
        // SAFETY: the request lasts as long as its handler.
        let request = unsafe { &*self.request };
        (!request.newptr.is_null()).then_some(request.newlen)
    }

    /// The number of addresses written. Being a write, it has been checked for privilege.
    fn key_count<A>(&self, most: usize) -> Result<usize, Errno> {
        let len = self.new_len().filter(|len| len % size_of::<A>() == 0);
        let count = len.map(|len| len / size_of::<A>());
        count
            .filter(|count| (1..=most).contains(count))
            .ok_or(EINVAL)
    }

    /// Gives the caller `value`, and returns its new value if it has one.
    fn exchange_int(&self, mut value: c_int) -> Result<Option<c_int>, Errno> {
        // SAFETY: the value is an int, as this handler expects.
        check(unsafe {
            sys::sysctl_handle_int(self.oid, (&raw mut value).cast(), 0, self.request)
        })?;
        Ok(self.new_len().map(|_| value))
    }

    fn exchange_i64(&self, mut value: i64) -> Result<Option<i64>, Errno> {
        // SAFETY: the value has 64 bits, as this handler expects.
        check(unsafe {
            sys::sysctl_handle_64(self.oid, (&raw mut value).cast(), 0, self.request)
        })?;
        Ok(self.new_len().map(|_| value))
    }

    fn copy_in(&self, bytes: &mut [u8]) -> Result<(), Errno> {
        // SAFETY: the function fills no more than the length that it is given.
        check(unsafe {
            (*self.request).newfunc.ok_or(EINVAL)?(
                self.request,
                bytes.as_mut_ptr().cast(),
                bytes.len(),
            )
        })
    }

    /// `T` must have no padding.
    fn copy_out<T: Copy>(&self, items: &[T]) -> Result<(), Errno> {
        // SAFETY: the function reads no more than the length that it is given.
        check(unsafe {
            (*self.request).oldfunc.ok_or(EINVAL)?(
                self.request,
                items.as_ptr().cast(),
                size_of_val(items),
            )
        })
    }

    fn rib<A: Served>(&self) -> Result<RibHead<A>, Errno> {
        // SAFETY: a handler runs in its caller's VNET, which the caller keeps alive.
        unsafe {
            let head = sys::rfib_caller_rib(family::number::<A>());
            (!head.is_null()).then(|| RibHead::new(head)).ok_or(ENOENT)
        }
    }

    /// Finds the caller's table as a packet does, without a lock; none under a stock algorithm.
    fn read_table<A: Served, T>(
        &self,
        read: impl FnOnce(&Table<A>, &InEpoch) -> T,
    ) -> Result<Option<T>, Errno> {
        let fib = self.rib::<A>()?.fib();
        Ok(in_epoch(|epoch| {
            // SAFETY: the FIB is the current VNET's.
            let path = unsafe { DataPath::<A>::of(fib, epoch) }?;
            Some(read(path.table()?, epoch))
        }))
    }
}

/// Exports a handler. A pair is for a per-FIB sysctl, whose argument has the family.
macro_rules! export {
    ($name:ident, $handler:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(
            oid: *mut sys::sysctl_oid,
            _: *mut c_void,
            argument: i64,
            request: *mut sys::sysctl_req,
        ) -> c_int {
            let result: Result<(), Errno> = $handler(&Request {
                oid,
                request,
                argument,
            });
            result.err().map_or(0, |errno| errno.0)
        }
    };
    ($name:ident, by family $handler:ident) => {
        export!(
            $name,
            |request: &Request| match request.argument as u8 as u32 {
                sys::AF_INET => $handler::<u32>(request),
                _ => $handler::<u128>(request),
            }
        );
    };
}

export!(rfib_rs_sysctl_delay, delay);
export!(rfib_rs_sysctl_auto, auto_select);
export!(rfib_rs_sysctl_vectors, vectors);
export!(rfib_rs_sysctl_isa, isa);
export!(rfib_rs_sysctl_max_bytes, max_bytes);
export!(rfib_rs_sysctl_max_total_bytes, max_total_bytes);
export!(rfib_rs_sysctl_total_bytes, total_bytes);
export!(rfib_rs_sysctl_aggregate, by family aggregate);
export!(rfib_rs_sysctl_structure, by family structure);
export!(rfib_rs_sysctl_stat, by family stat);
export!(rfib_rs_sysctl_query, by family query);
export!(rfib_rs_sysctl_time, by family time);

fn delay(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().delay_ms() as c_int)?;
    Ok(new.map_or(Ok(()), |value| MODULE.set_delay_ms(value))?)
}

fn auto_select(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().auto_select().into())?;
    Ok(new.map_or(Ok(()), |value| MODULE.settings().set_auto_select(value))?)
}

fn vectors(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().vectors().map_or(-1, c_int::from))?;
    Ok(new.map_or(Ok(()), |value| MODULE.settings().set_vectors(value))?)
}

fn max_bytes(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_i64(MODULE.settings().max_bytes().unwrap_or(0) as i64)?;
    Ok(new.map_or(Ok(()), |value| MODULE.set_max_bytes(value))?)
}

fn max_total_bytes(request: &Request) -> Result<(), Errno> {
    let settings = MODULE.settings();
    let new = request.exchange_i64(settings.max_total_bytes().unwrap_or(0) as i64)?;
    Ok(new.map_or(Ok(()), |value| settings.set_max_total_bytes(value))?)
}

fn total_bytes(request: &Request) -> Result<(), Errno> {
    request.copy_out(&[MODULE.total_bytes() as u64])
}

fn isa(request: &Request) -> Result<(), Errno> {
    request.copy_out(algo::isa().name().as_bytes())?;
    request.copy_out(&[0u8])
}

fn aggregate<A: Served>(request: &Request) -> Result<(), Errno> {
    let id = request.rib::<A>()?.id();
    let on = match request.exchange_int(MODULE.aggregation(id).map_or(-1, c_int::from))? {
        None => return Ok(()),
        Some(-1) => None,
        Some(value @ (0 | 1)) => Some(value == 1),
        Some(_) => return Err(EINVAL),
    };
    MODULE.set_aggregation::<A>(id, on).map_err(|_| ENOMEM)
}

fn structure<A: Served>(request: &Request) -> Result<(), Errno> {
    let name = request.read_table::<A, _>(|table, _| table.algorithm().c_name())?;
    request.copy_out(name.unwrap_or(c"none").to_bytes_with_nul())
}

fn stat<A: Served>(request: &Request) -> Result<(), Errno> {
    let stats = request.read_table(Table::<A>::stats)?.unwrap_or_default();
    request.copy_out(&[match (request.argument >> 8) as sys::rfib_stat {
        sys::RFIB_STAT_BYTES => stats.bytes,
        sys::RFIB_STAT_LOOKUP_BYTES => stats.lookup_bytes,
        sys::RFIB_STAT_DIRTY_CHUNKS => stats.dirty_chunks,
        sys::RFIB_STAT_AGGREGATING => stats.aggregating.into(),
        sys::RFIB_STAT_CHANGES => stats.changes,
        sys::RFIB_STAT_REBUILDS => stats.rebuilds,
        sys::RFIB_STAT_FAILED_ALLOCATIONS => stats.failed_allocations,
        sys::RFIB_STAT_LONGEST_LOCK_NS => stats.longest_lock_ns,
        _ => return Err(EINVAL),
    }])
}

fn query<A: Served>(request: &Request) -> Result<(), Errno> {
    let width = size_of::<A>();
    let mut left = request.key_count::<A>(MAX_KEYS)?;
    let rib = request.rib::<A>()?;
    let mut round = Round::new().ok_or(ENOMEM)?;
    while left > 0 {
        let count = left.min(ROUND);
        left -= count;
        request.copy_in(round.keys.get_mut(..count * width).ok_or(EINVAL)?)?;
        // SAFETY: the table is the caller's, and so the current VNET's.
        in_epoch(|epoch| unsafe { round.answer(rib, count, epoch) });
        request.copy_out(round.answers.get(..count).ok_or(EINVAL)?)?;
    }
    Ok(())
}

fn time<A: Served>(request: &Request) -> Result<(), Errno> {
    let count = request.key_count::<A>(MAX_TIMED_KEYS)?;
    let rib = request.rib::<A>()?;
    let mut keys: Vec<A> = Vec::new();
    keys.try_reserve_exact(count).map_err(|_| ENOMEM)?;
    // SAFETY: there is room for `count` integers, which are set before they are used.
    let octets = unsafe {
        keys.as_mut_ptr().write_bytes(0, count);
        keys.set_len(count);
        core::slice::from_raw_parts_mut(keys.as_mut_ptr().cast(), count * size_of::<A>())
    };
    request.copy_in(octets)?;
    // SAFETY: the table is the caller's, and so the current VNET's.
    request.copy_out(&[in_epoch(|epoch| unsafe { time_lookups(rib, &keys, epoch) })])
}
