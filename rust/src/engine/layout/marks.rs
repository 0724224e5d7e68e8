//! Which slots are dirty, and which of those await the worker.
//!
//! A slot is *pending* from a change until its chunk is published again. It is
//! *queued* from a change until the worker claims it. So a claim that finds its
//! slot queued again was spoilt, and a slot that stays pending without being
//! queued has stalled.

#![forbid(unsafe_code)]

use crate::basics::sync::{AtomicU64, Ordering};
use crate::basics::{Buffer, OutOfMemory, WriteLocked};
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

    pub fn indices(self) -> impl Iterator<Item = usize> {
        let mut bits = self.bits;
        core::iter::from_fn(move || {
            let lowest = bits.trailing_zeros() as usize;
            bits &= bits.checked_sub(1)?;
            Some(self.group * GROUP_SLOTS + lowest)
        })
    }
}

/// Proof that no other thread changes slots: this one has the host's write
/// lock, or is the worker and has excluded changes or has a block of its own.
pub(crate) struct SoleWriter(());

impl SoleWriter {
    pub fn marker(_: &WriteLocked) -> Self {
        Self(())
    }

    pub fn worker() -> Self {
        Self(())
    }
}

pub(crate) struct Marks {
    pending: Buffer<AtomicU64>,
    queued: Buffer<AtomicU64>,
    /// A bit for each group that may have a queued slot.
    hints: Buffer<AtomicU64>,
    pending_count: AtomicUsize,
}

fn read(words: &[AtomicU64], index: usize) -> u64 {
    (words.get(index)).map_or(0, |word| word.load(Ordering::Acquire))
}

impl Marks {
    pub fn new(groups: usize) -> Result<Self, OutOfMemory> {
        let words = |count| Buffer::filled(count, || AtomicU64::new(0));
        Ok(Self {
            pending: words(groups)?,
            queued: words(groups)?,
            hints: words(groups.div_ceil(64))?,
            pending_count: AtomicUsize::new(0),
        })
    }

    pub fn bytes(groups: usize) -> usize {
        (2 * groups + groups.div_ceil(64)) * size_of::<u64>()
    }

    pub fn pending_count(&self) -> usize {
        self.pending_count.load(Ordering::Relaxed)
    }

    pub fn pending(&self, group: usize) -> Slots {
        let bits = read(&self.pending, group);
        Slots { group, bits }
    }

    pub fn queued(&self, group: usize) -> Slots {
        let bits = read(&self.queued, group);
        Slots { group, bits }
    }

    /// Makes these the pending slots of their group.
    pub fn set_pending(&self, slots: Slots, _: &SoleWriter) {
        if let Some(word) = self.pending.get(slots.group) {
            let before = word.load(Ordering::Relaxed).count_ones() as usize;
            word.store(slots.bits, Ordering::Release);
            let count = self.pending_count() + slots.bits.count_ones() as usize - before;
            self.pending_count.store(count, Ordering::Relaxed);
        }
    }

    /// Has the worker look at slots that are pending.
    pub fn queue(&self, slots: Slots) {
        if let Some(hints) = self.hints.get(slots.group / 64).filter(|_| slots.bits != 0) {
            self.requeue(slots);
            hints.fetch_or(1 << (slots.group % 64), Ordering::AcqRel);
        }
    }

    /// Gives up a claim without a hint, for a worker that will come back to it.
    pub fn requeue(&self, slots: Slots) {
        if let Some(word) = self.queued.get(slots.group) {
            word.fetch_or(slots.bits, Ordering::AcqRel);
        }
    }

    pub fn claim(&self, slots: Slots) {
        if let Some(word) = self.queued.get(slots.group) {
            word.fetch_and(!slots.bits, Ordering::AcqRel);
        }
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
