//! Checks of what must hold, in the manner of KASSERT(9).
//!
//! A broken invariant panics in tests, and with the `assertions` feature. Otherwise it is
//! counted, and the caller goes on as safely as it can.

use core::panic::Location;
use core::ptr;
use core::sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed};

static COUNT: AtomicU64 = AtomicU64::new(0);
static LAST: AtomicPtr<Location<'static>> = AtomicPtr::new(ptr::null_mut());

/// How often any table has met an impossible state, and where in the source one last did.
pub fn broken_invariants() -> (u64, Option<&'static Location<'static>>) {
    // SAFETY: only `count` stores here, and it stores a static reference.
    (COUNT.load(Relaxed), unsafe { LAST.load(Relaxed).as_ref() })
}

fn count(place: &'static Location<'static>) {
    LAST.store(ptr::from_ref(place).cast_mut(), Relaxed);
    COUNT.fetch_add(1, Relaxed);
}

#[cold]
#[track_caller]
fn broken() {
    count(Location::caller());
    #[cfg(any(test, debug_assertions, feature = "assertions"))]
    #[allow(clippy::panic, reason = "the shipped module is built without it")]
    {
        panic!("broken invariant");
    }
}

/// Checks a condition that always holds, and returns it.
#[inline]
#[track_caller]
pub fn invariant(holds: bool) -> bool {
    if !holds {
        broken();
    }
    holds
}

/// Checks a value that is always there, and returns it.
#[inline]
#[track_caller]
pub(crate) fn always<T>(value: Option<T>) -> Option<T> {
    invariant(value.is_some());
    value
}

#[cfg(test)]
mod tests {
    extern crate std;

    use super::*;

    #[test]
    fn a_broken_invariant_is_counted_with_its_place() {
        assert!(invariant(true) && broken_invariants().0 == 0);
        let (outcome, line) = (std::panic::catch_unwind(|| always(None::<u8>)), line!());
        let (count, place) = broken_invariants();
        assert!(outcome.is_err());
        assert_eq!((count, place.map(Location::line)), (1, Some(line)));
    }
}
