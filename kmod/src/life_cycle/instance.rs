//! One structure that follows one routing table.
//!
//! An instance gives fib_algo no dump or change callback. With those, the framework counts next
//! hops in an array, and whenever that overflows it walks the whole tree under the write lock, or
//! panics if memory is short. Without them, the instance owes what the framework would do for each
//! change, and has a subscription of its own for that.

use super::host::TableHost;
use super::record::Record;
use crate::platform::{Destination, Event, Kernel, Lock, Rib, RouteChange, Shared, Subscriber};
use crate::resources::{Charge, EMPTY_TABLE_BYTES, InstanceId, Resources};
use alloc::boxed::Box;
use core::ffi::c_void;
use core::ptr::{self, NonNull};
use core::sync::atomic::Ordering::{AcqRel, Relaxed};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};
use rfib::{Address, Algorithm, BuildError, Config, NextHop, OutOfMemory, Stats, Table, Tree};
use rfib::{WriteLocked, invariant, try_box};

/// Why a routing table cannot have an instance.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Refusal {
    OutOfMemory,
    /// `max_total_bytes` is reached, or the machine is short of memory.
    NoRoom(BuildError),
    /// Its network stack is, or the module.
    Dying,
    /// It is a jail's, and `allow_jails` is 0.
    Forbidden,
}

impl From<OutOfMemory> for Refusal {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// What the audit keeps of an instance.
#[derive(Default)]
pub(crate) struct AuditNotes {
    /// The lap in which its last round ended, or 0.
    pub lap: AtomicU32,
    pub has_mismatched: AtomicBool,
    /// The addresses of the present round, or very many if it has met a rebuild.
    addresses: AtomicUsize,
    is_small_and_unchanged: AtomicBool,
}

impl AuditNotes {
    /// About 4,000 routes take so many.
    const SMALL_ROUND: usize = 16_384;

    pub fn note_rebuild(&self) {
        // A round that has not begun will see all of it.
        if self.addresses.load(Relaxed) > 0 {
            self.note_addresses(Self::SMALL_ROUND);
        }
        self.is_small_and_unchanged.store(false, Relaxed);
    }

    pub fn note_addresses(&self, count: usize) {
        self.addresses.fetch_add(count, Relaxed);
    }

    pub fn end_round(&self, lap: u32) {
        self.lap.store(lap, Relaxed);
        let is_small = self.addresses.swap(0, Relaxed) < Self::SMALL_ROUND;
        self.is_small_and_unchanged.store(is_small, Relaxed);
    }

    pub fn is_small_and_unchanged(&self) -> bool {
        self.is_small_and_unchanged.load(Relaxed)
    }

    /// Whether a round has ended.
    pub fn is_checked(&self) -> bool {
        self.lap.load(Relaxed) != 0
    }
}

pub struct Instance<K: Kernel, A: Address> {
    pub(crate) id: InstanceId,
    pub(crate) table: Box<Table<A>>,
    pub(crate) rib: K::Rib<A>,
    pub(crate) record: Shared<Record>,
    pub(crate) charge: Charge,
    pub(crate) audit: AuditNotes,
    resources: &'static Resources<K>,
    is_queued: AtomicBool,
    subscription: AtomicPtr<c_void>,
    non_contiguous_masks: AtomicUsize,
    /// The FIB's total of changes. Each of its instances counts them, and all agree.
    total_changes: AtomicU64,
    /// The table's counts, as far as they are in the other totals.
    posted: [AtomicU64; 4],
    /// The lookups that have asked the tree in the present time of waiting.
    waits: AtomicU64,
}

impl<K: Kernel, A: Address> Instance<K, A> {
    #[inline(never)] // Keeps its locals out of its callers' frames.
    pub(super) fn new(
        resources: &'static Resources<K>,
        config: Config<A>,
        rib: K::Rib<A>,
        record: Shared<Record>,
    ) -> Result<Shared<Self>, Refusal> {
        if !resources.settings.allows(rib.tenant()) {
            return Err(Refusal::Forbidden);
        }
        let charge = Charge::new(&resources.budget, rib.tenant());
        charge.set(EMPTY_TABLE_BYTES);
        let (room, limit) = resources.room_unless_overdrawn(charge.tenant);
        room.ok_or(Refusal::NoRoom(limit))?;
        let host = TableHost {
            rib: rib.clone(),
            resources,
        };
        let table = Table::new(config, try_box(host)?)?;
        charge.set(table.worker().map_or(0, |it| it.stats().bytes as usize));
        record
            .audited_at_ns
            .store(resources.kernel.nanos(), Relaxed);
        resources.queue.add_member(&resources.kernel)?;
        Ok(Shared::new(Self {
            id: InstanceId {
                rib: rib.id(),
                serial: resources.queue.new_serial(),
                is_inet6: A::BITS == 128,
            },
            table,
            rib,
            record,
            charge,
            audit: AuditNotes::default(),
            resources,
            is_queued: AtomicBool::new(false),
            subscription: AtomicPtr::default(),
            non_contiguous_masks: AtomicUsize::new(0),
            total_changes: AtomicU64::new(0),
            posted: Default::default(),
            waits: AtomicU64::new(0),
        })?)
    }

