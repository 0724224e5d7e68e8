//! The processors' caches, which `rfib_direct` uses for all FIBs.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use rfib::Cache;
use rfib_sys as sys;

/// Keeps what every lookup reads off the lines that others write.
#[repr(align(64))]
struct Alone(AtomicUsize);

/// A per-processor pointer, as a counter(9) address. The caches last as long as the module.
static OWN: Alone = Alone(AtomicUsize::new(0));

/// It is called before anything else here, and may sleep.
pub(super) fn start() {
    // SAFETY: the thread may sleep. The shim gives zeroed memory, aligned to a page.
    let pointers = unsafe { sys::rfib_caches_start(size_of::<Cache>()) };
    OWN.0.store(pointers.expose_provenance(), Relaxed);
}

/// The thread may have moved on by the time that it uses the cache, which does no harm.
#[unsafe(no_mangle)]
fn cache_for_rfib() -> &'static Cache {
    let cache: *const Cache;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: this is how the kernel reads its own part of a per-processor allocation.
    unsafe {
        core::arch::asm!(
            "mov {0}, qword ptr gs:[{0}]",
            inout(reg) OWN.0.load(Relaxed) => cache,
            options(pure, readonly, nostack, preserves_flags),
        );
    }
    #[cfg(target_arch = "aarch64")]
    {
        let own = super::lookups::own_part(OWN.0.load(Relaxed));
        // SAFETY: it is one processor's pointer, which `start` has had set.
        cache = unsafe { *core::ptr::with_exposed_provenance(own) };
    }
    // SAFETY: every processor's pointer leads to a cache.
    unsafe { &*cache }
}

fn of_processor(number: u32) -> Option<&'static Cache> {
    // SAFETY: it takes any number.
    let cache = unsafe { sys::rfib_cache(number) };
    // SAFETY: it is null for a processor that is absent, and else leads to a cache.
    unsafe { cache.cast::<Cache>().as_ref() }
}

fn processors() -> u32 {
    // SAFETY: it only reads a number.
    unsafe { sys::rfib_cpu_limit() }
}

pub(super) fn all() -> impl Iterator<Item = &'static Cache> {
    (0..processors()).filter_map(of_processor)
}

pub(super) fn any(number: usize) -> &'static Cache {
    let chosen = (number as u32).checked_rem(processors());
    (chosen.and_then(of_processor)).unwrap_or_else(|| cache_for_rfib())
}
