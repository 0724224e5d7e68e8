//! What is chosen once for the processor's instruction set.

use rfib::{Algorithm, Config, Isa, Prefetcher};
use rfib_sys as sys;

/// These are written once, before anything is registered. `spin::Once` can panic.
static mut ISA: Isa = Isa::PORTABLE;
static mut PREFETCHER: Prefetcher = Prefetcher::NONE;

/// # Safety
///
/// Nothing else in this file has been called, or is being called.
pub(super) unsafe fn detect() {
    // SAFETY: nothing reads it yet.
    unsafe { ISA = Isa::detect() };
    let prefetcher = Prefetcher::new(isa());
    // SAFETY: there is no hook yet that could read it.
    unsafe { PREFETCHER = prefetcher };
}

pub(super) fn isa() -> Isa {
    // SAFETY: nothing that calls this can run until `detect` has written it.
    unsafe { ISA }
}

pub(super) fn prefetcher() -> &'static Prefetcher {
    let place = &raw const PREFETCHER;
    // SAFETY: no hook is added until `detect` has written it, for the only time.
    unsafe { &*place }
}

pub(super) fn config<A>(algorithm: &'static Algorithm<A>) -> Config<A> {
    let mut seed = [0u64; 2];
    // SAFETY: the length is the buffer's. The call does not sleep.
    unsafe { sys::arc4random_buf(seed.as_mut_ptr().cast(), size_of_val(&seed)) };
    Config::new(algorithm, isa(), seed)
}
