//! Keeping a next hop alive after a route has let go of it.
//!
//! The kernel drops a replaced next hop at once, but a lookup may take a reference to
//! what it found at any time in its epoch. So each change takes a reference, and the worker
//! gives it back after an epoch. The lists run through the next hops themselves: nothing
//! is allocated, and so nothing can fail.

use crate::platform::{Kernel, ReferenceLink};
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use rfib::NextHop;

const FREE: usize = 0;
/// It was last let go of before the present batch was taken.
const IN_BATCH: usize = 1;
/// It needs a batch that has not been taken yet.
const FRESH: usize = 2;

/// # Invariants
///
/// The module has one reference to each next hop in this list or in the [`Batch`], and to no other.
pub(crate) struct References {
    fresh: AtomicUsize,
}

/// The next hops that await one grace period. The worker has it.
pub(crate) struct Batch {
    members: AtomicUsize,
    grace: u64,
}

fn push(list: &AtomicUsize, hop: NextHop, record: &ReferenceLink) {
    let _always_ok = list.fetch_update(SeqCst, SeqCst, |first| {
        record.next.store(first, SeqCst);
        Some(hop.0)
    });
}

impl References {
    pub const fn new() -> Self {
        let fresh = AtomicUsize::new(0);
        Self { fresh }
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
}

impl Batch {
    pub const fn new() -> Self {
        let (members, grace) = (AtomicUsize::new(0), 0);
        Self { members, grace }
    }

    fn is_empty(&self) -> bool {
        self.members.load(SeqCst) == 0
    }

    /// Whether the module has a reference to any next hop.
    pub fn keeps_any(&self, references: &References) -> bool {
        !self.is_empty() || references.fresh.load(SeqCst) != 0
    }

    /// Releases the batch if its grace period is over, and takes the next. True while any is kept.
    pub fn collect(&mut self, references: &References, kernel: &impl Kernel) -> bool {
        // Twice, so that the next batch begins its wait as soon as this one has gone.
        for _ in 0..2 {
            if self.is_empty() && self.keeps_any(references) {
                self.take(references, kernel);
                self.grace = kernel.start_grace();
            }
            if !self.is_empty() && kernel.grace_is_over(self.grace) {
                self.release(references, kernel);
            }
        }
        self.keeps_any(references)
    }

    fn take(&mut self, references: &References, kernel: &impl Kernel) {
        // SAFETY: the swap gives the list to this thread.
        for (hop, record) in unsafe { members(kernel, references.fresh.swap(0, SeqCst)) } {
            record.state.store(IN_BATCH, SeqCst);
            push(&self.members, hop, record);
        }
    }

    /// Releases all but what has been kept again since it was taken.
    fn release(&mut self, references: &References, kernel: &impl Kernel) {
        // SAFETY: the swap gives the list to this thread, and no member is used after its release.
        for (hop, record) in unsafe { members(kernel, self.members.swap(0, SeqCst)) } {
            match (record.state).compare_exchange(IN_BATCH, FREE, SeqCst, SeqCst) {
                // SAFETY: the list had a reference.
                Ok(_) => unsafe { kernel.release(hop) },
                Err(_) => push(&references.fresh, hop, record),
            }
        }
    }

    /// Releases the next hops of network stacks in which no lookup can find them any more.
    pub fn release_vnets(
        &mut self,
        references: &References,
        kernel: &impl Kernel,
        gone: impl Fn(usize) -> bool,
    ) {
        for list in [&references.fresh, &self.members] {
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
