//! The list of one family's instances, newest first.
//!
//! An instance joins under the RIB write lock, where no sleepable lock may be
//! taken, so joining is lock-free. All else happens under the module's lock.

use crate::{Instance, Kernel, Lock, Served};
use core::marker::PhantomData;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicPtr, Ordering};

/// Proof that [`Lock::Instances`] is held.
pub(crate) struct Exclusive(PhantomData<*const ()>);

impl Exclusive {
    pub fn with<K: Kernel, T>(kernel: &K, work: impl FnOnce(&mut Self) -> T) -> T {
        kernel.exclusively(Lock::Instances, || work(&mut Self(PhantomData)))
    }
}

/// # Invariants
///
/// A member lives until [`Roster::sweep`] gives it back.
pub struct Roster<K: Kernel, A: Served> {
    head: AtomicPtr<Instance<K, A>>,
}

impl<K: Kernel, A: Served> Roster<K, A> {
    pub(crate) const fn new() -> Self {
        Self {
            head: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// # Safety
    ///
    /// The instance is in no list, and lives until [`Roster::sweep`] gives it back.
    pub(crate) unsafe fn join(&self, instance: NonNull<Instance<K, A>>) {
        // SAFETY: the instance lives.
        let next = unsafe { &instance.as_ref().next };
        let _always_ok = self
            .head
            .fetch_update(Ordering::AcqRel, Ordering::Acquire, |head| {
                next.store(head, Ordering::Relaxed);
                Some(instance.as_ptr())
            });
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.head.load(Ordering::Acquire).is_null()
    }

    pub(crate) fn iter<'a>(&self, _: &'a Exclusive) -> impl Iterator<Item = &'a Instance<K, A>> {
        // SAFETY: members only leave in `sweep`, which needs the lock's proof to itself.
        let follow =
            |link: &AtomicPtr<Instance<K, A>>| unsafe { link.load(Ordering::Acquire).as_ref() };
        core::iter::successors(follow(&self.head), move |instance| follow(&instance.next))
    }

    /// Takes out the instances that the framework has destroyed.
    pub(crate) fn sweep(&self, _: &mut Exclusive, mut give: impl FnMut(NonNull<Instance<K, A>>)) {
        let mut link = &self.head;
        while let Some(pointer) = NonNull::new(link.load(Ordering::Acquire)) {
            // SAFETY: a member lives until it is given back.
            let instance = unsafe { pointer.as_ref() };
            if !instance.is_destroyed() {
                link = &instance.next;
                continue;
            }
            let next = instance.next.load(Ordering::Relaxed);
            // It fails if a newcomer has just taken the head; the loop then goes past that.
            if (link.compare_exchange(pointer.as_ptr(), next, Ordering::AcqRel, Ordering::Acquire))
                .is_ok()
            {
                give(pointer);
            }
        }
    }
}
