//! Keeping a next hop alive after a route has let go of it.
//!
//! The kernel drops a replaced next hop at once, but a lookup may take a reference to
//! what it found at any time in its epoch. So each change takes a reference, and the worker
//! gives it back after an epoch. The lists run through the next hops themselves: nothing
//! is allocated, and so nothing can fail.

use crate::Kernel;
use crate::instance_list::Exclusive;
use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use rfib::NextHop;

const FREE: usize = 0;
/// It was last let go of before the present batch was taken.
const IN_BATCH: usize = 1;
/// It needs a batch that has not been taken yet.
const FRESH: usize = 2;

/// Two words in each next hop, which are zero until the module uses them.
#[repr(C)]
#[derive(Default)]
pub struct ReferenceLink {
    state: AtomicUsize,
    next: AtomicUsize,
}

/// # Invariants
///
/// The module has one reference to each next hop in either list, and to no other.
/// Anyone may add to `fresh`; all else takes [`Exclusive`].
pub(crate) struct References {
    fresh: AtomicUsize,
    batch: AtomicUsize,
    /// The grace period that the batch awaits.
    grace: AtomicU64,
}

fn push(list: &AtomicUsize, hop: NextHop, record: &ReferenceLink) {
    let _always_ok = list.fetch_update(SeqCst, SeqCst, |first| {
        record.next.store(first, SeqCst);
        Some(hop.0)
    });
}

impl References {
    pub const fn new() -> Self {
        Self {
            fresh: AtomicUsize::new(0),
            batch: AtomicUsize::new(0),
            grace: AtomicU64::new(0),
        }
    }

    fn has_batch(&self) -> bool {
        self.batch.load(SeqCst) != 0
    }

    pub fn is_empty(&self) -> bool {
        !self.has_batch() && self.fresh.load(SeqCst) == 0
    }

    /// Keeps `hop` until a batch that is taken after this has been released.
    /// True if it was not kept already.
    ///
    /// # Safety
    ///
    /// `hop` has a reference for the duration of the call.
    pub unsafe fn keep(&self, kernel: &impl Kernel, hop: NextHop) -> bool {
        // SAFETY: the next hop has its route's reference until this returns, and ours after that.
        let record = unsafe { kernel.reference_link(hop) };
        let is_new = record.state.swap(FRESH, SeqCst) == FREE;
        if is_new {
            // SAFETY: it still has its route's reference.
            unsafe { kernel.reference(hop) };
            push(&self.fresh, hop, record);
        }
        is_new
    }

    /// Releases the batch if its epoch is over, and takes the next. True while any is kept.
    pub fn collect(&self, kernel: &impl Kernel, lock: &Exclusive) -> bool {
        // Twice, so that the next batch begins its wait as soon as this one has gone.
        for _ in 0..2 {
            if !self.has_batch() && !self.is_empty() {
                self.take_batch(kernel, lock);
                self.grace.store(kernel.start_grace(), SeqCst);
            }
            if self.has_batch() && kernel.grace_is_over(self.grace.load(SeqCst)) {
                self.release_batch(kernel, lock);
            }
        }
        !self.is_empty()
    }

    fn take_batch(&self, kernel: &impl Kernel, _: &Exclusive) {
        // SAFETY: the swap gives the list to this thread.
        for (hop, record) in unsafe { members(kernel, self.fresh.swap(0, SeqCst)) } {
            record.state.store(IN_BATCH, SeqCst);
            push(&self.batch, hop, record);
        }
    }

    /// Releases the batch, but for what has been kept again since it was taken.
    fn release_batch(&self, kernel: &impl Kernel, _: &Exclusive) {
        // SAFETY: the swap gives the list to this thread, and no member is used after its release.
        for (hop, record) in unsafe { members(kernel, self.batch.swap(0, SeqCst)) } {
            match (record.state).compare_exchange(IN_BATCH, FREE, SeqCst, SeqCst) {
                // SAFETY: the list had a reference.
                Ok(_) => unsafe { kernel.release(hop) },
                Err(_) => push(&self.fresh, hop, record),
            }
        }
    }

    /// Releases the next hops of network stacks in which no lookup can find them any more.
    pub fn release_vnets(&self, kernel: &impl Kernel, gone: impl Fn(usize) -> bool, _: &Exclusive) {
        for list in [&self.fresh, &self.batch] {
            // SAFETY: the swap gives the list to this thread.
            for (hop, record) in unsafe { members(kernel, list.swap(0, SeqCst)) } {
                // SAFETY: the list has a reference.
                if gone(unsafe { kernel.vnet_of(hop) }) {
                    record.state.store(FREE, SeqCst);
                    // SAFETY: this is the list's own reference, and the next hop has left the list.
                    unsafe { kernel.release(hop) };
                } else {
                    push(list, hop, record);
                }
            }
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
) -> impl Iterator<Item = (NextHop, &ReferenceLink)> {
    core::iter::from_fn(move || {
        let hop = Some(NextHop(first)).filter(|&hop| hop != NextHop::NONE)?;
        // SAFETY: a member has a reference.
        let record = unsafe { kernel.reference_link(hop) };
        first = record.next.load(SeqCst);
        Some((hop, record))
    })
}
