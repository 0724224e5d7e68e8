//! What one processor remembers of the frames that it has just prefetched for.

#![forbid(unsafe_code)]

use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

const FRAMES: usize = 8;

/// The first eight octets of the last few IPv6 destinations. They are addresses and not
/// pointers, so any table may be searched for them, and threads that race for one only spoil
/// a hint. All zeros is a valid value.
#[repr(C)]
#[derive(Default)]
pub struct Recent {
    count: AtomicUsize,
    octets: [AtomicU64; FRAMES],
}

impl Recent {
    /// Notes a destination, and returns those of so many frames ago.
    #[inline(always)]
    pub(crate) fn push<const N: usize>(&self, octets: [u8; 8], ages: [usize; N]) -> [[u8; 8]; N] {
        let count = self.count.load(Relaxed).wrapping_add(1);
        let place = |age: usize| self.octets.get(count.wrapping_sub(age) % FRAMES);
        self.count.store(count, Relaxed);
        place(0).inspect(|it| it.store(u64::from_ne_bytes(octets), Relaxed));
        ages.map(|age| place(age).map_or(0, |it| it.load(Relaxed)).to_ne_bytes())
    }
}
