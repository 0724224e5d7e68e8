//! A lookup structure bound to a host.

use super::algorithm::Algorithm;
use super::allocation::empty_block;
use super::block::Block;
use super::books::Books;
use super::config::Config;
use super::figures::{Figures, Probes, Stats};
use super::front::Front;
use super::geometry::Width;
use super::lookup::LookupFn;
use super::marks::SoleWriter;
use super::view::ESCAPED;
use crate::basics::sync::{AtomicPtr, Ordering, TryLock};
use crate::basics::{
    Address, DEFAULT_HOP, Host, InEpoch, Isa, OutOfMemory, Prefix, Target, WriteLocked, try_box,
};
use alloc::boxed::Box;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, AtomicU8};

/// Keeps what changes often off the cache lines that readers need.
#[repr(align(64))]
pub(super) struct Bookkeeping<A> {
    /// Only changed under the host's lock, and only read under it.
    pub irregular: AtomicBool,
    pub figures: Figures,
    /// Whoever claims them is the worker.
    pub books: TryLock<Books<A>>,
}

/// A lookup structure that always agrees with its host's tree.
///
/// # Invariants
///
/// The serving block, and the draft if there is one, came from boxes, and the front
/// shows the first. Only the worker replaces them, with the marker locked out, and
/// it frees a block that has served only after the epoch.
#[repr(C)]
pub struct Table<A: 'static> {
    pub(super) front: Front<A>,
    pub(super) serving: AtomicPtr<Block>,
    pub(super) draft: AtomicPtr<Block>,
    batch_level: AtomicU8,
    pub(super) config: Config<A>,
    pub(super) writers: Bookkeeping<A>,
}

// A `LookupFn` takes a table's address for its front's.
static_assertions::const_assert_eq!(core::mem::offset_of!(Table<u32>, front), 0);
static_assertions::assert_impl_all!(Table<u128>: Send, Sync);

impl<A: Address> Table<A> {
    /// A table with every chunk dirty. If the host has a default route, report
    /// it with [`Table::route_changed`].
    #[inline(never)] // Its frame is large, and so is its caller's.
    pub fn new(config: Config<A>, host: Box<dyn Host<A>>) -> Result<Box<Self>, OutOfMemory> {
        let geometry = &config.algorithm.geometry;
        let shared = (config.algorithm.new_shared)(&config.options(), 0)?;
        let width = match geometry.has_width {
            true => Width::Narrow,
            false => Width::Wide,
        };
        let (block, ledger) = empty_block(geometry, width, &*shared)?;
        let table = try_box(Self {
            // SAFETY: the table keeps the block, as its invariants say.
            front: unsafe { Front::new(block.header(), host) },
            serving: AtomicPtr::new(Box::into_raw(block)),
            draft: AtomicPtr::new(ptr::null_mut()),
            batch_level: AtomicU8::new(config.isa.without_vectors().0 as u8),
            config,
            writers: Bookkeeping {
                irregular: AtomicBool::new(false),
                figures: Figures::default(),
                books: TryLock::new(Books::new(ledger, shared)),
            },
        })?;
        table.worker().inspect(|worker| worker.post_figures());
        Ok(table)
    }

