//! The kernel's services.

use super::rib::Rib;
use core::ops::Range;
use core::sync::atomic::AtomicUsize;
use rfib::{Address, Cache, InEpoch, NextHop};

/// Work for the module's threads, which may sleep.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Job {
    /// Rebuild dirty chunks.
    Rebuild,
    /// Try again the chunks that could not be built.
    Retry,
    /// Let go of retired instances, and of the memory and next hops whose readers have left.
    Collect,
    /// Audit, and keep the totals and the log up to date.
    Watch,
    /// Free instances. It waits for their RIB locks, so it has an ordinary thread to itself.
    Free,
}

impl Job {
    pub const ALL: [Self; 5] = [
        Self::Rebuild,
        Self::Retry,
        Self::Collect,
        Self::Watch,
        Self::Free,
    ];
}

/// The module's locks, in the order in which they are taken. From [`Lock::Fibs`] on they are
/// mutexes, which are also taken in the epoch and under a RIB lock.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Lock {
    /// The ports that have the receive hook.
    Ports,
    /// The right to free instances.
    Free,
    /// The right to end a subscription.
    Subscriptions,
    /// The tables' workers, and what they are to do next.
    Worker,
    /// The lists of records and of instances, with their states.
    Fibs,
    /// The queue of instances that have work.
    Queue,
    /// The count of lookups.
    Lookups,
}

/// Two words in each next hop, which are zero until the module uses them.
#[repr(C)]
#[derive(Default)]
pub struct ReferenceLink {
    pub(crate) state: AtomicUsize,
    pub(crate) next: AtomicUsize,
}

/// # Safety
///
/// `exclusively` excludes, a grace period outlasts the threads that were in the epoch or in a
/// lookup at its start, and a next hop with a reference stays alive.
pub unsafe trait Kernel: Sized + Sync + 'static {
    type Rib<A: Address>: Rib<A>;

    /// Has [`crate::Module::run`] called after a delay, in place of an earlier
    /// request for the same job. It does not sleep.
    fn schedule(&self, job: Job, delay_ms: u32);

    /// Runs `work` under a lock.
    fn exclusively<T>(&self, lock: Lock, work: impl FnOnce() -> T) -> T;

    /// Runs `work`, which must not sleep, in the network epoch.
    fn in_epoch<T>(&self, work: impl FnOnce(&InEpoch) -> T) -> T;

    /// The cache of some processor. Each has numbers that give it.
    fn cache(&self, number: usize) -> &Cache;

    /// Sleeps through a grace period.
    fn wait_for_grace(&self);

    /// Begins one without sleeping, and returns its number.
    fn start_grace(&self) -> u64;

    fn grace_is_over(&self, number: u64) -> bool;

    /// Must be called now and then for a grace period to end.
    fn drive_grace(&self);

    /// Sleeps until the threads have run on that may be about to call a lookup function from
    /// outside the epoch, or about to return from one. False if one of them gets no processor.
    fn wait_for_callers(&self) -> bool;

    /// A monotonic clock.
    fn nanos(&self) -> u64;

    /// See [`rfib::Host::waking_nanos`].
    fn waking_nanos(&self) -> u64;

    /// See [`rfib::Host::throttle`].
    fn throttle(&self);

    /// See [`rfib::Host::with_vectors`].
    fn with_vectors(&self, work: &mut dyn FnMut());

    /// The memory that could be taken before the kernel would run short. It does not sleep.
    fn spare_bytes(&self) -> usize;

    /// How many of these addresses are mapped with superpages.
    fn superpage_bytes(&self, addresses: Range<usize>) -> usize;

    /// The network stack of a next hop.
    ///
    /// # Safety
    ///
    /// The next hop has a reference.
    unsafe fn vnet_of(&self, hop: NextHop) -> usize;

    /// # Safety
    ///
    /// The next hop, or group, has a reference for as long as the result is used.
    unsafe fn reference_link(&self, hop: NextHop) -> &ReferenceLink;

    /// # Safety
    ///
    /// The next hop has a reference already.
    unsafe fn reference(&self, hop: NextHop);

    /// # Safety
    ///
    /// The caller gives up a reference of its own.
    unsafe fn release(&self, hop: NextHop);
}
