//! The part of a table that lookups read.

use crate::basics::sync::{self, AtomicPtr, Ordering};
use crate::basics::{Generation, Host, InEpoch, NextHop};
use crate::engine::layout::{Block, Header, Link, Overlay, SoleWriter, View};
use alloc::boxed::Box;
use core::ptr::{self, NonNull};
use core::sync::atomic::AtomicU64;

/// A lookup by the slow path. It asks that the read side is of the function's structure.
pub(crate) type SlowFn<A> = unsafe fn(&ReadSide<A>, &A, &InEpoch) -> NextHop;

/// Keeps a count that lookups write off the cache line that they read.
#[repr(align(64))]
struct Count(AtomicU64);

/// # Invariants
///
/// `header` is that of a block, which lives until an epoch after it is replaced. It and `slow` are
/// of one structure.
#[repr(C)]
pub(crate) struct ReadSide<A> {
    header: AtomicPtr<Header>,
    generation: sync::AtomicU64,
    pub block: Link<Block>,
    pub overlay: Link<Overlay<A>>,
    /// Another table of the same routes, for the chunks that this one has not built yet.
    pub stand_in: Link<Self>,
    slow: SlowFn<A>,
    pub host: Box<dyn Host<A>>,
    tree_lookups: Count,
}

impl<A> ReadSide<A> {
    /// # Safety
    ///
    /// [`ReadSide::show`] is called before the first lookup, and `slow` is of that block's structure.
    pub unsafe fn new(slow: SlowFn<A>, host: Box<dyn Host<A>>) -> Self {
        Self {
            header: AtomicPtr::new(ptr::null_mut()),
            generation: sync::AtomicU64::new(Generation::draw().0),
            block: Link::default(),
            overlay: Link::default(),
            stand_in: Link::default(),
            slow,
            host,
            tree_lookups: Count(0.into()),
        }
    }

    /// Lets a block answer.
    ///
    /// # Safety
    ///
    /// It is of the table's structure, and lives until an epoch after it is replaced.
    pub unsafe fn show(&self, block: &Block, _: &SoleWriter) {
        // SAFETY: the caller keeps the block alive, and has excluded route changes.
        unsafe { self.block.set(block) };
        (self.header).store(block.header().as_ptr(), Ordering::Release);
    }

    /// A lookup reads it before the block.
    #[inline(always)]
    pub fn generation(&self) -> Generation {
        Generation(self.generation.load(Ordering::Acquire))
    }

    /// Has the caches forget this table's answers. The keys whose answers are about to change
    /// must escape from the block already, since the caches take only what that gives.
    pub fn start_generation(&self, _: &SoleWriter) {
        (self.generation).store(Generation::draw().0, Ordering::Release);
    }

    /// The only way in which a lookup can come to wait.
    #[cold]
    pub fn ask_tree(&self, key: A) -> NextHop {
        self.tree_lookups.0.fetch_add(1, Ordering::Relaxed);
        self.host.lookup(key)
    }

    pub fn tree_lookups(&self) -> u64 {
        self.tree_lookups.0.load(Ordering::Relaxed)
    }

    pub fn slow_path(&self, key: A, epoch: &InEpoch) -> NextHop {
        // SAFETY: by the invariants, the function is of this read side's structure.
        unsafe { (self.slow)(self, &key, epoch) }
    }

    pub fn with_vectors(&self, work: &mut dyn FnMut()) {
        self.host.with_vectors(work);
    }

    /// The block that answers, for as long as the thread stays in the epoch.
    #[inline(always)]
    pub fn view<'a>(&'a self, _: &'a InEpoch) -> View<'a> {
        // SAFETY: `new` asks that a block is shown before any lookup.
        let header = unsafe { NonNull::new_unchecked(self.header.load(Ordering::Acquire)) };
        // SAFETY: by the invariants, the block outlives the epoch.
        unsafe { View::new(header) }
    }
}