    pub(crate) fn name(&self) -> &'static str {
        self.table.algorithm().name()
    }

    pub(super) fn has_structure(&self, algorithm: &Algorithm<A>) -> bool {
        ptr::eq(self.table.algorithm(), algorithm)
    }

    /// Reads what later changes will be counted from. It may walk the whole tree.
    pub(super) fn catch_up(&self, lock: &WriteLocked) {
        (self.total_changes).store(self.record.totals.changes.load(Relaxed), Relaxed);
        if let count @ 1.. = self.rib.non_contiguous_masks(lock) {
            self.set_non_contiguous_masks(count, lock);
        }
    }

    /// # Safety
    ///
    /// The instance stays in place until [`Instance::unsubscribe`].
    pub(super) unsafe fn subscribe(&self, lock: &WriteLocked) -> Result<(), OutOfMemory> {
        // SAFETY: the caller keeps the subscriber in place.
        let subscription = unsafe { self.rib.subscribe(self, lock) }.ok_or(OutOfMemory)?;
        self.subscription.store(subscription.as_ptr(), Relaxed);
        Ok(())
    }

    /// Leaves the routing table alone from now on. It may wait for that table's lock, and for
    /// another thread that does the same.
    pub(super) fn unsubscribe(&self) {
        self.resources.kernel.exclusively(Lock::Subscriptions, || {
            if let Some(subscription) =
                NonNull::new(self.subscription.swap(ptr::null_mut(), Relaxed))
            {
                // SAFETY: the swap makes this the only use of the subscription.
                unsafe { self.rib.unsubscribe(subscription) };
            }
        });
    }

    /// Has the worker's next round visit the instance.
    pub(crate) fn wake(&self) {
        if !self.is_queued.swap(true, AcqRel) {
            self.resources.queue.push(&self.resources.kernel, self.id);
        }
    }

    /// A round does this before it looks for work.
    pub(crate) fn leave_queue(&self) {
        self.is_queued.swap(false, AcqRel);
    }

    fn set_non_contiguous_masks(&self, count: usize, lock: &WriteLocked) {
        self.non_contiguous_masks.store(count, Relaxed);
        self.table.set_non_contiguous_masks(count > 0, lock);
    }

    /// Adds to the FIB's totals, and logs whether lookups have begun or ceased to wait.
    pub(crate) fn take_stock(&self, stats: Stats, is_last: bool) {
        let (totals, [lookups, rebuilds, unnoted, failed]) = (&self.record.totals, &self.posted);
        let post = |count: u64, posted: &AtomicU64, total: &AtomicU64| {
            let more = count.saturating_sub(posted.swap(count, Relaxed));
            total.fetch_add(more, Relaxed);
            more
        };
        post(stats.rebuilds, rebuilds, &totals.rebuilds);
        post(stats.unnoted_changes, unnoted, &totals.unnoted_changes);
        post(stats.failed_allocations, failed, &totals.failed_allocations);
        let waits = post(stats.tree_lookups, lookups, &totals.tree_lookups);
        if waits > 0 && self.waits.fetch_add(waits, Relaxed) == 0 {
            self.rib.log(Event::WaitsBegan);
        }
        if (is_last || waits == 0 && stats.unbuilt_chunks == 0)
            && let all @ 1.. = self.waits.swap(0, Relaxed)
        {
            self.rib.log(Event::WaitsEnded(all));
        }
    }
}

impl<K: Kernel, A: Address> Subscriber<A> for Instance<K, A> {
    unsafe fn route_changed(&self, change: RouteChange<A>, tree: &dyn Tree<A>, lock: &WriteLocked) {
        let resources = self.resources;
        self.rib.with_marks(|| match change.destination {
            Destination::Prefix(prefix) => {
                if let taken @ 1.. = self.table.tree_changed(tree, prefix, change.new, lock) {
                    self.charge.set(self.charge.bytes() + taken);
                }
            }
            Destination::NonContiguousMask => {
                let [old, new] =
                    [change.old, change.new].map(|it| usize::from(it != NextHop::NONE));
                let before = self.non_contiguous_masks.load(Relaxed);
                self.set_non_contiguous_masks((before + new).saturating_sub(old), lock);
            }
        });
        let changes = self.total_changes.load(Relaxed) + 1;
        self.total_changes.store(changes, Relaxed);
        self.record.totals.changes.store(changes, Relaxed);
        // Both must come after the change has taken effect, when no new lookup finds the old next hop.
        self.rib.invalidate_cached_routes(lock);
        if change.old != NextHop::NONE
            // SAFETY: the old next hop still has its route's reference.
            && unsafe { resources.references.keep(&resources.kernel, change.old) }
        {
            resources.arm_collection();
        }
        self.wake();
        resources.arm_rebuild();
    }
}

impl<K: Kernel, A: Address> Drop for Instance<K, A> {
    fn drop(&mut self) {
        invariant(self.subscription.load(Relaxed).is_null());
        self.resources.queue.remove_member(&self.resources.kernel);
    }
}
