//! The handlers of the sysctls under `net.route.algo.rfib`.

use super::epoch::in_epoch;
use super::probe::{ROUND, Round};
use super::request::{EINVAL, ENOMEM, Errno, Request};
use super::{MODULE, algo};
use crate::query::{MAX_KEYS, MAX_TIMED_KEYS, Naming};
use crate::{Rib, Served};
use core::ffi::{c_int, c_void};
use rfib::{Host, InEpoch, Table};
use rfib_sys as sys;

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
            // SAFETY: these are the handler's own arguments.
            let request = unsafe { Request::new(oid, argument, request) };
            let result: Result<(), Errno> = $handler(&request);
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
export!(rfib_rs_sysctl_broken, broken_invariants);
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

fn broken_invariants(request: &Request) -> Result<(), Errno> {
    request.copy_out(&[rfib::broken_invariants().0])
}

fn isa(request: &Request) -> Result<(), Errno> {
    request.copy_out(algo::isa().name().as_bytes())?;
    request.copy_out(&[0u8])
}

fn aggregate<A: Served>(request: &Request) -> Result<(), Errno> {
    let id = request.fib::<A>()?.rib().id();
    let on = match request.exchange_int(MODULE.aggregation(id).map_or(-1, c_int::from))? {
        None => return Ok(()),
        Some(-1) => None,
        Some(value @ (0 | 1)) => Some(value == 1),
        Some(_) => return Err(EINVAL),
    };
    MODULE.set_aggregation::<A>(id, on).map_err(|_| ENOMEM)
}

/// Finds the caller's table as a packet does, without a lock; none under a stock algorithm.
fn read_table<A: Served, T>(
    request: &Request,
    read: impl FnOnce(&Table<A>, &InEpoch) -> T,
) -> Result<Option<T>, Errno> {
    let fib = request.fib::<A>()?;
    Ok(in_epoch(|epoch| {
        Some(read(fib.data_path(epoch)?.table()?, epoch))
    }))
}

fn structure<A: Served>(request: &Request) -> Result<(), Errno> {
    let name = read_table::<A, _>(request, |table, _| table.algorithm().c_name())?;
    request.copy_out(name.unwrap_or(c"none").to_bytes_with_nul())
}

fn stat<A: Served>(request: &Request) -> Result<(), Errno> {
    let stats = read_table(request, Table::<A>::stats)?.unwrap_or_default();
    let value = match sys::rfib_stat::from((request.argument >> 8) as u8) {
        sys::RFIB_STAT_BYTES => stats.bytes,
        sys::RFIB_STAT_LOOKUP_BYTES => stats.lookup_bytes,
        sys::RFIB_STAT_DIRTY_CHUNKS => stats.dirty_chunks,
        sys::RFIB_STAT_AGGREGATING => stats.aggregating.into(),
        sys::RFIB_STAT_CHANGES => stats.changes,
        sys::RFIB_STAT_REBUILDS => stats.rebuilds,
        sys::RFIB_STAT_FAILED_ALLOCATIONS => stats.failed_allocations,
        sys::RFIB_STAT_LONGEST_LOCK_NS => stats.longest_lock_ns,
        sys::RFIB_STAT_UNNOTED_CHANGES => stats.unnoted_changes,
        sys::RFIB_STAT_STALE_ANSWERS => stats.stale_answers,
        sys::RFIB_STAT_TREE_LOOKUPS => stats.tree_lookups,
        _ => return Err(EINVAL),
    };
    request.copy_out(&[value])
}

fn query<A: Served>(request: &Request) -> Result<(), Errno> {
    let mut left = request.key_count::<A>(MAX_KEYS)?;
    let naming = match request.argument >> 8 {
        0 => Naming::ByIndex,
        _ => Naming::ByPath,
    };
    let fib = request.fib::<A>()?;
    let mut round = Round::new().ok_or(ENOMEM)?;
    while left > 0 {
        let count = left.min(ROUND);
        left -= count;
        request.copy_in(round.keys.get_mut(..count).ok_or(EINVAL)?)?;
        in_epoch(|epoch| round.answer(fib, count, naming, epoch));
        request.copy_out(round.answers.get(..count).ok_or(EINVAL)?)?;
    }
    Ok(())
}

/// Replies with the nanoseconds that the stack's own lookup call takes for the keys.
fn time<A: Served>(request: &Request) -> Result<(), Errno> {
    let count = request.key_count::<A>(MAX_TIMED_KEYS)?;
    let fib = request.fib::<A>()?;
    let mut keys = A::new_vec_zeroed(count).map_err(|_| ENOMEM)?;
    request.copy_in(&mut keys)?;
    let nanos = in_epoch(|epoch| {
        let start = fib.rib().nanos();
        fib.lookup_each(&keys, epoch);
        fib.rib().nanos().saturating_sub(start)
    });
    request.copy_out(&[nanos])
}
