//! `rfib_direct`'s cache: answers that one processor has lately been given, for all tables.
//!
//! An entry has a [`Tag`] and a next hop. The tag includes its table's [`Generation`], so a route
//! change makes all of that table's entries unreachable, and none is ever removed.
//!
//! Any thread may use any cache, so neither preemption nor a move to another processor matters.

mod entries;
mod tag;
mod usage;

pub(crate) use entries::{Entries, Found};
pub(crate) use tag::{Generation, Tag};

use super::address::Address;

/// One processor's cache. All zeros is an empty one.
#[cfg_attr(all(test, loom), derive(Default))]
pub struct Cache {
    inet: Entries,
    inet6: Entries,
}

impl Cache {
    /// The one that this thread's lookups use now.
    #[inline(always)]
    pub fn own() -> &'static Self {
        own()
    }

    #[inline(always)]
    pub(crate) fn of<A: Address>(&self) -> &Entries {
        if A::BITS == 32 {
            &self.inet
        } else {
            &self.inet6
        }
    }

    /// The lookups that it has answered.
    pub fn hits(&self) -> u64 {
        (self.inet.usage.hits()).wrapping_add(self.inet6.usage.hits())
    }

    /// Those that it has left to the structure.
    pub fn misses(&self) -> u64 {
        (self.inet.usage.misses()).wrapping_add(self.inet6.usage.misses())
    }

    /// Has lookups try it again, if it was resting because too few of them hit.
    pub fn wake(&self) {
        self.inet.usage.wake::<u32>();
        self.inet6.usage.wake::<u128>();
    }
}

#[cfg(feature = "std")]
impl Cache {
    /// An empty cache, which is never freed.
    pub fn leak() -> &'static Self {
        let layout = core::alloc::Layout::new::<Self>();
        // SAFETY: the layout is not empty.
        let memory = unsafe { alloc::alloc::alloc_zeroed(layout) };
        // SAFETY: it has a cache's layout, and all zeros is an empty one.
        let cache = unsafe { memory.cast::<Self>().as_ref() };
        cache.unwrap_or_else(|| alloc::alloc::handle_alloc_error(layout))
    }
}

/// A kernel has one for each processor. Link-time optimisation inlines its function.
#[cfg(feature = "kernel")]
#[inline(always)]
fn own() -> &'static Cache {
    unsafe extern "Rust" {
        safe fn cache_for_rfib() -> &'static Cache;
    }
    cache_for_rfib()
}

#[cfg(not(any(feature = "kernel", all(test, loom))))]
// SAFETY: all zeros is an empty cache.
static SHARED: Cache = unsafe { core::mem::zeroed() };

#[cfg(not(any(feature = "kernel", feature = "std", all(test, loom))))]
fn own() -> &'static Cache {
    &SHARED
}

#[cfg(all(feature = "std", not(feature = "kernel")))]
std::thread_local! {
    // A pointer, since Rust 1.88 lets no constant refer to a static that has atomics.
    static OWN: core::cell::Cell<*const Cache> = const { core::cell::Cell::new(&raw const SHARED) };
}

#[cfg(all(feature = "std", not(feature = "kernel")))]
#[inline(always)]
fn own() -> &'static Cache {
    // SAFETY: it is only ever set from a `&'static Cache`.
    unsafe { &*OWN.get() }
}

#[cfg(all(feature = "std", not(feature = "kernel")))]
impl Cache {
    /// Has this thread use it, in place of the one that all threads share at first.
    pub fn use_on_this_thread(&'static self) {
        OWN.set(self);
    }
}

/// All threads share it, as those do that preempt each other.
#[cfg(all(test, loom))]
fn own() -> &'static Cache {
    loom::lazy_static!(static ref CACHE: Cache = Cache::default(););
    &CACHE
}
