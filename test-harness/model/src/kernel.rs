//! The kernel's services: timers on a clock that the test moves, locks and next hops.

use crate::ModelRib;
use crate::next_hops::NextHops;
use rfib::{Address, InEpoch, NextHop};
use rfib_kmod::{Job, Kernel, Lock, Module, ReferenceLink};
use rfibctl::userspace::Epoch;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Of those that are due at once, the first runs first.
const JOBS: [Job; Job::ALL.len()] = [
    Job::Free,
    Job::Rebuild,
    Job::Retry,
    Job::Collect,
    Job::Watch,
];

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When a timer is due. With an `Option` the optimiser compares the bytes of
/// `None`, which memcheck reports.
#[derive(Clone, Copy)]
struct Due(u64);

impl Default for Due {
    fn default() -> Self {
        Self(u64::MAX)
    }
}

#[derive(Default)]
pub struct ModelKernel {
    pub(super) epoch: Arc<Epoch>,
    locks: [Mutex<()>; 7],
    /// The threads outside the epoch that have a table's address, and get no processor.
    pub(super) stopped_callers: AtomicU64,
    next_hops: Mutex<NextHops>,
    now_ms: AtomicU64,
    throttles: AtomicU64,
    /// What each of the worker's tasks is said to take. The clock does not move for that.
    pub task_ns: AtomicU64,
    /// The machine's spare memory, where a test has set it.
    spare_bytes: Mutex<Option<Box<dyn Fn() -> usize + Send>>>,
    /// One for each of [`JOBS`].
    timers: Mutex<[Due; JOBS.len()]>,
    preemption: Mutex<Option<(Job, Preemption)>>,
}

type Preemption = Box<dyn FnOnce() + Send>;

impl ModelKernel {
    /// Waking a thread can cost the waker its processor. The next one to schedule `job`
    /// goes on only after `meanwhile`.
    pub fn preempt_at(&self, job: Job, meanwhile: impl FnOnce() + Send + 'static) {
        *lock(&self.preemption) = Some((job, Box::new(meanwhile)));
    }

    pub fn set_spare_bytes(&self, spare: impl Fn() -> usize + Send + 'static) {
        *lock(&self.spare_bytes) = Some(Box::new(spare));
    }

    pub(super) fn next_hops(&self) -> MutexGuard<'_, NextHops> {
        lock(&self.next_hops)
    }

    /// How often the worker has offered to sleep.
    pub fn throttles(&self) -> u64 {
        self.throttles.load(SeqCst)
    }

    /// The next hops that have a reference.
    pub fn next_hop_count(&self) -> usize {
        self.next_hops().count()
    }

    /// What a lookup with `NHR_REF` does to its result, and a socket undoes later.
    pub fn use_next_hop(&self, hop: NextHop) {
        let mut next_hops = self.next_hops();
        next_hops.reference(hop);
        next_hops.release(hop);
    }
}

// SAFETY: `exclusively` holds a mutex, and a record goes with its last reference.
unsafe impl Kernel for ModelKernel {
    type Rib<A: Address> = ModelRib<A>;

    fn schedule(&self, job: Job, delay_ms: u32) {
        let due = self.now_ms.load(SeqCst) + u64::from(delay_ms);
        for (timer, _) in lock(&self.timers)
            .iter_mut()
            .zip(JOBS)
            .filter(|it| it.1 == job)
        {
            *timer = Due(due);
        }
        let preemption = lock(&self.preemption).take_if(|it| it.0 == job);
        if let Some((_, meanwhile)) = preemption {
            meanwhile();
        }
    }

    fn exclusively<T>(&self, which: Lock, work: impl FnOnce() -> T) -> T {
        let _held = lock(&self.locks[which as usize]);
        work()
    }

    fn in_epoch<T>(&self, work: impl FnOnce(&InEpoch) -> T) -> T {
        // SAFETY: the section lasts until after the proof has gone.
        self.epoch.enter(|| work(&unsafe { InEpoch::assume() }))
    }

    fn nanos(&self) -> u64 {
        self.now_ms.load(SeqCst) * 1_000_000
    }

    fn waking_nanos(&self) -> u64 {
        self.throttles() * self.task_ns.load(SeqCst)
    }

    fn throttle(&self) {
        self.throttles.fetch_add(1, SeqCst);
    }

    fn with_vectors(&self, work: &mut dyn FnMut()) {
        work();
    }

    fn cache(&self, _: usize) -> &rfib::Cache {
        rfib::Cache::own()
    }

    fn wait_for_grace(&self) {
        self.epoch.wait();
    }

    fn wait_for_callers(&self) -> bool {
        self.stopped_callers.load(SeqCst) == 0
    }

    fn start_grace(&self) -> u64 {
        self.epoch.start_grace()
    }

    fn grace_is_over(&self, number: u64) -> bool {
        self.epoch.grace_is_over(number)
    }

    fn drive_grace(&self) {}

    fn spare_bytes(&self) -> usize {
        (lock(&self.spare_bytes).as_ref()).map_or(usize::MAX, |spare| spare())
    }

    /// The model has no page tables.
    fn superpage_bytes(&self, _: std::ops::Range<usize>) -> usize {
        0
    }

    unsafe fn vnet_of(&self, hop: NextHop) -> usize {
        self.next_hops().vnet(hop)
    }

    unsafe fn reference_link(&self, hop: NextHop) -> &ReferenceLink {
        // SAFETY: the record is boxed, and the caller keeps its next hop alive.
        unsafe { &*self.next_hops().record(hop) }
    }

    unsafe fn reference(&self, hop: NextHop) {
        self.next_hops().reference(hop);
    }

    unsafe fn release(&self, hop: NextHop) {
        self.next_hops().release(hop);
    }
}

pub fn load_module() -> &'static Module<ModelKernel> {
    Box::leak(Box::new(Module::new(ModelKernel::default())))
}

fn run_epoch_callbacks(kernel: &ModelKernel) {
    if kernel.grace_is_over(kernel.start_grace()) {
        let deferred = kernel.next_hops().take_deferred();
        (deferred.into_iter()).for_each(|hop| kernel.next_hops().release(hop));
    }
}

/// Lets time pass: the epoch ends unless a reader is in it, and the jobs run that fall due.
pub fn advance(module: &Module<ModelKernel>, ms: u64) {
    let kernel = module.kernel();
    run_epoch_callbacks(kernel);
    let end = kernel.now_ms.load(SeqCst) + ms;
    loop {
        let mut timers = lock(&kernel.timers);
        let first = timers.iter_mut().zip(JOBS).min_by_key(|(due, _)| due.0);
        let Some((due, job)) = first.filter(|(due, _)| due.0 <= end) else {
            break;
        };
        kernel.now_ms.fetch_max(std::mem::take(due).0, SeqCst);
        drop(timers);
        module.run(job);
    }
    kernel.now_ms.store(end, SeqCst);
}
