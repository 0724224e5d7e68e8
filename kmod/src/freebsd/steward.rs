//! The steward: a process of the module's own that switches the FIBs which nobody else would.
//!
//! The kernel announces neither a new FIB nor its growth, so the steward looks twice a second.
//! It switches a FIB as the operator does, by the framework's sysctl.

use super::caller::CallerFib;
use super::configurations::{self, Configured};
use super::kernel::MODULE;
use super::text::unterminated;
use super::{clock, family, fib_sysctl};
use crate::life_cycle::{NAME_BYTES, Served, State};
use crate::platform::{Event, Rib};
use core::sync::atomic::Ordering::Relaxed;
use rfib_abi::Figure;
use rfib_abi::configuration::{LARGE_TABLE_ROUTES, Role, is_for_small_tables, kernel_name, same};
use rfib_sys as sys;

/// The time that a new FIB's shadow has to be built and checked.
const PATIENCE_NS: u64 = 300_000_000_000;

/// # Invariants
///
/// The thread is the steward's.
#[derive(Clone, Copy)]
struct Fib<'visit, A>(CallerFib<'visit, A>);

impl<A: Served> Fib<'_, A> {
    /// Returns the algorithm that it had, or none if it cannot have the new one.
    fn exchange_algorithm(self, new: &[u8]) -> Option<[u8; NAME_BYTES]> {
        let (mut old, fib) = ([0u8; NAME_BYTES], self.0.rib().fib());
        let (to, from) = (old.as_mut_ptr().cast(), new.as_ptr().cast());
        // SAFETY: the thread is the steward's, and each pointer comes with its length.
        let error = unsafe {
            sys::rfib_exchange_algorithm(
                family::number::<A>(),
                fib,
                to,
                NAME_BYTES,
                from,
                new.len(),
            )
        };
        (error == 0).then_some(old)
    }

    fn switch(self, name: &[u8]) {
        if let Some(old) = self.exchange_algorithm(name)
            && !unterminated(&old).iter().eq(name)
        {
            self.0.note_end_of_selection();
            // Without this note, `rfibctl restore` merely has less to go by.
            let _ = MODULE.set_previous::<A>(self.0.rib(), unterminated(&old));
        }
    }

    /// That is right for any routes, and needs no memory.
    fn switch_to_tree(self) {
        self.switch(if A::BITS == 32 { b"radix4" } else { b"radix6" });
    }

    fn is_served(self) -> bool {
        (MODULE.reading::<A>(self.0.rib().id()).state()).is_some_and(State::is_serving)
    }

    fn leave_rfib(self) {
        MODULE.end_shadow::<A>(self.0.rib().id());
        if self.is_served() {
            self.switch_to_tree();
        }
    }

    /// What automatic selection would do, if it were on.
    fn rescue(self) {
        if self.0.rib().route_count() >= LARGE_TABLE_ROUTES
            && !self.is_served()
            && (self.exchange_algorithm(&[]))
                .is_some_and(|it| is_for_small_tables(unterminated(&it)))
        {
            self.0.rib().log(Event::Outgrown);
            self.switch_to_tree();
        }
    }

    /// Takes a new FIB a step towards its configuration. True once there is no other.
    fn configure(self, role: Role, name: &[u8], is_overdue: bool) -> bool {
        let Some(algorithm) = A::ALGORITHMS.iter().find(|it| same(name, it.name())) else {
            if role == Role::Forward {
                self.switch(kernel_name(name));
            }
            return true;
        };
        let reading = MODULE.reading::<A>(self.0.rib().id());
        let is_ours = role == Role::Forward && reading.structure().is_some_and(|it| same(name, it));
        match reading.state() {
            None => {
                is_overdue
                    || fib_sysctl::start_shadow(self.0, algorithm).is_err()
                    || role == Role::Shadow
            }
            Some(State::Shadow) if is_ours => {
                let is_faulty =
                    reading.error().is_some() || reading.value(Figure::NewMismatches) > 0;
                if !(is_faulty || is_overdue || reading.is_checked()) {
                    return false;
                }
                if !is_faulty && reading.is_checked() {
                    self.switch(name);
                }
                MODULE.end_shadow::<A>(self.0.rib().id());
                true
            }
            // The operator has been quicker.
            Some(_) => true,
        }
    }
}

/// True while it is at a FIB. One that fails is left as it is, and shows as misconfigured.
fn configure_new_fibs<'visit, A: Served>(
    configured: &Configured,
    fib: impl Fn(u32) -> Option<Fib<'visit, A>>,
) -> Option<bool> {
    let parsed = configured.parsed()?;
    for number in configured.next_fib.load(Relaxed)..configured.fibs.load(Relaxed) {
        if let Some(name) = parsed.name_for(number) {
            let now = clock::nanos();
            let since = configured
                .since_ns
                .compare_exchange(0, now, Relaxed, Relaxed);
            let is_overdue = since.is_err_and(|it| now.saturating_sub(it) > PATIENCE_NS);
            if !fib(number)?.configure(parsed.role, name, is_overdue) {
                return Some(true);
            }
        }
        configured.since_ns.store(0, Relaxed);
        configured.next_fib.store(number + 1, Relaxed);
    }
    Some(false)
}

fn visit<'visit, A: Served>(fib: impl Fn(u32) -> Option<Fib<'visit, A>>) -> Option<bool> {
    let first = fib(0)?.0;
    let (jail, is_allowed) = (
        first.rib().jail(),
        MODULE.settings().allows(first.rib().tenant()),
    );
    let evicts = !is_allowed && MODULE.readings_in::<A>(jail).next().is_some();
    let (rescues, configured) = (first.selection_has_ended(), configurations::of::<A>(jail));
    if !(evicts || rescues || configured.is_some()) {
        return Some(false);
    }
    let count = first.count();
    for each in (0..count).filter_map(&fib) {
        if evicts {
            each.leave_rfib();
        }
        if rescues {
            each.rescue();
        }
    }
    let configured = configured?;
    configured.fibs.store(count, Relaxed);
    configure_new_fibs(&configured, fib)
}

/// True if it wants to come again soon.
///
/// # Safety
///
/// The thread is the steward's, and its current VNET lasts for the call.
#[unsafe(no_mangle)]
unsafe extern "C" fn rfib_rs_visit() -> bool {
    // SAFETY: the VNET lasts for the visit.
    let inet = visit::<u32>(|number| unsafe { CallerFib::get(number as i32) }.map(Fib));
    // SAFETY: the VNET lasts for the visit.
    let inet6 = visit::<u128>(|number| unsafe { CallerFib::get(number as i32) }.map(Fib));
    inet == Some(true) || inet6 == Some(true)
}

#[unsafe(no_mangle)]
extern "C" fn rfib_rs_end_orphaned_shadows() {
    // SAFETY: any number may be looked up, and the thread holds no lock.
    let is_alive = |process| unsafe { sys::rfib_process_is_alive(process) };
    MODULE.end_orphaned_shadows::<u32>(is_alive);
    MODULE.end_orphaned_shadows::<u128>(is_alive);
}
