//! The handlers of the sysctls that concern FIBs. `A` is the node's family.

use super::caller::CallerFib;
use super::epoch::in_epoch;
use super::kernel::{FreeBsd, MODULE};
use super::probe::{ROUND, Round};
use super::request::{
    EINVAL, ENOBUFS, ENOENT, ENOMEM, ENOSPC, ENXIO, EOPNOTSUPP, ESRCH, Errno, Request,
};
use super::text::{Text, unterminated};
use super::{clock, isa};
use crate::life_cycle::{Refusal, Served, State};
use crate::platform::{Event, Rib};
use crate::reports::Reading;
use core::ffi::c_int;
use rfib::{Algorithm, BuildError};
use rfib_abi::ask::{MAX_KEYS, MAX_TIMED_KEYS};
use rfib_abi::configuration::same;
use rfib_abi::{Figure, ListedField, NONE};
use rfib_sys as sys;

fn errno(refusal: Refusal) -> Errno {
    match refusal {
        Refusal::OutOfMemory => ENOMEM,
        Refusal::NoRoom(BuildError::LowMemory) => ENOBUFS,
        Refusal::NoRoom(_) => ENOSPC,
        Refusal::Dying => ENXIO,
        Refusal::Forbidden => EOPNOTSUPP,
    }
}

pub(super) fn aggregate<A: Served>(request: &Request) -> Result<(), Errno> {
    let rib = *request.fib::<A>()?.rib();
    let present = MODULE.record(rib.id()).and_then(|it| it.aggregation());
    let on = match request.exchange_int(present.map_or(-1, c_int::from))? {
        None => return Ok(()),
        Some(-1) => None,
        Some(value @ (0 | 1)) => Some(value == 1),
        Some(_) => return Err(EINVAL),
    };
    if !MODULE.set_aggregation::<A>(&rib, on).map_err(errno)? {
        request
            .tell(c"this FIB's structure cannot aggregate; the setting is kept for one that can");
    }
    Ok(())
}

/// None under a stock algorithm.
fn serving_name<A: Served>(request: &Request) -> Result<Option<&'static str>, Errno> {
    let reading = MODULE.reading::<A>(request.fib::<A>()?.rib().id());
    Ok(reading
        .structure()
        .filter(|_| reading.state().is_some_and(State::is_serving)))
}

pub(super) fn structure<A: Served>(request: &Request) -> Result<(), Errno> {
    request
        .exchange_name(serving_name::<A>(request)?.unwrap_or(NONE).as_bytes())
        .map(drop)
}

/// 1 if the node's structure forwards, or for the node after the last, if none does.
/// The others have no value, so that a FIB has one such metric.
pub(super) fn algorithm<A: Served>(request: &Request) -> Result<(), Errno> {
    let own = A::ALGORITHMS.get(request.which()).map(|it| it.name());
    let is_in_use = serving_name::<A>(request)?.map(str::as_ptr) == own.map(str::as_ptr);
    is_in_use.then_some(()).ok_or(ENOENT)?;
    request.copy_out(&[1u64])
}

pub(super) fn figure<A: Served>(request: &Request) -> Result<(), Errno> {
    let figure = *Figure::ALL.get(request.which()).ok_or(EINVAL)?;
    let id = request.fib::<A>()?.rib().id();
    let value = MODULE.reading::<A>(id).value(figure);
    match (request.exchange_i64(value as i64)?, figure) {
        (None, _) => {}
        (Some(0), Figure::NewMismatches) => MODULE.reset_mismatches::<A>(id),
        (Some(0), Figure::LongestLockNs) => MODULE.reading::<A>(id).reset_longest_lock(),
        (Some(_), _) => return Err(EINVAL),
    }
    Ok(())
}

/// Its second node starts a shadow that ends with the calling process.
pub(super) fn shadow<A: Served>(request: &Request) -> Result<(), Errno> {
    let fib = request.fib::<A>()?;
    let present = MODULE.shadow::<A>(fib.rib().id());
    let Some(name) = request.exchange_name(present.unwrap_or(NONE).as_bytes())? else {
        return Ok(());
    };
    let name = unterminated(&name);
    if same(name, NONE) {
        MODULE.end_shadow::<A>(fib.rib().id());
        return Ok(());
    }
    let algorithm = A::ALGORITHMS.iter().find(|it| same(name, it.name()));
    start_shadow(fib, algorithm.ok_or(ESRCH)?).map_err(errno)?;
    if request.which() == 1 {
        // SAFETY: it only reads the thread's process.
        MODULE.set_shadow_owner(fib.rib().id(), unsafe { sys::rfib_caller_process() });
    }
    Ok(())
}

pub(super) fn start_shadow<A: Served>(
    fib: CallerFib<'_, A>,
    algorithm: &'static Algorithm<A>,
) -> Result<(), Refusal> {
    let started = MODULE.start_shadow(isa::config(algorithm), *fib.rib());
    if let Err(Refusal::NoRoom(limit)) = started {
        fib.rib().log(Event::Refused(limit));
    }
    // SAFETY: the FIB is the current VNET's.
    started.map(|()| unsafe { sys::rfib_sysctl_add_fib(fib.rib().fib()) })
}

