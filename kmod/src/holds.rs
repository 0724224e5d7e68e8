//! Keeping a next hop alive for an epoch after a route has let go of it.
//!
//! A lookup may take a reference to what it found at any time in its epoch, but
//! the kernel drops a replaced next hop at once. So each change takes a
//! reference to its old next hop, and an epoch callback gives it back. The list
//! runs through the next hops themselves: nothing is allocated, and so nothing
//! can fail.

use crate::Kernel;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use rfib::Target;

const FREE: usize = 0;
/// It was last let go of before the present wait began.
const WAITING: usize = 1;
/// It needs a wait that has not begun yet.
const FRESH: usize = 2;

/// Two words in each next hop, which are zero until the module uses them.
#[repr(C)]
#[derive(Default)]
pub struct HoldRecord {
    state: AtomicUsize,
    next: AtomicUsize,
}

/// # Invariants
///
/// The module has one reference to each next hop in either list, and to no other.
pub(crate) struct Holds {
    fresh: AtomicUsize,
    waiting: AtomicUsize,
    /// Whoever sets it starts a wait, and has the second list until it ends.
    in_wait: AtomicBool,
}

impl Holds {
    pub const fn new() -> Self {
        Self {
            fresh: AtomicUsize::new(0),
            waiting: AtomicUsize::new(0),
            in_wait: AtomicBool::new(false),
        }
    }

    pub fn is_empty(&self) -> bool {
        !self.in_wait.load(SeqCst) && self.fresh.load(SeqCst) == 0
    }

    /// Keeps `hop` until all lookups now under way have left the epoch.
    ///
    /// # Safety
    ///
    /// `hop` has a reference for the duration of the call.
    pub unsafe fn keep(&self, kernel: &impl Kernel, hop: Target) {
        // SAFETY: as the caller promised.
        let record = unsafe { kernel.hold_record(hop) };
        if record.state.swap(FRESH, SeqCst) == FREE {
            // SAFETY: as the caller promised.
            unsafe { kernel.reference(hop) };
            self.push(hop, record);
            self.start_wait(kernel);
        }
    }

    fn push(&self, hop: Target, record: &HoldRecord) {
        let _always_ok = self.fresh.fetch_update(SeqCst, SeqCst, |first| {
            record.next.store(first, SeqCst);
            Some(hop.0)
        });
    }

    fn start_wait(&self, kernel: &impl Kernel) {
        if self.in_wait.swap(true, SeqCst) {
            return;
        }
        let first = self.fresh.swap(0, SeqCst);
        self.waiting.store(first, SeqCst);
        // SAFETY: that is a list, and nothing leaves it before the callback.
        for (_, record) in unsafe { members(kernel, first) } {
            record.state.store(WAITING, SeqCst);
        }
        kernel.call_after_epoch();
    }

    pub fn end_wait(&self, kernel: &impl Kernel) {
        // SAFETY: that is a list, and a member is not used after its release.
        for (hop, record) in unsafe { members(kernel, self.waiting.swap(0, SeqCst)) } {
            match record.state.compare_exchange(WAITING, FREE, SeqCst, SeqCst) {
                // SAFETY: the list had a reference.
                Ok(_) => unsafe { kernel.release(hop) },
                Err(_) => self.push(hop, record),
            }
        }
        self.in_wait.store(false, SeqCst);
        if self.fresh.load(SeqCst) != 0 {
            self.start_wait(kernel);
        }
    }
}

/// Reads each member's link before it yields the member, which may then go.
///
/// # Safety
///
/// `first` begins one of the lists, which the caller has to itself.
unsafe fn members(
    kernel: &impl Kernel,
    mut first: usize,
) -> impl Iterator<Item = (Target, &HoldRecord)> {
    core::iter::from_fn(move || {
        let hop = Some(Target(first)).filter(|&hop| hop != Target::NONE)?;
        // SAFETY: a member has a reference.
        let record = unsafe { kernel.hold_record(hop) };
        first = record.next.load(SeqCst);
        Some((hop, record))
    })
}
