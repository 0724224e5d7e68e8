//! What the module keeps of a routing table, whichever algorithm serves it: the operator's
//! choices, its shadow and its totals. A record goes with its network stack, or with the module.

use crate::{Instance, Kernel, Lock, RibId, Served};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::UnsafeCell;
use core::ops::Deref;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::{AcqRel, Relaxed};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU64, AtomicUsize};
use rfib::{OutOfMemory, try_box, try_push};

/// fib_algo's longest name, and its terminator.
pub const NAME_BYTES: usize = 32;

/// Counts that go on across switches.
#[derive(Default)]
pub(crate) struct Totals {
    pub changes: AtomicU64,
    pub rebuilds: AtomicU64,
    pub tree_lookups: AtomicU64,
    pub unnoted_changes: AtomicU64,
    pub failed_allocations: AtomicU64,
    pub switches: AtomicU64,
    pub audit_rounds: AtomicU64,
    pub mismatches: AtomicU64,
    /// Those since the operator's last reset.
    pub new_mismatches: AtomicU64,
}

pub struct FibRecord<K: Kernel, A: Served> {
    id: RibId,
    references: AtomicUsize,
    /// 0 for the structure's default, 1 for off and 2 for on.
    aggregation: AtomicU8,
    previous: [AtomicU8; NAME_BYTES],
    /// It counts as one of that instance's users.
    pub(crate) shadow: AtomicPtr<Instance<K, A>>,
    /// The instances that the framework has been given, and has not yet destroyed.
    pub(crate) handles: AtomicUsize,
    pub(crate) is_on_rfib: AtomicBool,
    /// When the audit's last round ended, or else when the newest instance was made.
    pub(crate) audited_at_ns: AtomicU64,
    pub(crate) totals: Totals,
}

impl<K: Kernel, A: Served> FibRecord<K, A> {
    /// Whether the operator has turned ORTC on or off.
    pub fn aggregation(&self) -> Option<bool> {
        self.aggregation
            .load(Relaxed)
            .checked_sub(1)
            .map(|on| on == 1)
    }

    pub(crate) fn set_aggregation(&self, on: Option<bool>) {
        self.aggregation
            .store(on.map_or(0, |on| 1 + u8::from(on)), Relaxed);
    }

    /// The algorithm that rfib took over from, padded with zeros. fib_algo does not
    /// tell a module that, so `rfibctl` leaves it here.
    pub fn previous(&self) -> [u8; NAME_BYTES] {
        self.previous.each_ref().map(|byte| byte.load(Relaxed))
    }

    pub fn set_previous(&self, name: &[u8]) {
        let bytes = name
            .iter()
            .take(NAME_BYTES - 1)
            .chain(core::iter::repeat(&0));
        (self.previous.iter().zip(bytes)).for_each(|(to, &from)| to.store(from, Relaxed));
    }
}

/// A counted reference to a record. Making an `Arc` cannot fail softly.
///
/// # Invariants
///
/// The record came from a box, and `references` counts these.
pub struct FibRef<K: Kernel, A: Served>(NonNull<FibRecord<K, A>>);

// SAFETY: a record is all atomics, and the last reference may free it on any thread.
unsafe impl<K: Kernel, A: Served> Send for FibRef<K, A> {}
// SAFETY: a shared reference gives out only the record, which is all atomics.
unsafe impl<K: Kernel, A: Served> Sync for FibRef<K, A> {}

impl<K: Kernel, A: Served> FibRef<K, A> {
    fn new(id: RibId) -> Result<Self, OutOfMemory> {
        let record = try_box(FibRecord {
            id,
            references: AtomicUsize::new(1),
            aggregation: AtomicU8::default(),
            previous: Default::default(),
            shadow: AtomicPtr::default(),
            handles: AtomicUsize::default(),
            is_on_rfib: AtomicBool::default(),
            audited_at_ns: AtomicU64::default(),
            totals: Totals::default(),
        })?;
        Ok(Self(Box::leak(record).into()))
    }
}

impl<K: Kernel, A: Served> Deref for FibRef<K, A> {
    type Target = FibRecord<K, A>;

    fn deref(&self) -> &Self::Target {
        // SAFETY: this reference is counted, so the record lives.
        unsafe { self.0.as_ref() }
    }
}

impl<K: Kernel, A: Served> Clone for FibRef<K, A> {
    fn clone(&self) -> Self {
        self.references.fetch_add(1, Relaxed);
        Self(self.0)
    }
}

impl<K: Kernel, A: Served> Drop for FibRef<K, A> {
    fn drop(&mut self) {
        if self.references.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: it came from a box, and this was the last reference.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}

/// One family's records, in the order of their ids.
pub struct FibRecords<K: Kernel, A: Served>(UnsafeCell<Vec<FibRef<K, A>>>);

// SAFETY: the list is only used in `with`, under a lock.
unsafe impl<K: Kernel, A: Served> Sync for FibRecords<K, A> {}

impl<K: Kernel, A: Served> FibRecords<K, A> {
    pub(crate) const fn new() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }

    fn with<T>(&self, kernel: &K, work: impl FnOnce(&mut Vec<FibRef<K, A>>) -> T) -> T {
        // SAFETY: the lock excludes every other use of the list.
        kernel.exclusively(Lock::Records, || work(unsafe { &mut *self.0.get() }))
    }

    pub(crate) fn find(&self, kernel: &K, id: RibId) -> Option<FibRef<K, A>> {
        self.with(kernel, |list| {
            let place = list.binary_search_by_key(&id, |it| it.id).ok()?;
            list.get(place).cloned()
        })
    }

    pub(crate) fn find_or_add(&self, kernel: &K, id: RibId) -> Result<FibRef<K, A>, OutOfMemory> {
        self.with(kernel, |list| {
            let place = list.partition_point(|it| it.id < id);
            if let Some(record) = list.get(place).filter(|it| it.id == id) {
                return Ok(record.clone());
            }
            let record = FibRef::new(id)?;
            try_push(list, record.clone()).map_err(|_| OutOfMemory)?;
            // `insert` would bring in a panic.
            if let Some([later @ .., last]) = list.get_mut(place..) {
                later.iter_mut().for_each(|it| core::mem::swap(it, last));
            }
            Ok(record)
        })
    }

    pub(crate) fn forget(&self, kernel: &K, gone: impl Fn(RibId) -> bool) {
        self.with(kernel, |list| {
            list.retain(|it| !gone(it.id));
            if list.is_empty() {
                *list = Vec::new();
            }
        });
    }
}
