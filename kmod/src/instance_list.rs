//! One family's instances: the list of all, newest first, and that of the busy ones.
//!
//! An instance joins either under the RIB write lock, where no sleepable lock may be
//! taken, so joining is lock-free. It leaves under the module's lock, and then
//! lies in the list of unused ones until it has been detached, and in that of the retired ones
//! until no caller can have its address.

use crate::{Instance, Kernel, Lock, Served};
use core::marker::PhantomData;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicPtr, Ordering};
use rfib::InEpoch;

/// Proof that [`Lock::Instances`] is held.
pub(crate) struct Exclusive(PhantomData<*const ()>);

impl Exclusive {
    pub fn with<K: Kernel, T>(kernel: &K, work: impl FnOnce(&mut Self) -> T) -> T {
        kernel.exclusively(Lock::Instances, || work(&mut Self(PhantomData)))
    }
}

/// # Invariants
///
/// A member lives until an epoch after [`InstanceList::sweep`] has moved it to the list of unused ones.
/// Whoever sets its `is_queued` puts it in the busy list or the list of unused ones, by `next_queued`.
pub struct InstanceList<K: Kernel, A: Served> {
    head: AtomicPtr<Instance<K, A>>,
    busy: AtomicPtr<Instance<K, A>>,
    unused: AtomicPtr<Instance<K, A>>,
    retired: AtomicPtr<Instance<K, A>>,
}

fn push<T>(list: &AtomicPtr<T>, item: NonNull<T>, link: &AtomicPtr<T>) {
    let _always_ok = list.fetch_update(Ordering::AcqRel, Ordering::Acquire, |first| {
        link.store(first, Ordering::Relaxed);
        Some(item.as_ptr())
    });
}

impl<K: Kernel, A: Served> InstanceList<K, A> {
    pub(crate) const fn new() -> Self {
        Self {
            head: AtomicPtr::new(ptr::null_mut()),
            busy: AtomicPtr::new(ptr::null_mut()),
            unused: AtomicPtr::new(ptr::null_mut()),
            retired: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// # Safety
    ///
    /// The instance is from [`Instance::create`] and in no list. Only [`InstanceList::free_retired`] frees it.
    pub(crate) unsafe fn join(&self, instance: NonNull<Instance<K, A>>) {
        // SAFETY: the instance lives.
        let next = unsafe { &instance.as_ref().next };
        push(&self.head, instance, next);
    }

    /// Has the next round visit a member.
    pub(crate) fn wake(&self, instance: &Instance<K, A>) {
        if !instance.is_queued.swap(true, Ordering::AcqRel) {
            push(&self.busy, instance.into(), &instance.next_queued);
        }
    }

    /// Visits each busy member once. It stays busy if `visit` says so, or if it is woken meanwhile.
    pub(crate) fn visit_busy(&self, _: &Exclusive, mut visit: impl FnMut(&Instance<K, A>) -> bool) {
        let mut next = self.busy.swap(ptr::null_mut(), Ordering::AcqRel);
        // SAFETY: a busy instance is a member, and members only leave under this lock.
        while let Some(instance) = unsafe { next.as_ref() } {
            next = instance.next_queued.load(Ordering::Relaxed);
            instance.is_queued.swap(false, Ordering::AcqRel);
            if visit(instance) {
                self.wake(instance);
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.head.load(Ordering::Acquire).is_null()
    }

    /// # Safety
    ///
    /// No member is freed for `'a`.
    unsafe fn members<'a>(&self) -> impl Iterator<Item = &'a Instance<K, A>> {
        // SAFETY: a link is null or leads to a member, and none is freed for `'a`.
        let follow =
            |link: &AtomicPtr<Instance<K, A>>| unsafe { link.load(Ordering::Acquire).as_ref() };
        core::iter::successors(follow(&self.head), move |instance| follow(&instance.next))
    }

    pub(crate) fn iter<'a>(&self, _: &'a Exclusive) -> impl Iterator<Item = &'a Instance<K, A>> {
        // SAFETY: members only leave in `sweep`, which needs the lock's proof to itself.
        unsafe { self.members() }
    }

    /// It may include members that are leaving.
    pub(crate) fn iter_in_epoch<'a>(
        &self,
        _: &'a InEpoch,
    ) -> impl Iterator<Item = &'a Instance<K, A>> {
        // SAFETY: a member is freed only an epoch after it has left.
        unsafe { self.members() }
    }

    /// Moves the instances that nobody uses to the list of unused ones, and says whether there were any.
    /// One that a route change is just waking is left for the round that finds it.
    pub(crate) fn sweep(&self, lock: &mut Exclusive) -> bool {
        self.visit_busy(lock, |instance| !instance.is_unused());
        let mut swept = false;
        let mut link = &self.head;
        while let Some(pointer) = NonNull::new(link.load(Ordering::Acquire)) {
            // SAFETY: a member lives until it has left.
            let instance = unsafe { pointer.as_ref() };
            if !instance.is_unused() || instance.is_queued.swap(true, Ordering::AcqRel) {
                link = &instance.next;
                continue;
            }
            let next = instance.next.load(Ordering::Relaxed);
            match link.compare_exchange(pointer.as_ptr(), next, Ordering::AcqRel, Ordering::Acquire)
            {
                Ok(_) => {
                    push(&self.unused, pointer, &instance.next_queued);
                    swept = true;
                }
                // A newcomer has just taken the head. The loop goes past that, and comes here again.
                Err(_) => instance.is_queued.store(false, Ordering::Release),
            }
        }
        swept
    }

    /// Empties a list that runs through `next_queued`.
    fn take(
        list: &AtomicPtr<Instance<K, A>>,
    ) -> impl Iterator<Item = NonNull<Instance<K, A>>> + Clone {
        let mut next = list.swap(ptr::null_mut(), Ordering::AcqRel);
        core::iter::from_fn(move || {
            let instance = NonNull::new(next)?;
            // SAFETY: a member lives at least until it has been yielded.
            next = unsafe { instance.as_ref() }
                .next_queued
                .load(Ordering::Relaxed);
            Some(instance)
        })
    }

    /// Has the unused instances leave their routing tables alone. Once it returns, so has any
    /// other thread that did.
    pub(crate) fn retire_unused(&self, kernel: &K) {
        kernel.exclusively(Lock::Unused, || {
            if self.unused.load(Ordering::Acquire).is_null() {
                return;
            }
            let unused = Self::take(&self.unused);
            // SAFETY: only `free_retired` frees them.
            (unused.clone()).for_each(|it| unsafe { it.as_ref() }.leave_to_tree());
            kernel.wait_for_epoch();
            for pointer in unused {
                // SAFETY: it is not in the list of retired ones yet.
                let instance = unsafe { pointer.as_ref() };
                instance.detach();
                push(&self.retired, pointer, &instance.next_queued);
            }
        });
    }

    /// False if a caller may still have the address of one, so that all stay.
    pub(crate) fn free_retired(&self, kernel: &K) -> bool {
        kernel.exclusively(Lock::Retired, || {
            if self.retired.load(Ordering::Acquire).is_null() {
                return true;
            }
            let retired = Self::take(&self.retired);
            if !kernel.wait_for_callers() {
                // SAFETY: none has been freed.
                retired.for_each(|it| push(&self.retired, it, &unsafe { it.as_ref() }.next_queued));
                return false;
            }
            kernel.wait_for_epoch();
            // SAFETY: they have no user and no caller, and the last lookup has ended.
            retired.for_each(|it| unsafe { Instance::free(it) });
            true
        })
    }
}
