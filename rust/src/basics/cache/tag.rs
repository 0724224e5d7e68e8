//! What an entry is known by, and where it belongs.
//!
//! An entry stands for a *cell*, which is a /24 or a /48, or for one address of a cell that has
//! longer prefixes. An IPv6 tag has a word for the generation and two for the key. An IPv4 tag is
//! one word: the sum of the generation and the key's hash, whose upper bits its line stands for.

use crate::basics::address::{Address, Key, without_zone};
use core::marker::PhantomData;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(super) const LINE_WORDS: usize = 8;
const LINE_BITS: u32 = if cfg!(all(test, loom)) { 1 } else { 13 };
pub(super) const WORDS: usize = LINE_WORDS << LINE_BITS;

/// Between the rest of a hash and the generation, two bits say what an entry is.
const ONE_ADDRESS: u64 = 1 << (32 - LINE_BITS);
/// The entry only says that its cell's addresses have entries of their own.
pub(super) const SPLIT_CELL: u64 = ONE_ADDRESS << 1;
pub(super) const GENERATION_STEP: u64 = SPLIT_CELL << 1;

const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

#[cfg(all(test, loom))]
std::thread_local! {
    /// All threads of one model run on this one.
    static DRAWN: AtomicU64 = const { AtomicU64::new(0) };
}

/// One state of one table, as it stands in a tag. All tables draw theirs from one counter, so one
/// cache serves them all. None is drawn twice: after 2^43, tables go without the cache.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) struct Generation(pub u64);

impl Generation {
    /// Nothing is entered for it. Its tags are above an empty entry's, and below all others.
    const NONE: Self = Self(1 << 33);
    const FIRST: Self = Self(1 << 34);
    /// How many there are. The last leaves room for a hash to be added.
    pub const SUPPLY: u64 = (u64::MAX - 2 * Self::FIRST.0) / GENERATION_STEP;

    #[cfg(not(all(test, loom)))]
    pub fn draw() -> Self {
        static DRAWN: AtomicU64 = AtomicU64::new(0);
        Self::draw_from(&DRAWN)
    }

    #[cfg(all(test, loom))]
    pub fn draw() -> Self {
        DRAWN.with(Self::draw_from)
    }

    #[cfg(all(test, loom))]
    pub fn set_drawn(count: u64) {
        DRAWN.with(|it| it.store(count, Relaxed));
    }

    fn draw_from(drawn: &AtomicU64) -> Self {
        match drawn.fetch_add(1, Relaxed) {
            number @ ..Self::SUPPLY => Self(Self::FIRST.0 + number * GENERATION_STEP),
            _ => Self::NONE,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Tag<A> {
    pub(super) words: [u64; 3],
    pub hash: u32,
    family: PhantomData<A>,
}

impl<A: Address> Tag<A> {
    /// An entry is a tag and then a next hop.
    pub(super) const ENTRY_WORDS: usize = if A::BITS == 32 { 2 } else { 4 };
    pub(super) const WAYS: usize = LINE_WORDS / Self::ENTRY_WORDS;

    /// # Safety
    ///
    /// The key is of the family.
    #[inline(always)]
    pub unsafe fn of_cell(generation: Generation, key: Key) -> Self {
        // SAFETY: the key is of the family.
        let wire = unsafe { without_zone::<A>(key) }.widen().swap_bytes() >> (128 - A::BITS);
        // The shifts drop the last octet of four, and the last two of the first eight.
        match A::BITS {
            32 => Self::inet(generation.0, (wire as u32) << 8),
            _ => Self::inet6(generation.0, (wire as u64) << 16, 0),
        }
    }

    #[inline(always)]
    pub fn of_address(generation: Generation, address: A) -> Self {
        let (kind, address) = (generation.0 + ONE_ADDRESS, address.widen());
        match A::BITS {
            32 => Self::inet(kind, address as u32),
            _ => Self::inet6(kind, (address >> 64) as u64, address as u64),
        }
    }

    /// No two keys have one hash, since the factor is odd.
    #[inline(always)]
    fn inet(kind: u64, key: u32) -> Self {
        let hash = key.wrapping_mul((GOLDEN_RATIO >> 32) as u32);
        let (words, family) = ([kind + u64::from(hash), 0, 0], PhantomData);
        Self {
            words,
            hash,
            family,
        }
    }

    #[inline(always)]
    fn inet6(kind: u64, first: u64, last: u64) -> Self {
        let mixed = first ^ last.wrapping_mul(GOLDEN_RATIO).rotate_left(32);
        let hash = (mixed.wrapping_mul(GOLDEN_RATIO) >> 32) as u32;
        let (words, family) = ([kind, first, last], PhantomData);
        Self {
            words,
            hash,
            family,
        }
    }

    #[inline(always)]
    pub(super) fn home_within(&self, places: usize) -> usize {
        (self.hash >> (32 - WORDS.ilog2())) as usize & places
    }

    /// The first word of one of its line's entries. Way 0 is its *home*.
    #[inline(always)]
    pub(super) fn place(&self, way: usize) -> usize {
        let home = self.home_within(WORDS - Self::ENTRY_WORDS);
        home ^ (way % Self::WAYS * Self::ENTRY_WORDS)
    }

    /// The first line stays empty, for lookups to probe while the cache rests.
    #[inline(always)]
    pub(super) fn can_be_entered(&self) -> bool {
        let [kind, ..] = self.words;
        kind >= Generation::FIRST.0 && self.place(0) >= LINE_WORDS
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_last_generation_is_followed_by_none_and_never_by_the_first() {
        let drawn = AtomicU64::new(Generation::SUPPLY - 2);
        let tags = [(); 4].map(|()| Tag::of_address(Generation::draw_from(&drawn), u32::MAX));
        assert_eq!(
            tags.map(|it| it.can_be_entered()),
            [true, true, false, false]
        );
        assert!(tags[0].words < tags[1].words);
    }
}
