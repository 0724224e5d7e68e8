//! The figures of a FIB and family, as the sysctls and `rfibctl` show them.

#![forbid(unsafe_code)]

use crate::fib_record::{FibRecord, Totals};
use crate::{Instance, Kernel, Module, Rib, Served};
use core::ffi::CStr;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use rfib::{BuildError, Host, InEpoch, Stats, Table};

pub struct Figure {
    pub name: &'static CStr,
    pub description: &'static CStr,
    /// What writing 0 to it does.
    pub reset: Option<Reset>,
    read: fn(&Reading<'_>) -> u64,
}

#[derive(Clone, Copy)]
pub enum Reset {
    LongestLock,
    Mismatches,
}

struct Reading<'a> {
    stats: Stats,
    totals: Option<&'a Totals>,
    audit_age: u64,
    /// It walks page tables, so it is only called when it is wanted.
    superpage_percent: &'a dyn Fn() -> u64,
    is_shadow: bool,
}

impl Reading<'_> {
    fn total(&self, which: fn(&Totals) -> &AtomicU64) -> u64 {
        self.totals.map_or(0, |it| which(it).load(Relaxed))
    }

    fn error_is(&self, any: &[BuildError]) -> u64 {
        self.stats.error.is_some_and(|it| any.contains(&it)).into()
    }
}

macro_rules! figures {
    ($($name:literal $(, $reset:ident)?: $read:expr, $description:literal;)*) => {
        pub const FIGURES: &[Figure] = &[$(Figure {
            name: $name,
            description: $description,
            reset: [$(Some(Reset::$reset),)? None][0],
            read: $read,
        }),*];
    };
}

figures! {
    c"bytes": |it| it.stats.bytes, c"Memory held";
    c"lookup_bytes": |it| it.stats.lookup_bytes, c"Memory that lookups in built chunks can touch";
    c"dirty_chunks": |it| it.stats.dirty_chunks, c"Chunks that await a rebuild";
    c"aggregating": |it| it.stats.aggregating.into(), c"Whether ORTC is at work";
    c"changes": |it| it.stats.changes, c"Route changes seen";
    c"rebuilds": |it| it.stats.rebuilds, c"Chunks built";
    c"failed_allocations": |it| it.stats.failed_allocations, c"Allocations that failed";
    c"longest_lock_ns", LongestLock: |it| it.stats.longest_lock_ns,
        c"Longest hold of a lock that a route change can wait for; 0 resets it";
    c"unnoted_changes": |it| it.stats.unnoted_changes, c"Route changes that could not be recorded";
    c"stale_answers": |_| 0, c"Always 0";
    c"tree_lookups": |it| it.stats.tree_lookups,
        c"Lookups that asked the radix tree, and may have waited";
    c"shadowing": |it| it.is_shadow.into(), c"Whether these are the figures of a shadow";
    c"superpage_percent": |it| (it.superpage_percent)(),
        c"Share of the memory that lookups read which lies in superpages";
    c"unbuilt_chunks": |it| it.stats.unbuilt_chunks,
        c"Chunks that await their first build, or cannot be built";
    c"cap_reached": |it| it.error_is(&[BuildError::MemoryCap, BuildError::GrowthLimit]),
        c"Whether max_bytes or max_total_bytes keeps something from being built";
    c"audit_rounds": |it| it.total(|it| &it.audit_rounds), c"Full rounds of the audit";
    c"audit_age": |it| it.audit_age, c"Seconds since the audit's last full round";
    c"quarantined": |it| it.error_is(&[BuildError::Quarantine]),
        c"Whether the radix tree answers, because a mismatch has recurred";
    c"new_mismatches", Mismatches: |it| it.total(|it| &it.new_mismatches),
        c"Mismatches since the last reset; 0 resets it, and ends a quarantine";
    c"total_mismatches": |it| it.total(|it| &it.mismatches), c"Mismatches that the audit found";
    c"total_switches": |it| it.total(|it| &it.switches), c"Switches to and from structures";
    c"total_changes": |it| it.total(|it| &it.changes), c"Route changes seen by any structure";
    c"total_rebuilds": |it| it.total(|it| &it.rebuilds), c"Chunks built by all structures";
    c"total_tree_lookups": |it| it.total(|it| &it.tree_lookups),
        c"Lookups that asked the radix tree, under all structures";
    c"total_unnoted_changes": |it| it.total(|it| &it.unnoted_changes),
        c"Route changes that could not be recorded, under all structures";
    c"total_failed_allocations": |it| it.total(|it| &it.failed_allocations),
        c"Allocations that failed, under all structures";
}

/// Gives `pick` a function from each figure to its value for a FIB and one of its tables.
pub fn read<K: Kernel, A: Served, T>(
    record: Option<&FibRecord<K, A>>,
    table: Option<&Table<A>>,
    is_shadow: bool,
    now_ns: u64,
    epoch: &InEpoch,
    pick: impl FnOnce(&dyn Fn(&Figure) -> u64) -> T,
) -> T {
    let superpage_percent = || {
        let ranges = table.into_iter().flat_map(|it| it.lookup_memory(epoch));
        let (mut mapped, mut all) = (0, 0);
        ranges.for_each(|it| (all, mapped) = (all + it.len(), mapped + K::superpage_bytes(it)));
        (100 * mapped).checked_div(all).unwrap_or(0) as u64
    };
    let audited_at_ns = table
        .and(record)
        .map_or(now_ns, |it| it.audited_at_ns.load(Relaxed));
    let reading = Reading {
        stats: table.map(|it| it.stats(epoch)).unwrap_or_default(),
        totals: record.map(|it| &it.totals),
        audit_age: now_ns.saturating_sub(audited_at_ns) / 1_000_000_000,
        superpage_percent: &superpage_percent,
        is_shadow,
    };
    pick(&|figure| (figure.read)(&reading))
}

/// A line of the list of instances.
#[derive(Clone, Copy)]
pub struct Listing {
    pub vnet: usize,
    pub jail: i32,
    pub fib: u32,
    pub version: u8,
    pub structure: &'static str,
    pub is_checked: bool,
    pub error: Option<BuildError>,
    /// One for each of [`FIGURES`].
    pub values: [u64; FIGURES.len()],
}

impl<K: Kernel> Module<K> {
    /// One family's instances that forward or are shadows, in all network stacks.
    pub fn listings<A: Served>(&self, epoch: &InEpoch) -> impl Iterator<Item = Listing> {
        let instances = A::instances(self).iter_in_epoch(epoch);
        let listing = |it: &Instance<K, A>| Listing {
            vnet: it.id().vnet,
            jail: it.rib().jail(),
            fib: it.rib().fib(),
            version: if A::BITS == 32 { 4 } else { 6 },
            structure: it.table().algorithm().name(),
            is_checked: it.watch.is_checked.load(Relaxed),
            error: it.table().stats(epoch).error,
            values: read(
                Some(&it.record),
                Some(it.table()),
                it.is_shadow(),
                it.rib().nanos(),
                epoch,
                |value| core::array::from_fn(|at| FIGURES.get(at).map_or(0, value)),
            ),
        };
        (instances.filter(|it| it.is_serving() || it.is_shadow())).map(listing)
    }
}
