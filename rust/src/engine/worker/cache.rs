//! The cache in front of the block, for a structure that has one.

use super::deferred::Action;
use crate::basics::{Address, DEFAULT_HOP, OutOfMemory, Prefix};
use crate::engine::change::WriteSide;
use crate::engine::layout::{Block, Cache, Owned};
use alloc::boxed::Box;

#[derive(Default)]
pub(super) struct CacheKeeper<A> {
    cache: Option<Owned<Box<dyn Cache<A>>>>,
    bytes: usize,
}

impl<A: Address> CacheKeeper<A> {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The size of the cache that the structure lacks, if it lacks one.
    pub fn missing(&self, table: &WriteSide<A>, block: &Block) -> Option<usize> {
        let maker = (table.config.algorithm.cache.as_ref()).filter(|_| self.cache.is_none())?;
        Some((maker.bytes)(block.view().width()) + size_of::<Box<dyn Cache<A>>>())
    }

    pub fn is_outdated(&self) -> bool {
        (self.cache.as_ref()).is_some_and(|it| it.outdated_chunks() > 0)
    }

    pub fn make(&mut self, table: &WriteSide<A>, block: &Block) -> Result<(), OutOfMemory> {
        let maker = table.config.algorithm.cache.as_ref();
        let Some((maker, bytes)) = maker.zip(self.missing(table, block)) else {
            return Ok(());
        };
        let cache = Owned::new((maker.new)(block.view().width(), &|| table.throttle())?)?;
        table.excluding_changes(|sole| {
            cache.set_default(block.next_hop(DEFAULT_HOP).unwrap_or_default(), sole);
            // SAFETY: changes are excluded, and `retire` clears the link before the cache goes.
            unsafe { table.cache.set(&cache) };
        });
        (self.cache, self.bytes) = (Some(cache), bytes);
        Ok(())
    }

    /// Takes the cache away from lookups and route changes.
    pub fn retire(&mut self, table: &WriteSide<A>) -> Option<Action<A>> {
        let cache = self.cache.take()?;
        table.excluding_changes(|_| {
            table.read_side.hide_cache();
            table.cache.clear();
        });
        Some(Action::FreeCache(cache, core::mem::take(&mut self.bytes)))
    }

    pub fn refresh(&self, table: &WriteSide<A>, block: &Block, chunk: Prefix<A>) {
        if let Some(cache) = &self.cache {
            // SAFETY: the block and the cache are both of the table's structure.
            table.excluding_changes(|sole| unsafe { cache.refresh(block.view(), chunk, sole) });
        }
    }

    /// Copies about `budget` outdated chunks, and gives the cache to lookups when none is left.
    /// False until then.
    pub fn catch_up(&self, table: &WriteSide<A>, block: &Block, mut budget: usize) -> bool {
        let (view, read_side) = (block.view(), &table.read_side);
        while let (Some(cache), true, 1..) = (&self.cache, self.is_outdated(), budget) {
            table.excluding_changes(|sole| {
                // SAFETY: the block and the cache are both of the table's structure.
                budget = budget.saturating_sub(unsafe { cache.catch_up(view, sole) });
                if cache.outdated_chunks() == 0 {
                    // SAFETY: it is up to date, has the block's width, and goes through `retire`.
                    unsafe { read_side.show_cache(cache.memory().start(), view.width()) };
                }
            });
            table.throttle();
        }
        !self.is_outdated()
    }
}
