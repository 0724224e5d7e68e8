//! What a table needs from whoever owns the routes.

use super::cache::Cache;
use super::memory::OutOfMemory;
use super::next_hop::NextHop;
use super::prefix::Prefix;
use core::marker::PhantomData;
use core::ops::ControlFlow;

/// A next hop.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Hop {
    /// What lookups return for it, and all that tells it from another; never [`NextHop::NONE`].
    pub target: NextHop,
}

/// A route in the host's tree.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Route<A> {
    /// The destination.
    pub prefix: Prefix<A>,
    /// Where it leads.
    pub hop: Hop,
}

/// The host's tree while no route can change.
pub trait Tree<A> {
    /// The longest route that covers all of `prefix`.
    fn covering(&self, prefix: Prefix<A>) -> Option<Route<A>>;

    /// Visits the routes whose address lies in `prefix`, lowest address first,
    /// until `visit` breaks. Routes that share an address may come in any order.
    fn walk(&self, prefix: Prefix<A>, visit: &mut dyn FnMut(Route<A>) -> ControlFlow<()>);
}

/// The owner of the routes, their lock and the readers' epoch.
///
/// # Safety
///
/// The table frees memory on the strength of two promises. No [`WriteLocked`] for it
/// is used while [`Host::read`], [`Host::try_read`] or [`Host::exclude_changes`] calls
/// back. And [`Host::wait_for_readers`], or a grace period, outlasts every [`InEpoch`]
/// for it that existed when it began.
pub unsafe trait Host<A>: Send + Sync {
    /// The tree's own answer, default route included.
    fn lookup(&self, address: A) -> NextHop;

    /// Calls `reader` once, with changes locked out.
    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>));

    /// [`Host::read`], or false if that would mean a long wait.
    fn try_read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) -> bool {
        self.read(reader);
        true
    }

    /// Calls `work` once, while the table is told of no change. The tree itself may change.
    fn exclude_changes(&self, work: &mut dyn FnMut()) {
        self.read(&mut |_| work());
    }

    /// Returns once all lookups now under way have ended. It may sleep.
    fn wait_for_readers(&self);

    /// Begins such a wait without sleeping, if the host can, and returns its number.
    /// The host then calls [`crate::Worker::collect`] until that is done.
    fn start_grace(&self) -> u64 {
        self.wait_for_readers();
        0
    }

    /// Whether the lookups have ended that were under way at that [`Host::start_grace`].
    fn grace_is_over(&self, _number: u64) -> bool {
        true
    }

    /// Calls `work` once, with vector registers usable. It does not block.
    fn with_vectors(&self, work: &mut dyn FnMut()) {
        work();
    }

    /// Called by the worker after each small piece of work, without the lock. A
    /// host whose worker outranks its readers sleeps here now and then.
    fn throttle(&self) {}

    /// The cache of one of the processors, for the audit. `number` is a random one.
    fn cache(&self, _number: usize) -> &Cache {
        Cache::own()
    }

    /// How much more memory the table may take. It is never asked to give any back for this.
    fn room(&self) -> Room {
        Room::UNLIMITED
    }

    /// About how many next hops are in use, if that is at hand. A wrong figure costs only memory.
    fn most_next_hops(&self) -> Option<usize> {
        None
    }

    /// A monotonic clock in nanoseconds, for timing the lock and pacing the worker.
    fn nanos(&self) -> u64;

    /// The same clock, less the worker's sleeps in [`Host::throttle`].
    fn waking_nanos(&self) -> u64 {
        self.nanos()
    }

    /// Says why lookups may have to ask the tree: once, until the table has recovered.
    /// A route change may call it, under the write lock.
    fn report(&self, error: BuildError);

    /// [`Host::report`] for an error that befell the chunk or route of this prefix.
    fn report_at(&self, error: BuildError, _prefix: Prefix<A>) {
        self.report(error);
    }

    /// Says that all is built again after a [`Host::report`].
    fn report_recovery(&self) {}
}

/// The memory that a host allows.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Room {
    /// So many bytes.
    pub bytes: usize,
    /// The error for wanting more.
    pub limit: BuildError,
}

impl Room {
    /// Any amount.
    pub const UNLIMITED: Self = Self {
        bytes: usize::MAX,
        limit: BuildError::OutOfMemory,
    };

    /// Whether so many bytes fit.
    pub fn check(self, bytes: usize) -> Result<(), BuildError> {
        (bytes <= self.bytes).then_some(()).ok_or(self.limit)
    }
}

/// Why a chunk could not be built, or a change could not be recorded.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum BuildError {
    /// An allocation failed.
    OutOfMemory,
    /// The table has all the memory that it is allowed.
    MemoryCap,
    /// The table is as large as its format can address.
    FormatLimit,
    /// See [`crate::Table::set_non_contiguous_masks`].
    NonContiguousMask,
    /// The host's tables have all the memory that they are allowed together; see [`Host::room`].
    GrowthLimit,
    /// See [`crate::Worker::set_quarantine`].
    Quarantine,
    /// The host keeps what is left of the machine's memory for others; see [`Host::room`].
    LowMemory,
}

impl BuildError {
    /// A number from 1 up, for an error that is kept in an atomic or passed to another program.
    pub fn code(self) -> u8 {
        self as u8 + 1
    }

    /// The error that has this [`BuildError::code`].
    pub fn from_code(code: u8) -> Option<Self> {
        use BuildError::*;
        let all = [
            OutOfMemory,
            MemoryCap,
            FormatLimit,
            NonContiguousMask,
            GrowthLimit,
            Quarantine,
            LowMemory,
        ];
        all.into_iter().find(|it| it.code() == code)
    }

    /// The reason in words.
    pub fn reason(self) -> &'static str {
        match self {
            Self::OutOfMemory => "out of memory",
            Self::MemoryCap => "max_bytes is reached",
            Self::FormatLimit => "the structure's format is full",
            Self::NonContiguousMask => "a route's netmask has holes",
            Self::GrowthLimit => "max_total_bytes is reached",
            Self::Quarantine => "the audit has found a mismatch again",
            Self::LowMemory => "the machine is short of memory",
        }
    }
}

impl From<OutOfMemory> for BuildError {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// Proof that the thread is inside the host's epoch.
pub struct InEpoch(PhantomData<*const ()>);

impl InEpoch {
    /// # Safety
    ///
    /// While this lives, [`Host::wait_for_readers`] of every table that it is
    /// used with waits for this thread.
    #[inline(always)]
    pub unsafe fn assume() -> Self {
        Self(PhantomData)
    }
}

/// Proof that the thread has the host's tree to itself.
pub struct WriteLocked(PhantomData<*const ()>);

impl WriteLocked {
    /// # Safety
    ///
    /// While this lives, no other thread is in [`Host::read`] of, or holds a
    /// `WriteLocked` for, a table that it is used with. While it is used, none
    /// is in [`Host::exclude_changes`].
    pub unsafe fn assume() -> Self {
        Self(PhantomData)
    }
}
