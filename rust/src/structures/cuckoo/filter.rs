//! A cuckoo filter that readers use while the worker changes it.
//!
//! A bucket is one word of four 16-bit fingerprints, and a fingerprint lives in
//! either of two buckets. Before one leaves a bucket, to move or for good, the
//! version goes up. A reader that saw one version throughout has missed nothing.

#![forbid(unsafe_code)]

use crate::basics::cpu::prefetch;
use crate::basics::sync::{AtomicU64, Ordering};
use crate::basics::{Buffer, OutOfMemory};

const LANES: usize = 4;
const EACH_LANE: u64 = 0x0001_0001_0001_0001;
const LONGEST_PATH: usize = 64;
const PATHS_TRIED: u64 = 8;

#[repr(align(64))]
struct Version(AtomicU64);

pub(super) struct Filter {
    /// A power of two.
    buckets: Buffer<AtomicU64>,
    version: Version,
}

#[inline(always)]
fn fingerprint(hash: u64) -> u16 {
    ((hash >> 48) as u16).max(1)
}

/// The top bit of the first lane that holds `print`, and perhaps of later ones.
#[inline(always)]
fn lanes_with(bucket: u64, print: u16) -> u64 {
    let difference = bucket ^ (EACH_LANE * u64::from(print));
    difference.wrapping_sub(EACH_LANE) & !difference & (EACH_LANE << 15)
}

impl Filter {
    pub(super) fn new(buckets: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            buckets: Buffer::filled(buckets, || AtomicU64::new(0))?,
            version: Version(AtomicU64::new(0)),
        })
    }

    /// The buckets that so many keys fill by half at most.
    pub(super) fn buckets_for(keys: usize) -> usize {
        (keys * 2 / LANES).max(16).next_power_of_two()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.buckets)
    }

    #[inline(always)]
    pub fn version(&self) -> u64 {
        self.version.0.load(Ordering::Acquire)
    }

    #[inline(always)]
    fn other_bucket(&self, bucket: usize, print: u16) -> usize {
        (bucket ^ (usize::from(print) * 0x5bd1_e995)) & self.buckets.len().wrapping_sub(1)
    }

    #[inline(always)]
    fn buckets_of(&self, hash: u64) -> [usize; 2] {
        let first = hash as usize & self.buckets.len().wrapping_sub(1);
        [first, self.other_bucket(first, fingerprint(hash))]
    }

    #[inline(always)]
    fn bucket(&self, index: usize) -> u64 {
        (self.buckets.get(index)).map_or(0, |bucket| bucket.load(Ordering::Acquire))
    }

    #[inline(always)]
    pub fn may_contain(&self, hash: u64) -> bool {
        let [first, second] = self.buckets_of(hash).map(|index| self.bucket(index));
        lanes_with(first, fingerprint(hash)) | lanes_with(second, fingerprint(hash)) != 0
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        for index in self.buckets_of(hash) {
            prefetch(self.buckets.as_ptr().wrapping_add(index));
        }
    }

    /// Changes one lane of a bucket, if one holds `old`. Zero is a free lane.
    fn replace(&self, index: usize, old: u16, new: u16) -> bool {
        let bucket = self.bucket(index);
        let found = lanes_with(bucket, old);
        let Some(cell) = self.buckets.get(index).filter(|_| found != 0) else {
            return false;
        };
        let shift = found.trailing_zeros() - 15;
        cell.store(bucket ^ u64::from(old ^ new) << shift, Ordering::Release);
        true
    }

    /// To be called before any [`Filter::remove`] that readers could notice.
    pub(super) fn announce_removal(&self) {
        self.version.0.fetch_add(1, Ordering::AcqRel);
    }

    /// Removes a key that was inserted.
    pub(super) fn remove(&self, hash: u64) {
        let mut buckets = self.buckets_of(hash).into_iter();
        buckets.any(|index| self.replace(index, fingerprint(hash), 0));
    }

    /// Adds a key; false if the filter must grow first.
    pub(super) fn insert(&self, hash: u64) -> bool {
        let [first, second] = self.buckets_of(hash);
        let place = |index| self.replace(index, 0, fingerprint(hash));
        place(first)
            || place(second)
            || (0..PATHS_TRIED).any(|attempt| {
                let start = if attempt % 2 == 0 { first } else { second };
                self.vacate(start, hash.wrapping_add(attempt));
                place(start)
            })
    }

    /// Walks at random from a full bucket to one with room, then moves each
    /// fingerprint on the way one step on, the last first. Each is in its new
    /// bucket before it leaves the old.
    fn vacate(&self, start: usize, mut random: u64) {
        let mut path = [0u16; LONGEST_PATH];
        let (mut at, mut steps) = (start, 0);
        while lanes_with(self.bucket(at), 0) == 0 {
            let Some(step) = path.get_mut(steps) else {
                return;
            };
            random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            *step = (self.bucket(at) >> ((random >> 62) * 16)) as u16;
            (at, steps) = (self.other_bucket(at, *step), steps + 1);
        }
        for &print in path.iter().take(steps).rev() {
            let from = self.other_bucket(at, print);
            // A walk that crossed itself may have moved this one already.
            if lanes_with(self.bucket(from), print) == 0 || !self.replace(at, 0, print) {
                return;
            }
            self.announce_removal();
            self.replace(from, print, 0);
            at = from;
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use super::*;
    use crate::basics::{Isa, Prefix};
    use crate::structures::parts::hash::Hasher;
    use core::sync::atomic::AtomicBool;

    fn hash(key: u32) -> u64 {
        Hasher::new([1, 2], Isa::PORTABLE).hash_anywhere(Prefix::new(key, 32))
    }

    #[test]
    fn it_fills_up_without_losing_a_key_and_empties_again() {
        let filter = Filter::new(1024).unwrap();
        let count = (0..).take_while(|&key| filter.insert(hash(key))).count() as u32;
        assert!(count > 4096 * 9 / 10, "{count}");
        assert!((0..count).all(|key| filter.may_contain(hash(key))));
        let strangers = (1 << 20..2 << 20).filter(|&key| filter.may_contain(hash(key)));
        assert!(strangers.count() < 200, "8 lanes of 16 bits make that 128");
        (0..count).for_each(|key| filter.remove(hash(key)));
        assert!((0..1024).all(|index| filter.bucket(index) == 0));
    }

    #[test]
    fn a_reader_never_misses_a_key_that_is_being_moved() {
        let filter = Filter::new(4).unwrap();
        assert!((0..13).all(|key| filter.insert(hash(key))));
        let (done, resident) = (AtomicBool::new(false), [0, 1, 2, 3].map(hash));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for key in (100..200_000).map(hash).filter(|&key| filter.insert(key)) {
                    filter.announce_removal();
                    filter.remove(key);
                }
                done.store(true, Ordering::Release);
            });
            for &key in resident
                .iter()
                .cycle()
                .take_while(|_| !done.load(Ordering::Acquire))
            {
                let version = filter.version();
                assert!(filter.may_contain(key) || filter.version() != version);
            }
        });
        assert!(filter.version() > 200_000, "nothing was moved");
    }
}