pub(super) fn selection_ended<A: Served>(request: &Request) -> Result<(), Errno> {
    let fib = request.fib_numbered::<A>(0)?;
    match request.exchange_int(fib.selection_has_ended().into())? {
        None => {}
        Some(1) => fib.note_end_of_selection(),
        Some(_) => return Err(EINVAL),
    }
    Ok(())
}

/// The sum over a jail's FIBs.
pub(super) fn jail_figure(request: &Request) -> Result<(), Errno> {
    fn sum<A: Served>(jail: i32, figure: Figure) -> u64 {
        // A FIB's shadow and its structure stand together, and have all but their memory in common.
        let mut last = None;
        let counts = |it: &Reading<'_, FreeBsd, A>| {
            let fib = it.rib().map(Rib::fib);
            core::mem::replace(&mut last, fib) != fib || figure == Figure::Bytes
        };
        let readings = MODULE.readings_in::<A>(jail).filter(counts);
        readings.map(|it| it.value(figure)).sum()
    }

    let figure = *Figure::ALL.get(request.which()).ok_or(EINVAL)?;
    let jail = request.jail()?;
    request.copy_out(&[sum::<u32>(jail, figure) + sum::<u128>(jail, figure)])
}

pub(super) fn previous<A: Served>(request: &Request) -> Result<(), Errno> {
    let record = MODULE.record(request.fib::<A>()?.rib().id());
    let present = record.as_ref().map(|it| it.previous()).unwrap_or_default();
    if let Some(name) = request.exchange_name(unterminated(&present))? {
        record.ok_or(ENOENT)?.set_previous(unterminated(&name));
    }
    Ok(())
}

/// A line of `name=value` words for each instance. A jail sees only its own network stack's.
pub(super) fn instances(request: &Request) -> Result<(), Errno> {
    list::<u32>(request)?;
    list::<u128>(request)?;
    request.copy_out(&[0u8])
}

fn list<A: Served>(request: &Request) -> Result<(), Errno> {
    for reading in MODULE.readings::<A>() {
        if let (Some(rib), Some(State::Shadow | State::Serving { .. })) =
            (reading.rib(), reading.state())
            && let Some(jail) = request.name_for(rib.jail())
        {
            copy_out_line(request, &reading, jail, rib.fib())?;
        }
    }
    Ok(())
}

#[inline(never)] // Keeps the text out of its caller's frame.
fn copy_out_line<A: Served>(
    request: &Request,
    reading: &Reading<'_, FreeBsd, A>,
    jail: i32,
    fib: u32,
) -> Result<(), Errno> {
    let text = &mut Text::new();
    for &field in ListedField::ALL {
        text.words(if field == ListedField::Jail { "" } else { " " })
            .words(field.name())
            .words("=");
        match field {
            ListedField::Jail => text
                .words(if jail < 0 { "-" } else { "" })
                .number(jail.unsigned_abs().into()),
            ListedField::Algo => text.words(reading.structure().unwrap_or(NONE)),
            ListedField::Fib => text.number(fib.into()),
            ListedField::Family => text.number(if A::BITS == 32 { 4 } else { 6 }),
            ListedField::Checked => text.number(reading.is_checked().into()),
            ListedField::Error => text.number(reading.error().map_or(0, |it| it.code().into())),
        };
    }
    for &figure in Figure::ALL {
        request.copy_out(text.as_bytes())?;
        *text = Text::new();
        text.words(" ")
            .words(figure.name())
            .words("=")
            .number(reading.value(figure));
    }
    request.copy_out(text.words("\n").as_bytes())
}

pub(super) fn ask<A: Served>(request: &Request) -> Result<(), Errno> {
    let mut left = request.key_count::<A>(MAX_KEYS)?;
    let fib = request.fib::<A>()?;
    let mut round = Round::new().ok_or(ENOMEM)?;
    while left > 0 {
        let count = left.min(ROUND);
        left -= count;
        request.copy_in(round.keys.get_mut(..count).ok_or(EINVAL)?)?;
        in_epoch(|epoch| round.answer(fib, count, epoch));
        request.copy_out(round.answers.get(..count).ok_or(EINVAL)?)?;
    }
    Ok(())
}

/// Replies with the nanoseconds that the stack's own lookup call takes for the keys.
pub(super) fn time<A: Served>(request: &Request) -> Result<(), Errno> {
    let count = request.key_count::<A>(MAX_TIMED_KEYS)?;
    let fib = request.fib::<A>()?;
    let mut keys = A::new_vec_zeroed(count).map_err(|_| ENOMEM)?;
    request.copy_in(&mut keys)?;
    let nanos = in_epoch(|epoch| {
        let start = clock::nanos();
        keys.iter().for_each(|key| _ = fib.lookup(key, 0, epoch));
        clock::nanos().saturating_sub(start)
    });
    request.copy_out(&[nanos])
}
