//! What keeps an input without end from taking all time and memory.

use anyhow::{Result, ensure};
use std::hash::{DefaultHasher, Hash, Hasher};

/// Beyond these an input is refused. Ten full tables have 13 million routes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Routes, changes or BGP paths.
    pub routes: usize,
    pub next_hops: usize,
    pub line_bytes: usize,
    /// After decompression.
    pub text_bytes: u64,
    pub mrt_bytes: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            routes: 100_000_000,
            next_hops: 1_000_000,
            line_bytes: 64 << 10,
            text_bytes: 8 << 30,
            mrt_bytes: 32 << 30,
        }
    }
}

/// A stretch of so many lines, records or routes must have so many different ones.
const STRETCH: usize = 1_000_000;
const FEWEST_DIFFERENT: usize = 4096;

/// Refuses an input that only repeats itself.
#[derive(Default)]
pub struct Variety {
    hashes: std::collections::HashSet<u64>,
    items: usize,
    work: usize,
}

impl Variety {
    /// An item that takes longer counts as `work` of them, and so ends a stretch sooner.
    pub fn note(&mut self, item: impl Hash, work: usize) -> Result<()> {
        if self.hashes.len() < FEWEST_DIFFERENT {
            let mut hasher = DefaultHasher::new();
            item.hash(&mut hasher);
            self.hashes.insert(hasher.finish());
        }
        (self.items, self.work) = (self.items + 1, self.work + work.max(1));
        if self.work >= STRETCH {
            ensure!(
                self.hashes.len() >= FEWEST_DIFFERENT.min(self.items / 2),
                "a few routes or lines are repeated without end: the limit is {STRETCH} in a \
                 row with under {FEWEST_DIFFERENT} different ones"
            );
            *self = Self::default();
        }
        Ok(())
    }
}
