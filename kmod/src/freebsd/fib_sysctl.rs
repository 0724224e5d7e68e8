//! The handlers of the sysctls that concern FIBs. `A` is the node's family.

use super::caller::CallerFib;
use super::epoch::in_epoch;
use super::probe::{ROUND, Round};
use super::request::{EINVAL, ENOBUFS, ENOENT, ENOMEM, ENOSPC, ENXIO, ESRCH, Errno, Request};
use super::text::{Text, unterminated};
use super::{FreeBsd, MODULE, algo};
use crate::fib_record::FibRecord;
use crate::figures::{self, FIGURES, Listing, Reset};
use crate::query::{MAX_KEYS, MAX_TIMED_KEYS, Naming};
use crate::{Event, Refusal, Rib, Served};
use alloc::vec::Vec;
use core::ffi::c_int;
use rfib::{BuildError, Host, InEpoch, Table};
use rfib_sys as sys;

const NONE: &str = "none";

pub(super) fn aggregate<A: Served>(request: &Request) -> Result<(), Errno> {
    let id = request.fib::<A>()?.rib().id();
    let present = MODULE.record::<A>(id).and_then(|it| it.aggregation());
    let on = match request.exchange_int(present.map_or(-1, c_int::from))? {
        None => return Ok(()),
        Some(-1) => None,
        Some(value @ (0 | 1)) => Some(value == 1),
        Some(_) => return Err(EINVAL),
    };
    if !MODULE.set_aggregation::<A>(id, on).map_err(|_| ENOMEM)? {
        request
            .tell(c"this FIB's structure cannot aggregate; the setting is kept for one that can");
    }
    Ok(())
}

/// Finds the caller's table as a packet does, without a lock; none under a stock algorithm.
fn serving_name<A: Served>(request: &Request) -> Result<Option<&'static str>, Errno> {
    let fib = request.fib::<A>()?;
    Ok(in_epoch(|epoch| {
        Some(fib.data_path(epoch)?.table()?.algorithm().name())
    }))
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

/// The structure that forwards, or else the shadow; and whether it is the shadow.
fn reported_table<'a, A: Served>(
    fib: &'a CallerFib<'_, A>,
    record: Option<&'a FibRecord<FreeBsd, A>>,
    epoch: &'a InEpoch,
) -> (Option<&'a Table<A>>, bool) {
    let serving = fib.data_path(epoch).and_then(|it| it.table());
    let shadow = record.and_then(|it| Some(it.shadow(epoch)?.table()));
    (serving.or(shadow), serving.is_none() && shadow.is_some())
}

pub(super) fn figure<A: Served>(request: &Request) -> Result<(), Errno> {
    let (fib, figure) = (
        request.fib::<A>()?,
        FIGURES.get(request.which()).ok_or(EINVAL)?,
    );
    let record = MODULE.record::<A>(fib.rib().id());
    let (record, now) = (record.as_deref(), fib.rib().nanos());
    let value = in_epoch(|epoch| {
        let (table, is_shadow) = reported_table(&fib, record, epoch);
        figures::read(record, table, is_shadow, now, epoch, |value| value(figure))
    });
    match (request.exchange_i64(value as i64)?, figure.reset) {
        (None, _) => {}
        (Some(0), Some(Reset::Mismatches)) => MODULE.reset_mismatches::<A>(fib.rib().id()),
        (Some(0), Some(Reset::LongestLock)) => {
            in_epoch(|epoch| {
                reported_table(&fib, record, epoch)
                    .0
                    .map(Table::reset_longest_lock)
            });
        }
        (Some(_), _) => return Err(EINVAL),
    }
    Ok(())
}

