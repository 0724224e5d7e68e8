//! A chunk's exact hash table of prefixes, with linear probing.
//!
//! An entry is an address, a word with the hop above the length, and any extra
//! words that the structure wants. The second is zero in a free entry.

use crate::basics::cpu::prefetch;
use crate::basics::{Address, HopId, Prefix};
use core::marker::PhantomData;

pub(crate) const fn address_words<A>() -> usize {
    size_of::<A>() / size_of::<u32>()
}

/// Stores an address in the first words of a slice, in the processor's order.
pub(crate) fn write_address<A: Address>(words: &mut [u32], address: A) {
    if let Some(place) = words.get_mut(..address_words::<A>()) {
        // SAFETY: the place has the size of an address.
        unsafe { place.as_mut_ptr().cast::<A>().write_unaligned(address) }
    }
}

/// The shape of a table whose entries have `extra` further words.
#[derive(Clone, Copy)]
pub(crate) struct PrefixTable<A> {
    capacity: usize,
    stride: usize,
    family: PhantomData<A>,
}

impl<A: Address> PrefixTable<A> {
    /// `capacity` must exceed the number of entries, so that every search ends.
    #[inline(always)]
    pub fn new(capacity: usize, extra: usize) -> Self {
        Self {
            capacity,
            stride: address_words::<A>() + 1 + extra,
            family: PhantomData,
        }
    }

    #[inline(always)]
    pub fn words(self) -> usize {
        self.capacity * self.stride
    }

    /// The offset of the entry where a search starts.
    #[inline(always)]
    fn home(self, hash: u64) -> usize {
        ((u64::from((hash >> 16) as u32) * self.capacity as u64) >> 32) as usize * self.stride
    }

    #[inline(always)]
    fn after(self, offset: usize) -> usize {
        let next = offset + self.stride;
        if next == self.words() { 0 } else { next }
    }

    /// Adds a prefix that is not there yet, and returns its extra words.
    pub fn insert(
        self,
        table: &mut [u32],
        prefix: Prefix<A>,
        hash: u64,
        hop: HopId,
    ) -> Option<&mut [u32]> {
        let mut offset = self.home(hash);
        while *table.get(offset + address_words::<A>())? != 0 {
            offset = self.after(offset);
        }
        let entry = table.get_mut(offset..offset + self.stride)?;
        write_address(entry, prefix.first());
        let (label, extra) = entry.get_mut(address_words::<A>()..)?.split_first_mut()?;
        *label = hop << 8 | u32::from(prefix.length());
        Some(extra)
    }

    pub fn prefixes(self, table: &[u32]) -> impl Iterator<Item = Prefix<A>> {
        (0..self.capacity).filter_map(move |number| {
            let entry = table.get(number * self.stride..)?;
            let length = *entry.get(address_words::<A>())? as u8;
            // SAFETY: the words of an address precede the one just read.
            let address = unsafe { entry.as_ptr().cast::<A>().read_unaligned() };
            (length != 0).then(|| Prefix::new(address, length))
        })
    }

    #[inline(always)]
    pub fn prefetch(self, table: *const u32, hash: u64) {
        prefetch(table.wrapping_add(self.home(hash)));
    }

    /// A prefix's hop and extra words.
    ///
    /// # Safety
    ///
    /// `table` has this shape.
    #[inline(always)]
    pub unsafe fn find(
        self,
        table: *const u32,
        prefix: Prefix<A>,
        hash: u64,
    ) -> Option<(HopId, *const u32)> {
        let mut offset = self.home(hash);
        loop {
            let entry = table.wrapping_add(offset);
            let after_address = entry.wrapping_add(address_words::<A>());
            // SAFETY: the offset is an entry's, and that begins with an address.
            let address = unsafe { entry.cast::<A>().read_unaligned() };
            // SAFETY: the label follows it.
            let (label, extra) = (unsafe { *after_address }, after_address.wrapping_add(1));
            if (address == prefix.first()) & (label as u8 == prefix.length()) {
                return Some((label >> 8, extra));
            }
            if label == 0 {
                return None;
            }
            offset = self.after(offset);
        }
    }
}
