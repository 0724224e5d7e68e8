//! Batches with gathers.

use super::cells::Cells;
use crate::basics::NextHop;
use crate::basics::cpu::Cpu;
use crate::engine::Width;
use crate::structures::parts::vector::gather;
use core::ptr::NonNull;

/// # Safety
///
/// As for [`crate::engine::Structure::cached_vector_batch`], with cells of `WIDTH` bytes
/// that `BITS` bits index.
#[inline(never)]
#[allow(clippy::multiple_unsafe_ops_per_block, reason = "one of the two runs")]
pub(super) unsafe fn avx<C: Cpu, const BITS: u8, const WIDTH: u8>(
    start: NonNull<u8>,
    keys: &[u32],
    next_hops: &mut [NextHop],
) -> bool {
    // SAFETY: there is a cell for each value of a key's bits, and a next hop for each value of
    // a cell. Each is read in one piece, and so as atomic as its reader needs.
    unsafe {
        gather!(
            C,
            start.as_ptr(),
            keys.as_ptr(),
            next_hops,
            bits = BITS,
            width = WIDTH,
            cells = Cells::offset(if WIDTH == 1 {
                Width::Narrow
            } else {
                Width::Wide
            })
        )
    }
}
