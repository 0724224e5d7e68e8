//! The receive hook. A driver shows it a burst of frames before the stack looks any of them
//! up, so the cache misses of their lookups can overlap. No answer depends on it.

use crate::basics::{Destination, InEpoch, Isa, Key};
use crate::engine::{Algorithm, LookupFn, PrefetchFn, Recent};
use crate::registry::Family;
use core::ffi::c_void;
use core::hint::select_unpredictable;

/// The structures of one family that can prefetch.
const MOST_STRUCTURES: usize = 3;

/// What the stack calls for the lookups of one FIB and family; fib_algo's `struct fib_dp`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct DataPath {
    /// None for an algorithm that has no function.
    pub function: Option<LookupFn>,
    /// Its first argument.
    pub argument: *const c_void,
}

/// Each structure's lookup function, by which it is known, and its prefetch function.
type Functions = [(Option<LookupFn>, PrefetchFn); MOST_STRUCTURES];

extern "C" fn prefetch_nothing(_: *const c_void, _: Key, _: &Recent) -> bool {
    false
}

const NO_FUNCTIONS: Functions = [(None, prefetch_nothing); MOST_STRUCTURES];

/// What a hook knows of the structures.
pub struct Prefetcher {
    inet: Functions,
    inet6: Functions,
}

fn functions<A: Family>(isa: Isa) -> Functions {
    let pair = |it: &Algorithm<A>| Some((Some(it.lookup_fn(isa)), it.prefetch_fn(isa)?));
    let mut all = A::ALGORITHMS.iter().filter_map(pair);
    NO_FUNCTIONS.map(|unused| all.next().unwrap_or(unused))
}

/// It takes no branch, since those are most of what the hook costs on hot traffic.
#[inline(always)]
fn choose(functions: &Functions, in_use: Option<LookupFn>) -> PrefetchFn {
    let address = |function: Option<LookupFn>| function.map_or(0, |it| it as usize);
    (functions.iter()).fold(prefetch_nothing, |chosen, &(lookup, prefetch)| {
        select_unpredictable(address(lookup) == address(in_use), prefetch, chosen)
    })
}

impl Prefetcher {
    /// It prefetches for none.
    pub const NONE: Self = Self {
        inet: NO_FUNCTIONS,
        inet6: NO_FUNCTIONS,
    };

    /// For the tables that were made with this instruction set.
    pub fn new(isa: Isa) -> Self {
        Self {
            inet: functions::<u32>(isa),
            inet6: functions::<u128>(isa),
        }
    }

    /// Says whether there was anything to prefetch. `data_path` is given 4 or 6.
    ///
    /// # Safety
    ///
    /// If a data path has one of rfib's lookup functions, its argument is that function's
    /// table, which lasts for the epoch.
    #[inline(always)]
    pub unsafe fn frame(
        &self,
        frame: &[u8],
        data_path: impl Fn(u8) -> DataPath,
        recent: &Recent,
        _: &InEpoch,
    ) -> bool {
        let run = |functions: &Functions, path: DataPath, key: Key| {
            // SAFETY: the table is of this function's structure and family, and so is the key.
            unsafe { choose(functions, path.function)(path.argument, key, recent) }
        };
        match Destination::of(frame) {
            Some(Destination::V4(&octets)) => {
                let v4 = u32::from_ne_bytes(octets);
                run(&self.inet, data_path(4), Key { v4 })
            }
            Some(Destination::V6(v6)) => run(&self.inet6, data_path(6), Key { v6 }),
            None => false,
        }
    }
}
