//! The changes that have not been built yet, as notes of the new answers for ranges.
//!
//! Notes have positions that only go up, and lie in a ring. The marker adds them at
//! the head, and the worker moves the tail past those that it has built. Their room
//! is then used again at once, so a reader checks afterwards that the tail stood still.
//!
//! A changed prefix is filed under its whole bytes, whose number is its *class*. A
//! hash of those leads to a chain of notes, newest first.

#![forbid(unsafe_code)]

use super::marks::SoleWriter;
use super::view::ESCAPED;
use crate::basics::sync::{AtomicU32, AtomicU64, Ordering};
use crate::basics::{Address, Buffer, OutOfMemory, Prefix, Target};
use core::marker::PhantomData;

const BUCKETS_PER_NOTE: usize = 2;
/// A note's link has its class above the position of the next older one in its chain.
const POSITION_BITS: u32 = 56;
/// Among the bits of the classes: a change has gone without its notes.
const GAP: u32 = 1 << 31;

/// The addresses from `first` to `last` now lead to `target`.
#[derive(Clone, Copy)]
pub(crate) struct Note<A> {
    pub first: A,
    pub last: A,
    /// [`Target::NONE`] stands for the default route, and [`ESCAPED`] for "ask the tree".
    pub target: Target,
}

/// What the notes say of one key.
pub(crate) struct Reading {
    /// From the newest note that has an answer.
    pub target: Option<Target>,
    /// Whether the answer may have changed since that note, or else since the last build.
    pub in_doubt: bool,
}

/// Keeps what each change writes off the cache line that says where the ring is.
#[repr(align(64))]
struct Ends {
    head: AtomicU64,
    /// The head at the last [`Journal::cut`], and the classes since.
    cut: AtomicU64,
    recent_classes: AtomicU32,
}

pub(crate) struct Journal<A> {
    /// For each note: its link, its target and its range.
    words: Buffer<AtomicU64>,
    /// The position of each chain's newest note.
    buckets: Buffer<AtomicU64>,
    tail: AtomicU64,
    /// A bit for each class that a note from the tail on may have, and [`GAP`].
    classes: AtomicU32,
    /// The head when a change last went without its notes.
    gap_at: AtomicU64,
    ends: Ends,
    family: PhantomData<A>,
}

impl<A: Address> Journal<A> {
    const NOTE_WORDS: usize = 2 + 2 * size_of::<A>() / size_of::<u64>();

    /// Room for so many notes, which is a power of two.
    pub fn new(capacity: usize) -> Result<Self, OutOfMemory> {
        let zeros = |count| Buffer::filled(count, || AtomicU64::new(0));
        Ok(Self {
            words: zeros(capacity * Self::NOTE_WORDS)?,
            buckets: zeros(capacity * BUCKETS_PER_NOTE)?,
            // Position 0 ends every chain.
            tail: AtomicU64::new(1),
            classes: AtomicU32::new(0),
            gap_at: AtomicU64::new(0),
            ends: Ends {
                head: AtomicU64::new(1),
                cut: AtomicU64::new(1),
                recent_classes: AtomicU32::new(0),
            },
            family: PhantomData,
        })
    }

    pub fn bytes(capacity: usize) -> usize {
        size_of::<Self>() + capacity * (Self::NOTE_WORDS + BUCKETS_PER_NOTE) * size_of::<u64>()
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.buckets.len() / BUCKETS_PER_NOTE
    }

    #[inline]
    pub fn tail(&self) -> u64 {
        self.tail.load(Ordering::Acquire)
    }

    fn head(&self) -> u64 {
        self.ends.head.load(Ordering::Acquire)
    }

    pub fn len(&self) -> usize {
        (self.head() - self.tail()) as usize
    }

    pub fn is_full(&self) -> bool {
        self.len() >= self.capacity()
    }

