//! What the module's logic needs from a kernel.

use crate::{Instance, Served};
use core::ffi::c_void;
use core::ptr::NonNull;
use rfib::{Host, WriteLocked};

/// Work for the module's thread, which may sleep.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Job {
    /// Rebuild dirty chunks.
    Rebuild,
    /// Try again the chunks that could not be built.
    Retry,
    /// Free the instances that the framework has let go of.
    Reap,
}

/// Tells routing tables, and their network stacks, apart while they live.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct RibId {
    pub vnet: usize,
    pub table: usize,
}

/// # Safety
///
/// `exclusively` excludes.
pub unsafe trait Kernel: Sized + Sync + 'static {
    type Rib<A: Served>: Rib<Self, A>;

    /// Has [`crate::Module::run`] called after a delay, in place of an earlier
    /// request for the same job. It does not sleep.
    fn schedule(&self, job: Job, delay_ms: u32);

    /// Runs `work` under the module's one sleepable lock.
    fn exclusively<T>(&self, work: impl FnOnce() -> T) -> T;

    /// Returns once all threads now in the network epoch have left it.
    fn wait_for_epoch(&self);
}

/// One family's routing table in one FIB.
pub trait Rib<K: Kernel, A: Served>: Host<A> + Clone + 'static {
    fn id(&self) -> RibId;

    /// Whether the network stack is being torn down.
    fn is_dying(&self) -> bool;

    /// Has [`Instance::route_changed`] called for every change from now on.
    ///
    /// # Safety
    ///
    /// The instance lives until the subscription has ended.
    unsafe fn subscribe(
        &self,
        instance: &Instance<K, A>,
        lock: &WriteLocked,
    ) -> Option<NonNull<c_void>>;

    /// Ends a subscription; it takes the write lock.
    ///
    /// # Safety
    ///
    /// The subscription is this table's, and has not been ended.
    unsafe fn unsubscribe(&self, subscription: NonNull<c_void>);
}
