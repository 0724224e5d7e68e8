//! One family's entries, in lines of several ways.
//!
//! Only one thread writes at a time, and no other waits for it. It clears an entry's first word,
//! counts the write, and fills the entry from its end. A reader trusts what it has read only if
//! that count has stood still.

#![forbid(unsafe_code)]

use super::tag::{GENERATION_STEP, LINE_WORDS, SPLIT_CELL, Tag, WORDS};
use super::usage::Usage;
use crate::basics::address::Address;
use crate::basics::cpu::prefetch;
use crate::basics::next_hop::NextHop;
use crate::basics::sync::{AtomicBool, AtomicU64, Ordering::*};

/// What there is for a tag.
#[derive(Clone, Copy)]
pub(crate) enum Found {
    Nothing,
    /// The cell's addresses have entries of their own.
    SplitCell,
    AtHome(NextHop),
    Away(NextHop),
}

/// The spare line shows the compiler that no entry's last word is out of bounds.
#[repr(align(64))]
#[cfg_attr(all(test, loom), derive(Default))]
struct Words([AtomicU64; WORDS + LINE_WORDS]);

#[repr(C)]
#[cfg_attr(all(test, loom), derive(Default))]
pub(crate) struct Entries {
    pub usage: Usage,
    writes: AtomicU64,
    has_writer: AtomicBool,
    words: Words,
}

impl Entries {
    #[inline(always)]
    fn word(&self, place: usize, at: usize) -> &AtomicU64 {
        (self.words.0.get(place + at)).unwrap_or(&self.writes)
    }

    /// By how much an entry's first word exceeds a tag's; all ones if the key's words differ.
    #[inline(always)]
    fn excess<A: Address>(&self, place: usize, tag: &Tag<A>) -> u64 {
        let ([kind, first, last], word) = (tag.words, |at| self.word(place, at).load(Acquire));
        let excess = word(0).wrapping_sub(kind);
        match A::BITS == 32 || word(1) == first && word(2) == last {
            true => excess,
            false => u64::MAX,
        }
    }

    /// The next hop at a place whose tag was read after the count of writes was `writes`.
    #[inline(always)]
    fn next_hop<A: Address>(&self, place: usize, writes: u64) -> Option<NextHop> {
        let next_hop = self.word(place, Tag::<A>::ENTRY_WORDS - 1).load(Acquire);
        (self.writes.load(Relaxed) == writes).then_some(NextHop(next_hop as usize))
    }

    /// The only place that most hits look at. During a rest it is one that is always empty.
    #[inline(always)]
    pub fn at_home<A: Address>(&self, tag: &Tag<A>) -> Option<NextHop> {
        let (home, writes) = (
            tag.home_within(self.usage.places()),
            self.writes.load(Acquire),
        );
        (self.excess(home, tag) == 0).then(|| self.next_hop::<A>(home, writes))?
    }

    #[inline(always)]
    pub fn find<A: Address>(&self, tag: &Tag<A>) -> Found {
        let writes = self.writes.load(Acquire);
        for way in 0..Tag::<A>::WAYS {
            if let excess @ (0 | SPLIT_CELL) = self.excess(tag.place(way), tag) {
                return match self.next_hop::<A>(tag.place(way), writes) {
                    None => Found::Nothing,
                    Some(_) if excess == SPLIT_CELL => Found::SplitCell,
                    Some(next_hop) if way == 0 => Found::AtHome(next_hop),
                    Some(next_hop) => Found::Away(next_hop),
                };
            }
        }
        Found::Nothing
    }

    #[inline(always)]
    pub fn prefetch<A: Address>(&self, tag: &Tag<A>) {
        prefetch(self.word(tag.place(0), 0));
    }

    /// Puts a next hop, or for a split cell none, in a tag's home, unless another thread is writing.
    /// What was there takes the tag's old place, or one of another generation, or else any.
    #[inline(always)]
    pub fn enter<A: Address>(&self, tag: &Tag<A>, next_hop: Option<NextHop>) {
        if !tag.can_be_entered() || self.has_writer.swap(true, Acquire) {
            return;
        }
        let ([kind, ..], home) = (tag.words, tag.place(0));
        let places = || (0..Tag::<A>::WAYS).map(|way| tag.place(way));
        let is_own = |&it: &usize| matches!(self.excess(it, tag), 0 | SPLIT_CELL);
        let is_free =
            |&it: &usize| self.word(it, 0).load(Relaxed).abs_diff(kind) >= GENERATION_STEP;
        let other = (places().find(is_own).or_else(|| places().find(is_free)))
            .unwrap_or_else(|| tag.place(self.writes.load(Relaxed) as usize / 2));
        if other != home {
            self.write::<A>(other, |at| self.word(home, at).load(Relaxed));
        }
        self.write::<A>(home, |at| match (at, tag.words.get(at)) {
            (0, _) if next_hop.is_none() => kind + SPLIT_CELL,
            (_, Some(&word)) if at + 1 < Tag::<A>::ENTRY_WORDS => word,
            _ => next_hop.unwrap_or_default().0 as u64,
        });
        self.has_writer.store(false, Release);
    }

    #[inline(always)]
    fn write<A: Address>(&self, place: usize, word: impl Fn(usize) -> u64) {
        self.word(place, 0).store(0, Relaxed);
        (self.writes).store(self.writes.load(Relaxed).wrapping_add(1), Release);
        for at in (0..Tag::<A>::ENTRY_WORDS).rev() {
            self.word(place, at).store(word(at), Release);
        }
    }
}