    #[inline]
    fn bucket(&self, class: u32, address: A) -> Option<&AtomicU64> {
        let bytes = (address & A::mask(class as u8 * 8)).widen();
        let folded = (bytes as u64).wrapping_mul(0xff51_afd7_ed55_8ccd) ^ (bytes >> 64) as u64;
        let hash = (folded ^ u64::from(class)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (self.buckets).get(((u128::from(hash) * self.buckets.len() as u128) >> 64) as usize)
    }

    #[inline]
    fn cells(&self, position: u64) -> &[AtomicU64] {
        let first = (position as usize & self.capacity().wrapping_sub(1)) * Self::NOTE_WORDS;
        (self.words.get(first..first + Self::NOTE_WORDS)).unwrap_or_default()
    }

    /// A note, and its link.
    #[inline]
    fn load(&self, position: u64) -> (Note<A>, u64) {
        let cells = self.cells(position);
        let word = |at: usize| cells.get(at).map_or(0, |it| it.load(Ordering::Acquire));
        let wide = |at| u128::from(word(at)) << 64 | u128::from(word(at + 1));
        let [first, last] = match A::BITS {
            32 => [word(2) >> 32, word(2)].map(u128::from),
            _ => [wide(2), wide(4)],
        }
        .map(A::truncate);
        let target = Target(word(1) as usize);
        (
            Note {
                first,
                last,
                target,
            },
            word(0),
        )
    }

    fn append(&self, class: u32, note: Note<A>) {
        let (position, [first, last]) = (self.head(), [note.first, note.last].map(A::widen));
        let Some(bucket) = self.bucket(class, note.first) else {
            return;
        };
        let link = u64::from(class) << POSITION_BITS | bucket.load(Ordering::Relaxed);
        let range = match A::BITS {
            32 => [first << 32 | last, 0, 0, 0],
            _ => [first >> 64, first, last >> 64, last],
        };
        let words = [link, note.target.0 as u64]
            .into_iter()
            .chain(range.map(|it| it as u64));
        for (cell, word) in self.cells(position).iter().zip(words) {
            cell.store(word, Ordering::Release);
        }
        bucket.store(position, Ordering::Release);
        self.ends.head.store(position + 1, Ordering::Release);
    }

    fn add_class(&self, bit: u32) {
        for classes in [&self.classes, &self.ends.recent_classes] {
            let before = classes.load(Ordering::Relaxed);
            if before & bit == 0 {
                classes.store(before | bit, Ordering::Release);
            }
        }
    }

    /// Adds a note for a range inside a changed prefix; false if that left a gap instead.
    pub fn add(&self, prefix: Prefix<A>, note: Note<A>, sole: &SoleWriter) -> bool {
        if self.is_full() {
            self.add_gap(sole);
            return false;
        }
        let class = u32::from(prefix.length() / 8);
        self.append(class, note);
        self.add_class(1 << class);
        true
    }

    /// Takes note that any answer may have changed.
    pub fn add_gap(&self, _: &SoleWriter) {
        if self.gap_at.load(Ordering::Relaxed) != self.head() {
            self.gap_at.store(self.head(), Ordering::Release);
        }
        self.add_class(GAP);
    }

    /// It is nonsense unless `tail` is the tail both before and after.
    #[inline]
    pub fn read(&self, key: A, tail: u64) -> Reading {
        let all = self.classes.load(Ordering::Acquire);
        let mut doubted_at = match all & GAP {
            0 => 0,
            _ => self.gap_at.load(Ordering::Acquire),
        };
        let (mut classes, mut answered_at, mut target) = (all & !GAP, 0, None);
        while classes != 0 {
            let bucket = self.bucket(classes.trailing_zeros(), key);
            classes &= classes - 1;
            let mut position = bucket.map_or(0, |it| it.load(Ordering::Acquire));
            while position >= tail.max(answered_at + 1) {
                let (note, link) = self.load(position);
                if (note.first <= key) & (key <= note.last) {
                    match note.target {
                        ESCAPED => doubted_at = doubted_at.max(position),
                        answer => (answered_at, target) = (position, Some(answer)),
                    }
                }
                // Even a note that is being overwritten leads only downwards.
                position = (link % (1 << POSITION_BITS)).min(position - 1);
            }
        }
        let in_doubt = doubted_at > answered_at;
        Reading { target, in_doubt }
    }

    /// Marks the notes so far as those that the next [`Journal::drop_cut`] drops.
    pub fn cut(&self, _: &SoleWriter) {
        self.ends.cut.store(self.head(), Ordering::Relaxed);
        self.ends.recent_classes.store(0, Ordering::Relaxed);
    }

    pub fn drop_cut(&self, _: &SoleWriter) {
        (self.tail).store(self.ends.cut.load(Ordering::Relaxed), Ordering::Release);
        let recent = self.ends.recent_classes.load(Ordering::Relaxed);
        self.classes.store(recent, Ordering::Release);
    }

    /// Takes the notes that `old` has got since the last call, as far as there is room. The
    /// tail of `old` stands still meanwhile, and this journal has no readers.
    pub fn copy_notes(&self, old: &Self) {
        if self.tail() != old.tail() {
            self.tail.store(old.tail(), Ordering::Relaxed);
            self.ends.head.store(old.tail(), Ordering::Relaxed);
        }
        for position in (self.head()..old.head()).take(self.capacity() - self.len()) {
            let (note, link) = old.load(position);
            self.append((link >> POSITION_BITS) as u32, note);
        }
    }

    /// Ends a copy. It fails if `old` has more notes than this has room for.
    pub fn finish_copy(&self, old: &Self, _: &SoleWriter) -> bool {
        self.copy_notes(old);
        for (to, from) in [(&self.gap_at, &old.gap_at), (&self.ends.cut, &old.ends.cut)] {
            to.store(from.load(Ordering::Relaxed), Ordering::Relaxed);
        }
        for (to, from) in [
            (&self.classes, &old.classes),
            (&self.ends.recent_classes, &old.ends.recent_classes),
        ] {
            to.store(from.load(Ordering::Relaxed), Ordering::Relaxed);
        }
        self.head() == old.head()
    }
}