    /// The structure in use.
    pub fn algorithm(&self) -> &'static Algorithm<A> {
        self.config.algorithm
    }

    /// The instructions that [`Table::lookup_fn`] uses.
    pub fn isa(&self) -> Isa {
        self.config.isa
    }

    /// The instructions, up to [`Table::isa`], with which this table's batches
    /// were fastest in a short trial after it was built.
    pub fn batch_isa(&self) -> Isa {
        let level = self.batch_level.load(Ordering::Relaxed);
        let found = self.isa().and_below().find(|isa| isa.0 as u8 == level);
        found.unwrap_or(Isa::PORTABLE)
    }

    pub(super) fn set_batch_isa(&self, isa: Isa) {
        self.batch_level.store(isa.0 as u8, Ordering::Relaxed);
    }

    /// Takes note that the tree's route for `prefix` now leads to `target`, or
    /// is gone. It allocates nothing. True if there is work for the worker.
    pub fn route_changed(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) -> bool {
        self.writers.figures.changes.add(1);
        self.route_touched(prefix, target, lock)
    }

    /// [`Table::route_changed`] for a change that is not to be counted.
    pub fn route_touched(&self, prefix: Prefix<A>, target: Target, lock: &WriteLocked) -> bool {
        let sole = SoleWriter::marker(lock);
        if prefix.length() == 0 {
            // No chunk is dirty for it; see `Worker::settle_default`.
            (self.blocks(&sole)).for_each(|block| block.set_target(DEFAULT_HOP, ESCAPED));
            self.front.default.store(target.0, Ordering::Release);
            self.front.default_changes.fetch_add(1, Ordering::Release);
        } else {
            self.mark(prefix, &sole);
        }
        true
    }

    /// Takes note of a change to a route that is no prefix, because its netmask
    /// has holes, and of whether the tree now has any such route. While it has,
    /// it answers for every address. There is work for the worker after this.
    pub fn set_irregular(&self, irregular: bool, lock: &WriteLocked) {
        let before = self.writers.irregular.swap(irregular, Ordering::Relaxed);
        if !(before && irregular) {
            self.mark(Prefix::ALL, &SoleWriter::marker(lock));
        }
    }

    fn blocks<'a>(&'a self, _: &'a SoleWriter) -> impl Iterator<Item = &'a Block> {
        // SAFETY: a block is only replaced with the marker locked out.
        let block = |it: &AtomicPtr<Block>| unsafe { it.load(Ordering::Acquire).as_ref() };
        [&self.serving, &self.draft].into_iter().filter_map(block)
    }

    pub(super) fn mark(&self, prefix: Prefix<A>, sole: &SoleWriter) {
        self.writers.figures.touches.add(1);
        self.blocks(sole).for_each(|block| block.mark(prefix, sole));
    }

    /// The target of the longest route that matches.
    #[inline]
    pub fn lookup(&self, address: A, epoch: &InEpoch) -> Target {
        let mut target = [Target::NONE];
        self.lookup_batch(&[address], &mut target, Isa::PORTABLE, epoch);
        let [target] = target;
        target
    }

    /// Looks up as many addresses as both slices have, with the instructions of `isa`.
    #[inline]
    pub fn lookup_batch(&self, addresses: &[A], targets: &mut [Target], isa: Isa, epoch: &InEpoch) {
        let batch = self.config.algorithm.lookups.batch(isa);
        // SAFETY: the function is this table's structure's, and the processor has what it needs.
        unsafe { batch(&self.front, addresses, targets, epoch) }
    }

    /// The function for a data path to call, with this table's address.
    pub fn lookup_fn(&self) -> LookupFn {
        self.config.algorithm.lookup_fn(self.config.isa)
    }

    /// The work that a lookup takes; none if the tree would answer it.
    pub fn probes(&self, address: A, epoch: &InEpoch) -> Option<Probes> {
        // SAFETY: the function is this table's structure's.
        unsafe { (self.config.algorithm.lookups.probes)(self.front.view(epoch), address) }
    }

    /// The table's figures, in a few loads. The sizes are those at the end of
    /// the worker's last call.
    pub fn stats(&self, epoch: &InEpoch) -> Stats {
        (self.writers.figures).read(self.serving(epoch).marks.pending_count())
    }

    /// The block that answers, for as long as the thread stays in the epoch.
    fn serving<'a>(&'a self, _: &'a InEpoch) -> &'a Block {
        // SAFETY: by the invariants, the block outlives the epoch.
        unsafe { &*self.serving.load(Ordering::Acquire) }
    }

    /// Lets a block answer, and returns the one that did.
    ///
    /// # Safety
    ///
    /// The block came from a box, and the caller is the worker with the marker locked out.
    pub(super) unsafe fn serve(&self, block: NonNull<Block>) -> *mut Block {
        // SAFETY: as the caller promised.
        let header = unsafe { block.as_ref() }.header();
        // SAFETY: the block is the table's from here on.
        unsafe { self.front.show(header) };
        self.serving.swap(block.as_ptr(), Ordering::AcqRel)
    }
}

impl<A> Drop for Table<A> {
    fn drop(&mut self) {
        let blocks = [&self.serving, &self.draft].map(|it| it.load(Ordering::Acquire));
        for block in blocks.into_iter().filter(|block| !block.is_null()) {
            // SAFETY: the pointer came from a box, and nobody borrows the table.
            drop(unsafe { Box::from_raw(block) });
        }
    }
}
