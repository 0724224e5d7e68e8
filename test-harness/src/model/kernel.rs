//! The kernel's services: timers on a clock that the test moves, and routing tables.

use crate::userspace::{self, Epoch};
use rfib::{Host, Setback, Target, Tree, WriteLocked};
use rfib_kmod::{Instance, Job, Kernel, Module, Rib, RibId, Served};
use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const JOBS: [Job; 3] = [Job::Reap, Job::Rebuild, Job::Retry];

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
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
    module_lock: Mutex<()>,
    now_ms: AtomicU64,
    /// One for each of [`JOBS`].
    timers: Mutex<[Due; 3]>,
}

// SAFETY: `exclusively` holds a mutex.
unsafe impl Kernel for ModelKernel {
    type Rib<A: Served> = ModelRib<A>;

    fn schedule(&self, job: Job, delay_ms: u32) {
        let due = self.now_ms.load(SeqCst) + u64::from(delay_ms);
        for (timer, _) in lock(&self.timers)
            .iter_mut()
            .zip(JOBS)
            .filter(|it| it.1 == job)
        {
            *timer = Due(due);
        }
    }

    fn exclusively<T>(&self, work: impl FnOnce() -> T) -> T {
        let _held = lock(&self.module_lock);
        work()
    }

    fn wait_for_epoch(&self) {
        self.epoch.wait();
    }
}

pub fn load_module() -> &'static Module<ModelKernel> {
    Box::leak(Box::new(Module::new(ModelKernel::default())))
}

/// Lets time pass, and runs the jobs that fall due.
pub fn advance(module: &Module<ModelKernel>, ms: u64) {
    let kernel = module.kernel();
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

pub(super) struct State<A: Served> {
    rib: userspace::Rib<A>,
    vnet: usize,
    /// The addresses of subscribed instances.
    subscribers: Mutex<Vec<usize>>,
    pub dying: AtomicBool,
    pub freed: AtomicBool,
}

#[derive(Clone)]
pub struct ModelRib<A: Served>(pub(super) Arc<State<A>>);

impl<A: Served> ModelRib<A> {
    pub(super) fn new(kernel: &ModelKernel, vnet: usize) -> Self {
        Self(Arc::new(State {
            rib: userspace::Rib::new(kernel.epoch.clone()),
            vnet,
            subscribers: Mutex::new(Vec::with_capacity(8)),
            dying: AtomicBool::new(false),
            freed: AtomicBool::new(false),
        }))
    }

    /// The tree and its lock. A kernel would crash where this panics.
    pub fn head(&self) -> &userspace::Rib<A> {
        assert!(!self.0.freed.load(SeqCst), "a freed routing table was used");
        &self.0.rib
    }

    pub fn subscriber_count(&self) -> usize {
        lock(&self.0.subscribers).len()
    }

    pub(super) fn notify(&self, _: &WriteLocked, mut each: impl FnMut(&Instance<ModelKernel, A>)) {
        for &address in lock(&self.0.subscribers).iter() {
            // SAFETY: a subscriber lives until it unsubscribes, which takes the write lock.
            each(unsafe { &*std::ptr::with_exposed_provenance(address) });
        }
    }
}

// SAFETY: all is passed on to a host that keeps the promises.
unsafe impl<A: Served> Host<A> for ModelRib<A> {
    fn lookup(&self, address: A) -> Target {
        self.head().lookup(address)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.head().read(reader);
    }

    fn wait_for_readers(&self) {
        self.0.rib.wait_for_readers();
    }

    fn nanos(&self) -> u64 {
        self.0.rib.nanos()
    }

    fn report(&self, setback: Setback) {
        self.head().report(setback);
    }
}

impl<A: Served> Rib<ModelKernel, A> for ModelRib<A> {
    fn id(&self) -> RibId {
        RibId {
            vnet: self.0.vnet,
            table: Arc::as_ptr(&self.0).addr(),
        }
    }

    fn is_dying(&self) -> bool {
        self.0.dying.load(SeqCst)
    }

    unsafe fn subscribe(
        &self,
        instance: &Instance<ModelKernel, A>,
        _: &WriteLocked,
    ) -> Option<NonNull<c_void>> {
        // The kernel allocates for a subscription, which can fail.
        drop(std::hint::black_box(rfib::try_box(0u8)).ok()?);
        lock(&self.0.subscribers).push(std::ptr::from_ref(instance).expose_provenance());
        Some(NonNull::from(instance).cast())
    }

    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>) {
        self.head()
            .write(|_, _| lock(&self.0.subscribers).retain(|&it| it != subscription.addr().get()));
    }
}
