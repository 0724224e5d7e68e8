//! A cache's counts, and whether it is worth using.
//!
//! A miss costs several times what a hit saves. So each hit earns a credit and each miss spends
//! four, and a cache that runs out of them *rests*: lookups pass it by, until it is tried again.

#![forbid(unsafe_code)]

use super::tag::{Tag, WORDS};
use crate::basics::address::Address;
use core::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

const HITS_PER_MISS: u64 = 4;
/// Enough to fill an empty cache.
const MOST_DEBT: u64 = 1 << 18;
/// The lookups of one rest. On traffic that never hits, a trial takes a 64th as many.
const REST: u64 = 1 << 22;
const MISSES_PER_REVIEW: u64 = 1 << 12;
/// So few are entered, which keeps most one-off destinations out.
const MISSES_PER_ENTRY: u64 = if cfg!(all(test, loom)) { 1 } else { 4 };
const HITS_PER_MOVE_HOME: u64 = if cfg!(all(test, loom)) { 1 } else { 64 };

/// No answer depends on any of this. So two threads may lose a count between them, which spares
/// every lookup a locked instruction.
#[derive(Default)]
pub(crate) struct Usage {
    hits: AtomicU64,
    misses: AtomicU64,
    /// The bits to keep of a place. While the cache rests there are none.
    places: AtomicUsize,
    /// The credits that are spent, or during a rest the lookups that are left of it.
    debt: AtomicU64,
    hits_at_review: AtomicU64,
    last_missed: AtomicU32,
}

#[inline(always)]
fn count(counter: &AtomicU64) -> u64 {
    let before = counter.load(Relaxed);
    counter.store(before.wrapping_add(1), Relaxed);
    before
}

impl Usage {
    pub fn hits(&self) -> u64 {
        self.hits.load(Relaxed)
    }

    pub fn misses(&self) -> u64 {
        self.misses.load(Relaxed)
    }

    /// A mask, and not a flag, since a hit then takes no branch for it.
    #[inline(always)]
    pub fn places(&self) -> usize {
        self.places.load(Relaxed)
    }

    #[inline(always)]
    pub fn is_resting(&self) -> bool {
        self.places() == 0
    }

    /// Counts a hit, and says whether an entry that is away from its home should now move there.
    #[inline(always)]
    pub fn note_hit(&self) -> bool {
        count(&self.hits).is_multiple_of(HITS_PER_MOVE_HOME)
    }

    /// Counts a miss. A new cache wakes at its first.
    #[inline(always)]
    pub fn note_miss<A: Address>(&self) {
        if count(&self.misses).is_multiple_of(MISSES_PER_REVIEW) {
            self.review::<A>();
        }
    }

    /// Whether the miss just counted should be entered. The second of a train of packets is.
    #[inline(always)]
    pub fn admits(&self, hash: u32) -> bool {
        let before = self.last_missed.load(Relaxed);
        self.last_missed.store(hash, Relaxed);
        before == hash || self.misses().is_multiple_of(MISSES_PER_ENTRY)
    }

    #[cold]
    #[inline(always)]
    fn review<A: Address>(&self) {
        let (hits, debt) = (self.hits(), self.debt.load(Relaxed));
        let earned = hits.wrapping_sub(self.hits_at_review.load(Relaxed));
        self.hits_at_review.store(hits, Relaxed);
        match (debt + HITS_PER_MISS * MISSES_PER_REVIEW).saturating_sub(earned) {
            _ if self.is_resting() && debt <= MISSES_PER_REVIEW => self.wake::<A>(),
            _ if self.is_resting() => self.debt.store(debt - MISSES_PER_REVIEW, Relaxed),
            debt @ ..MOST_DEBT => self.debt.store(debt, Relaxed),
            _ => {
                self.debt.store(REST, Relaxed);
                self.places.store(0, Relaxed);
            }
        }
    }

    #[inline(always)]
    pub fn wake<A: Address>(&self) {
        self.debt.store(0, Relaxed);
        self.places.store(WORDS - Tag::<A>::ENTRY_WORDS, Relaxed);
    }
}
