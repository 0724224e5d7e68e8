//! The sysctls under `net.route.algo.rfib`: their entry points, and the module's own settings.

use super::kernel::MODULE;
use super::request::{Errno, Request};
use super::{caches, configurations, fib_sysctl, isa, ports};
use crate::platform::Tenant;
use core::ffi::{CStr, c_char, c_int, c_void};
use rfib::{Cache, Family};
use rfib_abi::Figure;
use rfib_sys as sys;

const BAD_CAP: &CStr = c"a cap on memory is 0, for none, or at least 2097152 bytes";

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
    ($name:ident, by family $($handler:ident)::+) => {
        export!(
            $name,
            |request: &Request| match request.argument as u8 as u32 {
                sys::AF_INET => $($handler)::+::<u32>(request),
                _ => $($handler)::+::<u128>(request),
            }
        );
    };
}

export!(rfib_rs_sysctl_delay, delay);
export!(rfib_rs_sysctl_audit_rate, audit_rate);
export!(rfib_rs_sysctl_version, version);
export!(rfib_rs_sysctl_abi_version, abi_version);
export!(rfib_rs_sysctl_instances, fib_sysctl::instances);
export!(rfib_rs_sysctl_prefetch, ports::sysctl);
export!(rfib_rs_sysctl_auto, auto_select);
export!(rfib_rs_sysctl_allow_jails, allow_jails);
export!(rfib_rs_sysctl_configured, configurations::configured);
export!(
    rfib_rs_sysctl_misconfigured,
    configurations::misconfigured_fibs
);
export!(rfib_rs_sysctl_configurations, configurations::list);
export!(rfib_rs_sysctl_configuration, by family configurations::configuration);
export!(rfib_rs_sysctl_selection, by family fib_sysctl::selection_ended);
export!(rfib_rs_sysctl_jail_figure, fib_sysctl::jail_figure);
export!(rfib_rs_sysctl_vectors, vectors);
export!(rfib_rs_sysctl_isa, isa);
export!(rfib_rs_sysctl_max_bytes, max_bytes);
export!(rfib_rs_sysctl_max_total_bytes, max_total_bytes);
export!(rfib_rs_sysctl_total_bytes, total_bytes);
export!(rfib_rs_sysctl_peak_bytes, peak_bytes);
export!(rfib_rs_sysctl_cache_hits, |it| sum_of_caches(
    it,
    Cache::hits
));
export!(rfib_rs_sysctl_cache_misses, |it| sum_of_caches(
    it,
    Cache::misses
));
export!(rfib_rs_sysctl_broken, broken_invariants);
export!(rfib_rs_sysctl_aggregate, by family fib_sysctl::aggregate);
export!(rfib_rs_sysctl_structure, by family fib_sysctl::structure);
export!(rfib_rs_sysctl_algorithm, by family fib_sysctl::algorithm);
export!(rfib_rs_sysctl_figure, by family fib_sysctl::figure);
export!(rfib_rs_sysctl_shadow, by family fib_sysctl::shadow);
export!(rfib_rs_sysctl_previous, by family fib_sysctl::previous);
export!(rfib_rs_sysctl_ask, by family fib_sysctl::ask);
export!(rfib_rs_sysctl_time, by family fib_sysctl::time);

/// Describes a node that each FIB has. After the last, the name is null.
#[unsafe(no_mangle)]
extern "C" fn rfib_rs_figure(number: usize) -> sys::rfib_figure {
    let figure = Figure::ALL.get(number);
    sys::rfib_figure {
        name: figure.map_or(core::ptr::null(), |it| it.c_name().as_ptr()),
        descr: figure.map_or(core::ptr::null(), |it| it.description().as_ptr()),
        can_reset: figure.is_some_and(|it| it.can_reset()),
        for_jails: figure.is_some_and(|it| it.is_summed_for_jails()),
    }
}

