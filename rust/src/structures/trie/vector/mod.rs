//! IPv4 batches with gathers.

use super::form::{BIAS, Form, Map};
use super::layout::geometry;
use crate::basics::NextHop;
use crate::basics::cpu::Cpu;
use crate::engine::{ROOT_OFFSET, View};
use crate::structures::parts::vector::gather;

/// # Safety
///
/// As for [`crate::engine::Structure::vector_batch`], with hops of `WIDTH` bytes.
#[inline(never)]
#[allow(clippy::multiple_unsafe_ops_per_block, reason = "one of the two runs")]
pub(super) unsafe fn avx<F: Form, C: Cpu, const WIDTH: u8>(
    view: View<'_>,
    keys: *const u32,
    next_hops: &mut [NextHop],
) -> bool {
    // SAFETY: every index comes from a key's bits or from the block itself. Each slot and
    // next hop is read in one piece, and so as atomic as its reader needs.
    unsafe {
        gather!(
            C,
            view.at::<u8>(0),
            keys,
            next_hops,
            root = ROOT_OFFSET,
            is_map = !F::ALIGNED as u8,
            ends = Map::ENDS_AT - BIAS,
            counts = Map::COUNTS_AT - BIAS,
            hops = F::HOPS_AT - BIAS,
            width = WIDTH,
            next_hops = geometry::<u32, F>().next_hops_offset()
        )
    }
}
