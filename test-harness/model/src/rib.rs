//! A routing table as the module sees it.

use crate::ModelKernel;
use crate::kernel::lock;
use rfib::{BuildError, Host, InEpoch, NextHop, Prefix, Room, Tree, WriteLocked};
use rfib_kmod::{Event, Instance, Kernel, Module, Rib, RibId, Served, SpecialRoutes};
use rfibctl::userspace::{self, Radix};
use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

pub(super) struct State<A: Served> {
    rib: userspace::Rib<A>,
    module: &'static Module<ModelKernel>,
    vnet: usize,
    /// The addresses of subscribed instances.
    subscribers: Mutex<Vec<usize>>,
    /// The default route, for the holder of the write lock.
    default: AtomicUsize,
    /// What sockets compare their cached routes with.
    pub generation: AtomicU32,
    marks: Mutex<()>,
    /// It has a fixed room, since logging must not allocate.
    log: Mutex<Vec<Event<A>>>,
    throttles: AtomicUsize,
    tree_lookups: AtomicUsize,
    pub dying: AtomicBool,
    pub freed: AtomicBool,
}

#[derive(Clone)]
pub struct ModelRib<A: Served>(pub(super) Arc<State<A>>);

impl<A: Served> ModelRib<A> {
    pub(super) fn new(module: &'static Module<ModelKernel>, vnet: usize) -> Self {
        Self(Arc::new(State {
            rib: userspace::Rib::new(module.kernel().epoch.clone()),
            module,
            vnet,
            subscribers: Mutex::new(Vec::with_capacity(8)),
            default: AtomicUsize::new(0),
            generation: AtomicU32::new(0),
            marks: Mutex::new(()),
            log: Mutex::new(Vec::with_capacity(64)),
            throttles: AtomicUsize::new(0),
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

    /// How often the worker has offered to sleep.
    pub fn throttles(&self) -> usize {
        self.0.throttles.load(SeqCst)
    }

    /// How often a lookup has asked the tree, or tried to.
    pub fn tree_lookups(&self) -> usize {
        self.0.tree_lookups.load(SeqCst)
    }

    fn note_default(&self, tree: &Radix<A>) {
        let default = tree.covering(Prefix::ALL).map_or(0, |it| it.hop.target.0);
        self.0.default.store(default, SeqCst);
    }

    pub(super) fn notify(&self, _: &WriteLocked, mut each: impl FnMut(&Instance<ModelKernel, A>)) {
        for &address in lock(&self.0.subscribers).iter() {
            // SAFETY: a subscriber lives until it unsubscribes, which takes the write lock.
            each(unsafe { &*std::ptr::with_exposed_provenance(address) });
        }
    }
}

// SAFETY: `marking` and `exclude_changes` share a mutex. The rest is passed on to a host
// that keeps the promises.
unsafe impl<A: Served> Host<A> for ModelRib<A> {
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

    fn exclude_changes(&self, work: &mut dyn FnMut()) {
        let _held = lock(&self.0.marks);
        work();
    }

    fn wait_for_readers(&self) {
        self.0.rib.wait_for_readers();
    }

    fn start_grace(&self) -> u64 {
        self.0.module.kernel().start_grace()
    }

    fn grace_is_over(&self, number: u64) -> bool {
        self.0.module.kernel().grace_is_over(number)
    }

    fn throttle(&self) {
        self.0.throttles.fetch_add(1, SeqCst);
    }

    fn room(&self) -> Room {
        self.0.module.room(self.tenant())
    }

    fn most_next_hops(&self) -> Option<usize> {
        Some(self.0.module.kernel().next_hops().own_count())
    }

    fn nanos(&self) -> u64 {
        self.0.rib.nanos()
    }

    fn report(&self, error: BuildError) {
        self.head().report(error);
    }

    fn report_at(&self, error: BuildError, prefix: Prefix<A>) {
        self.report(error);
        self.log(Event::Failed(error, Some(prefix)));
    }

    fn report_recovery(&self) {
        self.log(Event::Recovered);
    }
}

impl<A: Served> Rib<ModelKernel, A> for ModelRib<A> {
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
        let mut log = lock(&self.0.log);
        if log.len() < log.capacity() {
            log.push(event);
        }
    }

    fn write_locked<T>(&self, _: &InEpoch, work: impl FnOnce(&WriteLocked) -> T) -> T {
        self.head().write(|tree, lock| {
            self.note_default(tree);
            work(lock)
        })
    }

    fn special_routes(&self, _: &WriteLocked) -> SpecialRoutes {
        SpecialRoutes {
            default: NextHop(self.0.default.load(SeqCst)),
            routes_with_holes: 0,
        }
    }

    fn marking(&self, _: &WriteLocked, work: impl FnOnce()) {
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

    unsafe fn subscribe(
        &self,
        instance: &Instance<ModelKernel, A>,
        _: &WriteLocked,
    ) -> Option<NonNull<c_void>> {
        // The kernel allocates for a subscription, which can fail.
        drop(std::hint::black_box(rfib::try_box(0u8)).ok()?);
        // As in the kernel, the newest hears of a change first.
        lock(&self.0.subscribers).insert(0, std::ptr::from_ref(instance).expose_provenance());
        Some(NonNull::from(instance).cast())
    }

    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>) {
        self.head()
            .write(|_, _| lock(&self.0.subscribers).retain(|&it| it != subscription.addr().get()));
    }
}
