//! A plain sorted list of ranges, for what the compact formats cannot hold.
//!
//! A count, then for each range its whole start address and its hop.

use crate::basics::{Address, Buffer, HopId, OutOfMemory, Range};
use crate::engine::Meter;
use core::hint::select_unpredictable;

const fn entry_words<A>() -> usize {
    size_of::<A>() / size_of::<u32>() + 1
}

pub(crate) fn append<A: Address>(
    node: &mut Buffer<u32>,
    ranges: impl Iterator<Item = Range<A>> + Clone,
) -> Result<(), OutOfMemory> {
    node.push(ranges.clone().count() as u32)?;
    for range in ranges {
        for word in 0..A::BITS / 32 {
            node.push(range.start.window(word * 32))?;
        }
        node.push(range.hop)?;
    }
    Ok(())
}

/// The hop of the last range that starts at or below `key`.
///
/// # Safety
///
/// `list` is where [`append`] wrote at least one range.
#[inline]
pub(crate) unsafe fn search<A: Address>(list: *const u32, key: A, meter: &mut impl Meter) -> HopId {
    // SAFETY: every read is of the count, or of an entry below the count.
    let word = |entry: usize, at: usize| unsafe {
        *list.wrapping_add(1 + entry * entry_words::<A>() + at)
    };
    let start = |entry| {
        let words = 0..entry_words::<A>() - 1;
        A::truncate(words.fold(0, |high, at| high << 32 | u128::from(word(entry, at))))
    };
    // SAFETY: the list begins with its count.
    let mut count = unsafe { *list } as usize;
    let mut low = 0;
    while count > 1 {
        meter.step();
        let half = count / 2;
        low = select_unpredictable(start(low + half) <= key, low + half, low);
        count -= half;
    }
    word(low, entry_words::<A>() - 1)
}