pub(super) fn shadow<A: Served>(request: &Request) -> Result<(), Errno> {
    let rib = *request.fib::<A>()?.rib();
    let record = MODULE.record::<A>(rib.id());
    let present = in_epoch(|epoch| Some(record?.shadow(epoch)?.table().algorithm().name()));
    let Some(name) = request.exchange_name(present.unwrap_or(NONE).as_bytes())? else {
        return Ok(());
    };
    let is_named = |other: &str| other.bytes().eq(unterminated(&name).iter().copied());
    if is_named(NONE) {
        MODULE.end_shadow::<A>(rib.id());
        return Ok(());
    }
    let config = algo::config(
        A::ALGORITHMS
            .iter()
            .find(|it| is_named(it.name()))
            .ok_or(ESRCH)?,
    );
    in_epoch(|epoch| MODULE.start_shadow(config, rib, epoch)).map_err(|refusal| match refusal {
        Refusal::OutOfMemory => ENOMEM,
        Refusal::Dying => ENXIO,
        Refusal::NoRoom(limit) => {
            rib.log(Event::Refused(limit));
            if limit == BuildError::LowMemory {
                ENOBUFS
            } else {
                ENOSPC
            }
        }
    })?;
    // SAFETY: the FIB is the current VNET's.
    unsafe { sys::rfib_sysctl_add_fib(rib.fib()) };
    Ok(())
}

pub(super) fn previous<A: Served>(request: &Request) -> Result<(), Errno> {
    let record = MODULE.record::<A>(request.fib::<A>()?.rib().id());
    let present = record.as_ref().map(|it| it.previous()).unwrap_or_default();
    if let Some(name) = request.exchange_name(unterminated(&present))? {
        record.ok_or(ENOENT)?.set_previous(unterminated(&name));
    }
    Ok(())
}

/// A line of `name=value` words for each instance. A jail sees only its own network stack's.
pub(super) fn instances(request: &Request) -> Result<(), Errno> {
    let own = request.fib_numbered::<u32>(0)?.rib().id().vnet;
    // SAFETY: it only reads the thread's credentials.
    let sees_all = !unsafe { sys::rfib_caller_is_jailed() };
    // Nothing can be copied out in the epoch.
    let mut listings = Vec::new();
    in_epoch(|epoch| {
        let all = MODULE
            .listings::<u32>(epoch)
            .chain(MODULE.listings::<u128>(epoch));
        (all.filter(|it| sees_all || it.vnet == own))
            .try_for_each(|it| rfib::try_push(&mut listings, it).map_err(|_| ENOMEM))
    })?;
    for listing in &listings {
        copy_out_listing(
            request,
            listing,
            if listing.vnet == own { 0 } else { listing.jail },
        )?;
    }
    request.copy_out(&[0u8])
}

#[inline(never)] // Keeps the text out of its caller's frame.
fn copy_out_listing(request: &Request, listing: &Listing, jail: i32) -> Result<(), Errno> {
    let head = [
        (c"fib", listing.fib.into()),
        (c"family", listing.version.into()),
        (c"checked", listing.is_checked.into()),
        (c"error", listing.error.map_or(0, |it| it.code().into())),
    ];
    let text = &mut Text::new();
    text.words(if jail < 0 { "jail=-" } else { "jail=" })
        .number(jail.unsigned_abs().into());
    request.copy_out(text.words(" algo=").words(listing.structure).as_bytes())?;
    for (name, value) in head
        .into_iter()
        .chain(FIGURES.iter().map(|it| it.name).zip(listing.values))
    {
        *text = Text::new();
        request.copy_out(
            text.words(" ")
                .bytes(name.to_bytes())
                .words("=")
                .number(value)
                .as_bytes(),
        )?;
    }
    request.copy_out(b"\n")
}

pub(super) fn query<A: Served>(request: &Request) -> Result<(), Errno> {
    let mut left = request.key_count::<A>(MAX_KEYS)?;
    let naming = match request.which() {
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
pub(super) fn time<A: Served>(request: &Request) -> Result<(), Errno> {
    let count = request.key_count::<A>(MAX_TIMED_KEYS)?;
    let fib = request.fib::<A>()?;
    let mut keys = A::new_vec_zeroed(count).map_err(|_| ENOMEM)?;
    request.copy_in(&mut keys)?;
    let nanos = in_epoch(|epoch| {
        let start = fib.rib().nanos();
        keys.iter().for_each(|key| _ = fib.lookup(key, 0, epoch));
        fib.rib().nanos().saturating_sub(start)
    });
    request.copy_out(&[nanos])
}
