//! The configuration that the service has left for each network stack and family, and its sysctls.

#![forbid(unsafe_code)]

use super::kernel::{FreeBsd, MODULE};
use super::request::{EINVAL, ENOMEM, Errno, Request};
use super::text::{Text, unterminated};
use crate::life_cycle::{Served, State};
use crate::platform::{Guarded, Lock, Rib, Shared, try_insert};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use rfib_abi::configuration::{Configuration, MOST_BYTES};
use zerocopy::FromZeros;

/// A jail, and the bits of its family's addresses.
type Key = (i32, u8);

pub(super) struct Configured {
    key: Key,
    vnet: usize,
    /// It may end in zeros.
    text: Vec<u8>,
    /// The network stack's FIBs, when they were last counted.
    pub fibs: AtomicU32,
    /// The first FIB that is left to the steward, and since when it has been at that one, or 0.
    pub next_fib: AtomicU32,
    pub since_ns: AtomicU64,
}

/// In the order of their keys. A network stack has two at most.
static ALL: Guarded<Vec<Shared<Configured>>> = Guarded::new(Lock::Fibs, Vec::new());

fn first_from(key: Key) -> Option<Shared<Configured>> {
    ALL.with(&FreeBsd, |all| {
        all.get(all.partition_point(|it| it.key < key)).cloned()
    })
}

pub(super) fn of<A: Served>(jail: i32) -> Option<Shared<Configured>> {
    first_from((jail, A::BITS)).filter(|it| it.key == (jail, A::BITS))
}

pub(super) fn forget(is_gone: impl Fn(usize) -> bool) {
    ALL.with(&FreeBsd, |all| {
        all.retain(|it| !is_gone(it.vnet));
        if all.is_empty() {
            *all = Vec::new();
        }
    });
}

impl Configured {
    pub fn parsed(&self) -> Option<Configuration<'_>> {
        Configuration::parse(unterminated(&self.text))
    }

    /// How many FIBs are not as they are meant to be, and the first of them.
    fn misconfigured<A: Served>(&self) -> Result<(u32, u32), Errno> {
        let (parsed, mut names) = (self.parsed().ok_or(EINVAL)?, Vec::new());
        for _ in 0..self.fibs.load(Relaxed) {
            rfib::try_push(&mut names, (None, None)).map_err(|_| ENOMEM)?;
        }
        for reading in MODULE.readings_in::<A>(self.key.0) {
            let names = (reading.rib()).and_then(|it| names.get_mut(it.fib() as usize));
            match (names, reading.state()) {
                (Some((_, shadow)), Some(State::Shadow)) => *shadow = reading.structure(),
                (Some((forwarding, _)), _) => *forwarding = reading.structure(),
                (None, _) => {}
            }
        }
        let mut unmet = (0..)
            .zip(names)
            .filter(|&(fib, it)| !parsed.is_met(fib, it.0, it.1));
        let first = unmet.next();
        Ok(first.map_or((0, 0), |it| (1 + unmet.count() as u32, it.0)))
    }
}

/// The FIBs that there are now are the writer's to move. An empty text ends the configuration.
pub(super) fn configuration<A: Served>(request: &Request) -> Result<(), Errno> {
    let fib = request.fib_numbered::<A>(0)?;
    let (rib, present) = (fib.rib(), of::<A>(fib.rib().jail()));
    request.copy_out(
        present
            .as_ref()
            .map_or(&[][..], |it| unterminated(&it.text)),
    )?;
    request.copy_out(&[0u8])?;
    let Some(len) = request.new_len() else {
        return Ok(());
    };
    let len = Some(len).filter(|&it| it <= MOST_BYTES).ok_or(EINVAL)?;
    let mut text = u8::new_vec_zeroed(len).map_err(|_| ENOMEM)?;
    request.copy_in(&mut text)?;
    let (key, is_empty) = ((rib.jail(), A::BITS), unterminated(&text).is_empty());
    let new = Configured {
        key,
        vnet: rib.id().vnet,
        text,
        fibs: fib.count().into(),
        next_fib: fib.count().into(),
        since_ns: AtomicU64::new(0),
    };
    if !is_empty && new.parsed().is_none() {
        return Err(EINVAL);
    }
    let new = Shared::new(new).map_err(|_| ENOMEM)?;
    ALL.with(&FreeBsd, |all| {
        // This frees a place, so the insertion fails only where nothing is lost.
        all.retain(|it| it.key != key);
        let place = all.partition_point(|it| it.key < key);
        if is_empty {
            Ok(())
        } else {
            try_insert(all, place, new).map_err(|_| ENOMEM)
        }
    })
}

pub(super) fn configured(request: &Request) -> Result<(), Errno> {
    let jail = request.jail()?;
    request.copy_out(&[u64::from(of::<u32>(jail).or(of::<u128>(jail)).is_some())])
}

pub(super) fn misconfigured_fibs(request: &Request) -> Result<(), Errno> {
    fn count<A: Served>(jail: i32) -> Result<u64, Errno> {
        of::<A>(jail).map_or(Ok(0), |it| Ok(it.misconfigured::<A>()?.0.into()))
    }

    let jail = request.jail()?;
    request.copy_out(&[count::<u32>(jail)? + count::<u128>(jail)?])
}

/// A line for each: its jail, its family, the FIBs that are not as it says, the first of those, and its text.
pub(super) fn list(request: &Request) -> Result<(), Errno> {
    let mut key = (0, 0);
    while let Some(next) = first_from(key) {
        key = (next.key.0, next.key.1 + 1);
        if let Some(jail) = request.name_for(next.key.0) {
            let (family, (count, first)) = match next.key.1 {
                32 => (4, next.misconfigured::<u32>()?),
                _ => (6, next.misconfigured::<u128>()?),
            };
            let text = &mut Text::new();
            for number in [jail as u32, family, count, first] {
                text.number(number.into()).words(" ");
            }
            request.copy_out(text.as_bytes())?;
            request.copy_out(unterminated(&next.text))?;
            request.copy_out(b"\n")?;
        }
    }
    request.copy_out(&[0u8])
}
