//! A plain sorted list of ranges, for what the compact formats cannot hold.
//!
//! A count, then for each range its whole start address, lowest word first, and its hop.

use crate::basics::{Address, Buffer, HopId, OutOfMemory, Range};
use crate::engine::Meter;
use core::hint::select_unpredictable;

/// The steps of a search that are taken whether needed or not, which spares a branch.
const SURE_STEPS: usize = 3;

// An address is read in one piece.
static_assertions::const_assert!(cfg!(target_endian = "little"));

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
            node.push(range.start.window(A::BITS - 32 - word * 32))?;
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
    let entry = |number: usize| list.wrapping_add(1 + number * entry_words::<A>());
    // SAFETY: the list begins with its count.
    let (mut low, mut count) = (entry(0), unsafe { *list } as usize);
    let mut halve = |count: &mut usize| {
        let half = *count / 2;
        (0..half.min(1)).for_each(|_| meter.step());
        let middle = low.wrapping_add(half * entry_words::<A>());
        // SAFETY: it is one of the entries, and those begin with an address.
        let start = unsafe { middle.cast::<A>().read_unaligned() };
        low = select_unpredictable(start <= key, middle, low);
        *count -= half;
    };
    (0..SURE_STEPS).for_each(|_| halve(&mut count));
    while count > 1 {
        halve(&mut count);
    }
    // SAFETY: it is one of the entries, and those end with a hop.
    unsafe { *low.wrapping_add(entry_words::<A>() - 1) }
}
