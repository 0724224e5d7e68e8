//! Batches: in vector registers if they may be used. They overlap their misses, and need no cache.

use super::read_side::ReadSide;
use crate::basics::cpu::{Cpu, Level};
use crate::basics::{Address, InEpoch, NextHop};
use crate::engine::layout::{ESCAPED, Structure};

/// Keys for one pass of a vector routine's loop.
const LANES: usize = 16;
/// The most keys for one stay in [`crate::Host::with_vectors`], which may hold off preemption.
const MOST_VECTOR_KEYS: usize = 256;

type Batch<'a, A> = (&'a [A], &'a mut [NextHop]);

/// Gives `routine` whole lanes of keys, and returns those that are left. It cannot ask
/// the tree, which may block: the keys that escape are looked up again after it.
#[inline(always)]
fn in_vectors<'a, A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    (mut keys, mut next_hops): Batch<'a, A>,
    routine: impl Fn(&[A], &mut [NextHop]) -> bool,
    slow: impl Fn(&A) -> NextHop,
) -> Batch<'a, A> {
    while S::HAS_VECTORS && C::has(Level::Avx2) {
        let count = keys.len().min(next_hops.len()).min(MOST_VECTOR_KEYS) / LANES * LANES;
        let parts = (keys.split_off(..count), next_hops.split_off_mut(..count));
        let (Some(keys @ [_, ..]), Some(next_hops)) = parts else {
            break;
        };
        let mut escaped = false;
        table.with_vectors(&mut || escaped = routine(keys, next_hops));
        for (next_hop, key) in next_hops.iter_mut().zip(keys).take_while(|_| escaped) {
            if *next_hop == ESCAPED {
                *next_hop = slow(key);
            }
        }
    }
    (keys, next_hops)
}

/// # Safety
///
/// `table` uses `S`, and the processor has what `C` says.
#[inline(always)]
pub(super) unsafe fn run<A: Address, S: Structure<A>, C: Cpu>(
    table: &ReadSide<A>,
    batch: Batch<'_, A>,
    epoch: &InEpoch,
    slow: impl Fn(&A) -> NextHop,
) {
    let view = table.view(epoch);
    // SAFETY: `S` filled the view, and `in_vectors` gives whole lanes, with vectors allowed.
    let routine =
        |keys: &[A], next_hops: &mut _| unsafe { S::vector_batch::<C>(view, keys, next_hops) };
    let (keys, next_hops) = in_vectors::<A, S, C>(table, batch, routine, &slow);
    // SAFETY: the table uses `S`, so `S` filled its view.
    unsafe { S::batch::<C>(view, keys, next_hops, slow) }
}