/// Null after the last.
#[unsafe(no_mangle)]
extern "C" fn rfib_rs_structure_name(family: u32, number: usize) -> *const c_char {
    let name = match family {
        sys::AF_INET => u32::ALGORITHMS.get(number).map(|it| it.c_name()),
        _ => u128::ALGORITHMS.get(number).map(|it| it.c_name()),
    };
    name.map_or(core::ptr::null(), CStr::as_ptr)
}

/// 3000 for 0.3.0. A number, since a scrape leaves strings out.
fn version(request: &Request) -> Result<(), Errno> {
    const fn number(digits: &str) -> u32 {
        match u32::from_str_radix(digits, 10) {
            Ok(number) => number,
            Err(_) => 0,
        }
    }
    const VERSION: u32 = number(env!("CARGO_PKG_VERSION_MAJOR")) * 1_000_000
        + number(env!("CARGO_PKG_VERSION_MINOR")) * 1000
        + number(env!("CARGO_PKG_VERSION_PATCH"));
    request.copy_out(&[VERSION])
}

fn abi_version(request: &Request) -> Result<(), Errno> {
    request.copy_out(&[rfib_abi::VERSION])
}

fn audit_rate(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().audit_rate() as c_int)?;
    let set = new.map_or(Ok(()), |value| MODULE.settings().set_audit_rate(value));
    set.map_err(|_| request.refuse(c"audit_rate is from 0 to 1000000"))
}

fn delay(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().delay_ms() as c_int)?;
    let set = new.map_or(Ok(()), |value| MODULE.set_delay_ms(value));
    set.map_err(|_| request.refuse(c"delay_ms is from 0 to 60000"))
}

fn auto_select(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().auto_select().into())?;
    let set = new.map_or(Ok(()), |value| MODULE.settings().set_auto_select(value));
    set.map_err(|_| request.refuse(c"auto_select is 0 or 1"))
}

fn allow_jails(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().allows(Tenant::Jail).into())?;
    let set = new.map_or(Ok(()), |value| MODULE.settings().set_allow_jails(value));
    set.map_err(|_| request.refuse(c"allow_jails is 0 or 1"))
}

fn vectors(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_int(MODULE.settings().vectors().map_or(-1, c_int::from))?;
    let set = new.map_or(Ok(()), |value| MODULE.settings().set_vectors(value));
    set.map_err(|_| request.refuse(c"vectors is -1, 0 or 1"))
}

fn max_bytes(request: &Request) -> Result<(), Errno> {
    let new = request.exchange_i64(MODULE.settings().max_bytes().unwrap_or(0) as i64)?;
    let set = new.map_or(Ok(()), |value| MODULE.set_max_bytes(value));
    set.map_err(|_| request.refuse(BAD_CAP))
}

fn max_total_bytes(request: &Request) -> Result<(), Errno> {
    let settings = MODULE.settings();
    let new = request.exchange_i64(settings.max_total_bytes().unwrap_or(0) as i64)?;
    let set = new.map_or(Ok(()), |value| settings.set_max_total_bytes(value));
    set.map_err(|_| request.refuse(BAD_CAP))
}

fn total_bytes(request: &Request) -> Result<(), Errno> {
    request.copy_out(&[MODULE.total_bytes() as u64])
}

fn peak_bytes(request: &Request) -> Result<(), Errno> {
    match request.exchange_i64(MODULE.peak_bytes() as i64)? {
        None => {}
        Some(0) => MODULE.reset_peak(),
        Some(_) => return Err(request.refuse(c"peak_bytes can only be set to 0")),
    }
    Ok(())
}

fn sum_of_caches(request: &Request, count: fn(&Cache) -> u64) -> Result<(), Errno> {
    request.copy_out(&[caches::all().map(count).fold(0, u64::wrapping_add)])
}

fn broken_invariants(request: &Request) -> Result<(), Errno> {
    request.copy_out(&[rfib::broken_invariants().0])
}

fn isa(request: &Request) -> Result<(), Errno> {
    request
        .exchange_name(isa::isa().name().as_bytes())
        .map(drop)
}
