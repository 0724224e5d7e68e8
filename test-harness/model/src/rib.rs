//! A routing table as the module sees it.

use crate::ModelKernel;
use crate::kernel::lock;
use rfib::{Address, Host, InEpoch, NextHop, Tree, WriteLocked};
use rfib_kmod::{Event, Module, Rib, RibId, Subscriber};
use rfibctl::userspace;
use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

struct Subscription<A>(NonNull<dyn Subscriber<A>>);

// SAFETY: a subscriber may be shared between threads.
unsafe impl<A> Send for Subscription<A> {}

pub(super) struct State<A: Address> {
    rib: userspace::Rib<A>,
    module: &'static Module<ModelKernel>,
    vnet: usize,
    subscribers: Mutex<Vec<Subscription<A>>>,
    /// What sockets compare their cached routes with.
    pub generation: AtomicU32,
    marks: Mutex<()>,
    /// It has a fixed room, since logging must not allocate.
    log: Mutex<Vec<Event<A>>>,
    tree_lookups: AtomicUsize,
    pub dying: AtomicBool,
    pub freed: AtomicBool,
}

#[derive(Clone)]
pub struct ModelRib<A: Address>(pub(super) Arc<State<A>>);

impl<A: Address> ModelRib<A> {
    pub(super) fn new(module: &'static Module<ModelKernel>, vnet: usize) -> Self {
        Self(Arc::new(State {
            rib: userspace::Rib::new(module.kernel().epoch.clone()),
            module,
            vnet,
            subscribers: Mutex::new(Vec::with_capacity(8)),
            generation: AtomicU32::new(0),
            marks: Mutex::new(()),
            log: Mutex::new(Vec::with_capacity(64)),
            tree_lookups: AtomicUsize::new(0),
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

    /// What has been logged since the last call.
    pub fn take_log(&self) -> Vec<Event<A>> {
        lock(&self.0.log).drain(..).collect()
    }

    /// How often a lookup has asked the tree, or tried to.
    pub fn tree_lookups(&self) -> usize {
        self.0.tree_lookups.load(SeqCst)
    }

    pub(super) fn notify(&self, _: &WriteLocked, mut each: impl FnMut(&dyn Subscriber<A>)) {
        for subscription in lock(&self.0.subscribers).iter() {
            // SAFETY: a subscriber lives until it unsubscribes, which takes the write lock.
            each(unsafe { subscription.0.as_ref() });
        }
    }
}

// SAFETY: the tree is behind a lock, and the marks behind a mutex.
unsafe impl<A: Address> Rib<A> for ModelRib<A> {
    fn lookup(&self, address: A) -> NextHop {
        self.0.tree_lookups.fetch_add(1, SeqCst);
        self.head().lookup(address)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.head().read(reader);
    }

    fn try_read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) -> bool {
        self.head().try_tree().map(|tree| reader(&*tree)).is_some()
    }

    fn most_next_hops(&self) -> usize {
        self.0.module.kernel().next_hops().own_count()
    }

    fn id(&self) -> RibId {
        RibId {
            vnet: self.0.vnet,
            table: Arc::as_ptr(&self.0).addr(),
        }
    }

    fn fib(&self) -> u32 {
        0
    }

    fn jail(&self) -> i32 {
        self.0.vnet as i32
    }

    fn log(&self, event: Event<A>) {
        if let Event::Failed(error, _) = event {
            self.0.rib.report(error);
        }
        let mut log = lock(&self.0.log);
        if log.len() < log.capacity() {
            log.push(event);
        }
    }

    fn write_locked<T>(&self, _: &InEpoch, work: impl FnOnce(&WriteLocked) -> T) -> T {
        self.head().write(|_, lock| work(lock))
    }

    fn non_contiguous_masks(&self, _: &WriteLocked) -> usize {
        0
    }

    fn with_marks(&self, work: impl FnOnce()) {
        let _held = lock(&self.0.marks);
        work();
    }

    fn invalidate_cached_routes(&self, _: &WriteLocked) {
        self.0.generation.fetch_add(1, SeqCst);
    }

    fn forget_wrong_answers(&self) {
        self.0.generation.fetch_add(1, SeqCst);
    }

    fn is_dying(&self) -> bool {
        self.0.dying.load(SeqCst)
    }

    unsafe fn subscribe<S: Subscriber<A>>(
        &self,
        subscriber: &S,
        _: &WriteLocked,
    ) -> Option<NonNull<c_void>> {
        // The kernel allocates for a subscription, which can fail.
        drop(std::hint::black_box(rfib::try_box(0u8)).ok()?);
        // As in the kernel, the newest hears of a change first.
        let subscriber = NonNull::from(subscriber);
        lock(&self.0.subscribers).insert(0, Subscription(subscriber));
        Some(subscriber.cast())
    }

    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>) {
        self.head()
            .write(|_, _| lock(&self.0.subscribers).retain(|it| it.0.cast() != subscription));
    }
}
