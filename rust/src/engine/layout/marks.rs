//! Which slots are dirty, and which of those await the worker.
//!
//! Two bits give a chunk's state. A route change may only make it queued, and every other
//! move is the worker's.
//!
//! ```text
//!                       a change                  the worker claims it
//!        +-------+     marks it     +---------+  ---------------------->  +---------+
//!        | clean |  ------------->  | queued  |                           | claimed |
//!        +-------+                  +---------+  <----------------------  +---------+
//!            ^                                     a change marks it, or       |
//!            |                                     the worker retries it       |
//!            +-----------------------------------------------------------------+
//!                    the worker publishes its build, with changes excluded
//! ```
//!
//! Queued and claimed chunks are *dirty*: their slots send lookups to the slow path. A build
//! always becomes its chunk's record, but is published only if the chunk is still claimed. A
//! chunk that cannot be built stays claimed, which keeps it out of every pass until a retry.
//!
//! A third bit only saves time. A chunk is *partly changed* while its record is still the build
//! that was published, and says which of its parts have changed since.

#![forbid(unsafe_code)]

use super::link::SoleWriter;
use crate::basics::sync::{AtomicU64, Ordering};
use crate::basics::{Buffer, OutOfMemory, always};
use core::sync::atomic::AtomicUsize;

/// Slots are marked, and found by the worker, a word of bits at a time.
pub(crate) const GROUP_BITS: u8 = 6;
pub(crate) const GROUP_SLOTS: usize = 1 << GROUP_BITS;

/// Some of the slots of one group.
#[derive(Clone, Copy)]
pub(crate) struct Slots {
    pub group: usize,
    pub bits: u64,
}

impl Slots {
    pub fn one(index: usize) -> Self {
        Self::run(index, 1)
    }

    pub fn all(group: usize) -> Self {
        Self { group, bits: !0 }
    }

    /// `count` slots from `first` on, which do not leave its group.
    pub fn run(first: usize, count: usize) -> Self {
        Self {
            group: first / GROUP_SLOTS,
            bits: !u64::MAX.unbounded_shl(count as u32) << (first % GROUP_SLOTS),
        }
    }

    /// Other slots of the same group.
    pub fn with(self, bits: u64) -> Self {
        Self { bits, ..self }
    }

    pub fn indices(self) -> impl Iterator<Item = usize> {
        let mut bits = self.bits;
        core::iter::from_fn(move || {
            let lowest = bits.trailing_zeros() as usize;
            bits &= bits.checked_sub(1)?;
            Some(self.group * GROUP_SLOTS + lowest)
        })
    }
}

pub(crate) struct Marks {
    dirty: Buffer<AtomicU64>,
    queued: Buffer<AtomicU64>,
    partly_changed: Buffer<AtomicU64>,
    /// A bit for each group that may have a queued slot.
    hints: Buffer<AtomicU64>,
    dirty_count: AtomicUsize,
}

fn read(words: &[AtomicU64], index: usize) -> u64 {
    always(words.get(index)).map_or(0, |word| word.load(Ordering::Acquire))
}

impl Marks {
    pub fn new(groups: usize) -> Result<Self, OutOfMemory> {
        let words = |count| Buffer::filled(count, || AtomicU64::new(0));
        Ok(Self {
            dirty: words(groups)?,
            queued: words(groups)?,
            partly_changed: words(groups)?,
            hints: words(groups.div_ceil(64))?,
            dirty_count: AtomicUsize::new(0),
        })
    }

    pub fn bytes(groups: usize) -> usize {
        (3 * groups + groups.div_ceil(64)) * size_of::<u64>()
    }

    pub fn dirty_count(&self) -> usize {
        self.dirty_count.load(Ordering::Relaxed)
    }

    pub fn dirty(&self, group: usize) -> Slots {
        let bits = read(&self.dirty, group);
        Slots { group, bits }
    }

    pub fn queued(&self, group: usize) -> Slots {
        let bits = read(&self.queued, group);
        Slots { group, bits }
    }

    /// Makes these the dirty slots of their group.
    pub fn set_dirty(&self, slots: Slots, _: &SoleWriter) {
        if let Some(word) = always(self.dirty.get(slots.group)) {
            let before = word.load(Ordering::Relaxed).count_ones() as usize;
            word.store(slots.bits, Ordering::Release);
            let count = self.dirty_count() + slots.bits.count_ones() as usize - before;
            self.dirty_count.store(count, Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn is_partly_changed(&self, index: usize) -> bool {
        read(&self.partly_changed, index / GROUP_SLOTS) >> (index % GROUP_SLOTS) & 1 != 0
    }

    pub fn set_partly_changed(&self, slots: Slots, is_so: bool) {
        if let Some(word) = always(self.partly_changed.get(slots.group)) {
            match is_so {
                true => word.fetch_or(slots.bits, Ordering::AcqRel),
                false if word.load(Ordering::Relaxed) & slots.bits == 0 => 0,
                false => word.fetch_and(!slots.bits, Ordering::AcqRel),
            };
        }
    }

    /// Has the worker look at slots that are dirty.
    pub fn queue(&self, slots: Slots) {
        if let Some(hints) = always(self.hints.get(slots.group / 64)).filter(|_| slots.bits != 0) {
            self.requeue(slots);
            hints.fetch_or(1 << (slots.group % 64), Ordering::AcqRel);
        }
    }

    /// Gives up a claim without a hint, for a worker that will come back to it.
    pub fn requeue(&self, slots: Slots) {
        if let Some(word) = always(self.queued.get(slots.group)) {
            word.fetch_or(slots.bits, Ordering::AcqRel);
        }
    }

    pub fn claim(&self, slots: Slots) {
        if let Some(word) = always(self.queued.get(slots.group)) {
            word.fetch_and(!slots.bits, Ordering::AcqRel);
        }
    }

    pub fn has_hint(&self, group: usize) -> bool {
        read(&self.hints, group / 64) >> (group % 64) & 1 != 0
    }

    pub fn has_hints(&self) -> bool {
        (self.hints.iter()).any(|word| word.load(Ordering::Acquire) != 0)
    }

    /// Takes the first hint at or after a group, and returns its group.
    pub fn take_hint(&self, from: usize) -> Option<usize> {
        let mut wanted = u64::MAX << (from % 64);
        for (position, word) in self.hints.iter().enumerate().skip(from / 64) {
            let found = word.load(Ordering::Acquire) & wanted;
            if found != 0 {
                let bit = found.trailing_zeros() as usize;
                word.fetch_and(!(1 << bit), Ordering::AcqRel);
                return Some(position * 64 + bit);
            }
            wanted = u64::MAX;
        }
        None
    }
}
