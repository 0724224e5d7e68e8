//! The filter, kept in step with the nodes.

#![forbid(unsafe_code)]

use super::filter::Filter;
use crate::basics::{Address, Options, OutOfMemory};
use crate::engine::{Full, Shared};
use crate::structures::parts::hash::Hasher;
use crate::structures::parts::prefix_table::{PrefixTable, address_words};
use core::marker::PhantomData;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// It changes with each node, so it stays off the line that readers need.
#[repr(align(64))]
struct KeyCount(AtomicUsize);

pub(crate) struct Screen<A> {
    pub(super) hasher: Hasher,
    pub(super) filter: Filter,
    keys: KeyCount,
    family: PhantomData<A>,
}

/// What a node has before its table.
pub(super) const fn header_words<A>() -> usize {
    2 + address_words::<A>()
}

fn bytes_for(keys: usize) -> usize {
    Filter::buckets_for(keys) * size_of::<u64>()
}

impl<A: Address> Screen<A> {
    fn hashes(&self, node: &[u32]) -> impl Iterator<Item = u64> {
        let shape = PrefixTable::<A>::new(node.first().map_or(0, |&it| it as usize), 0);
        let table = node.get(header_words::<A>()..).unwrap_or_default();
        (shape.prefixes(table)).map(|prefix| self.hasher.hash_anywhere(prefix))
    }

    /// Takes the first keys of a node out of the filter, and counts them.
    fn remove(&self, node: &[u32], most: usize) -> usize {
        // The lane that goes may be that of a twin, which a reader then finds elsewhere.
        self.filter.announce_removal();
        let hashes = self.hashes(node).take(most);
        hashes
            .map(|hash| self.filter.remove(hash))
            .fold(0, |count, ()| count + 1)
    }
}

impl<A: Address> Shared for Screen<A> {
    fn new(options: &Options, bytes: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            hasher: Hasher::new(options.seed, options.isa),
            filter: Filter::new(bytes.max(bytes_for(0)) / size_of::<u64>())?,
            keys: KeyCount(AtomicUsize::new(0)),
            family: PhantomData,
        })
    }

    fn admit(&self, node: &[u32]) -> Result<(), Full> {
        let (before, mut added) = (self.keys.0.load(Relaxed), 0);
        for hash in self.hashes(node) {
            if !self.filter.insert(hash) {
                self.remove(node, added);
                // A filter that is nearly empty has met keys that no size would part.
                return Err(match self.bytes() > bytes_for((before + added) * 16) {
                    true => Full::AtAnySize,
                    false => Full::Needs(self.bytes() * 2),
                });
            }
            added += 1;
        }
        self.keys.0.store(before + added, Relaxed);
        Ok(())
    }

    fn withdraw(&self, node: &[u32]) {
        (self.keys.0).fetch_sub(self.remove(node, usize::MAX), Relaxed);
    }

    fn bytes(&self) -> usize {
        self.filter.bytes()
    }

    fn bytes_wanted(&self) -> usize {
        bytes_for(self.keys.0.load(Relaxed) * 2)
    }
}
