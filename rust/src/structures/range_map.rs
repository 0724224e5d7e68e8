//! Ranges over one byte of the address, found by population count.
//!
//! Eight groups of five bytes come first. A group has a 32-bit map of the cells
//! where a range ends, and the number of such cells in later groups. The last
//! cell is left out, so the ends at or after a cell number the ranges that
//! follow its own. That indexes the values, which come next, last range first,
//! packed at the width of the largest.

use crate::cpu::Cpu;
use crate::memory::{Buffer, OutOfMemory};

const GROUP_BYTES: usize = 5;
const MAP_BYTES: usize = 8 * GROUP_BYTES;
pub(super) const MAP_WORDS: usize = MAP_BYTES / size_of::<u32>();

/// The words of a map with so many values. The last value is read with a
/// 32-bit load like the others, which must stay inside.
const fn words(values: usize, width: usize) -> usize {
    (MAP_BYTES + (values - 1) * width / 8 + size_of::<u32>()).div_ceil(size_of::<u32>())
}

fn or_bits(words: &mut [u32], bit: usize, value: u32) {
    let spread = u64::from(value) << (bit % 32);
    for (word, half) in words.iter_mut().skip(bit / 32).zip([spread, spread >> 32]) {
        *word |= (half as u32).to_le();
    }
}

/// Appends the map of `(first cell, value)` ranges, and returns its width. The
/// first range starts at cell 0, and values have at most 24 bits.
pub(super) fn append(
    node: &mut Buffer<u32>,
    ranges: impl DoubleEndedIterator<Item = (u8, u32)> + ExactSizeIterator + Clone,
) -> Result<u8, OutOfMemory> {
    let all_bits = ranges.clone().fold(1, |bits, (_, value)| bits | value);
    let width = (u32::BITS - all_bits.leading_zeros()) as usize;
    let map = node.append(words(ranges.len().max(1), width), || 0)?;
    let mut ends = [0u32; 8];
    for (rank, (cell, value)) in ranges.rev().enumerate() {
        or_bits(map, MAP_BYTES * 8 + rank * width, value);
        if let Some(end) = cell.checked_sub(1)
            && let Some(group) = ends.get_mut(usize::from(end / 32))
        {
            *group |= 1 << (end % 32);
        }
    }
    let mut later = 0;
    for (group, &bits) in ends.iter().enumerate().rev() {
        or_bits(map, group * GROUP_BYTES * 8, bits);
        or_bits(map, group * GROUP_BYTES * 8 + 32, later);
        later += bits.count_ones();
    }
    Ok(width as u8)
}

/// # Safety
///
/// Forty bytes are readable at `map`.
#[inline(always)]
unsafe fn rank(map: *const u32, cell: u32) -> u32 {
    // SAFETY: the group lies in those bytes.
    let (ends, later) = unsafe {
        let group = map.cast::<u8>().add((cell as usize / 32 % 8) * GROUP_BYTES);
        (group.cast::<u32>().read_unaligned(), *group.add(4))
    };
    u32::from_le(ends).wrapping_shr(cell).count_ones() + u32::from(later)
}

/// The value of a cell. Only the low bytes of `cell` and `width` count; a width of 64
/// reads the word after the forty bytes, whatever they hold.
///
/// # Safety
///
/// `map` is where [`append`] wrote a map of that width, or the width is 64 and
/// eleven words are readable.
#[inline(always)]
pub(super) unsafe fn search<C: Cpu>(map: *const u32, width: u32, cell: u32) -> u32 {
    // SAFETY: as the caller promised.
    unsafe { value::<C>(map, width, locate(map, width, cell)) }
}

/// The first half of [`search`]: the bit of the values at which a cell's value starts.
///
/// # Safety
///
/// As for [`search`].
#[inline(always)]
pub(super) unsafe fn locate(map: *const u32, width: u32, cell: u32) -> u32 {
    // SAFETY: as the caller promised.
    (width % 32) * unsafe { rank(map, cell) }
}

/// The second half of [`search`].
///
/// # Safety
///
/// `bit` is from [`locate`], for this map and width.
#[inline(always)]
pub(super) unsafe fn value<C: Cpu>(map: *const u32, width: u32, bit: u32) -> u32 {
    // SAFETY: a rank is below the number of values, and `words` covers the load.
    let word = unsafe { map.byte_add(MAP_BYTES + bit as usize / 8).read_unaligned() };
    C::low_bits(u32::from_le(word) >> (bit % 8), width)
}

/// The first word after a map.
///
/// # Safety
///
/// `map` is where [`append`] wrote a map of that width.
pub(super) unsafe fn end(map: *const u32, width: u8) -> *const u32 {
    // SAFETY: the first cell's rank gives the map's own size.
    unsafe { map.add(words(rank(map, 0) as usize + 1, width.into())) }
}
