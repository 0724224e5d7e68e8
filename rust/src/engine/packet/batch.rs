//! Batches: in a direct table if there is one, and in vector registers if they may be used.

use super::front::Front;
use crate::basics::cpu::{Cpu, Level};
use crate::basics::{Address, InEpoch, Target};
use crate::engine::layout::{Cells, ESCAPED, Structure, Width};

/// Keys for one pass of a vector routine's loop.
const LANES: usize = 16;
/// The most keys for one stay in [`crate::Host::with_vectors`], which may hold off preemption.
const MOST_VECTOR_KEYS: usize = 256;
/// In ordinary registers, a direct table's keys go in groups of so many eights.
const EIGHTS: usize = 8;

type Batch<'a, A> = (&'a [A], &'a mut [Target]);

/// Gives `routine` whole lanes of keys, and returns those that are left. It cannot ask
/// the tree, which may block: the keys that escape are looked up again after it.
#[inline(always)]
fn in_vectors<'a, A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    (mut keys, mut targets): Batch<'a, A>,
    routine: impl Fn(&[A], &mut [Target]) -> bool,
    slow: impl Fn(&A) -> Target,
) -> Batch<'a, A> {
    while S::HAS_VECTORS && C::has(Level::Avx2) {
        let count = keys.len().min(targets.len()).min(MOST_VECTOR_KEYS) / LANES * LANES;
        let parts = (keys.split_off(..count), targets.split_off_mut(..count));
        let (Some(keys @ [_, ..]), Some(targets)) = parts else {
            break;
        };
        let mut escaped = false;
        table.with_vectors(&mut || escaped = routine(keys, targets));
        for (target, key) in targets.iter_mut().zip(keys).take_while(|_| escaped) {
            if *target == ESCAPED {
                *target = slow(key);
            }
        }
    }
    (keys, targets)
}

/// # Safety
///
/// The front of a table that uses `S` gave `cells`, which `bits` index.
#[inline(always)]
unsafe fn in_cells<A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    (cells, bits): (Cells<'_>, u8),
    batch: Batch<'_, A>,
    slow: impl Fn(&A) -> Target,
) {
    // SAFETY: as the caller promised; it gets whole lanes, with vectors allowed.
    let routine =
        |keys: &[A], targets: &mut _| unsafe { S::vector_batch_in::<C>(cells, keys, targets) };
    let (keys, targets) = in_vectors::<A, S, C>(table, batch, routine, &slow);
    let index = |key: &A| key.field(0, bits) as usize;
    let look_up = |(key, target): (&A, &mut Target)| {
        // SAFETY: there is a cell for each value of these bits.
        *target = match unsafe { cells.target(index(key)) } {
            ESCAPED => slow(key),
            found => found,
        };
    };
    let count = keys.len().min(targets.len());
    let (eights, keys) = keys.get(..count).unwrap_or_default().as_chunks::<8>();
    let (target_eights, targets) = targets
        .get_mut(..count)
        .unwrap_or_default()
        .as_chunks_mut::<8>();
    for (group, targets) in eights.chunks(EIGHTS).zip(target_eights.chunks_mut(EIGHTS)) {
        // The processor overlaps the first half's misses unaided, and hot keys pay for a prefetch.
        for keys in group.iter().skip(EIGHTS / 2) {
            keys.iter().for_each(|key| cells.prefetch(index(key)));
        }
        for (keys, targets) in group.iter().zip(targets) {
            keys.iter().zip(targets).for_each(look_up);
        }
    }
    keys.iter().zip(targets).for_each(look_up);
}

/// # Safety
///
/// `table` uses `S`, and the processor has what `C` says.
#[inline(always)]
pub(super) unsafe fn run<A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    batch: Batch<'_, A>,
    epoch: &InEpoch,
    slow: impl Fn(&A) -> Target,
) {
    if let Some(bits) = S::GEOMETRY.direct_bits {
        if let Some(cells) = table.cells(Width::Wide, epoch) {
            // SAFETY: as the caller promised.
            return unsafe { in_cells::<A, S, C>(table, (cells, bits), batch, slow) };
        }
        if let Some(cells) = table.cells(Width::Narrow, epoch) {
            // SAFETY: as the caller promised.
            return unsafe { in_cells::<A, S, C>(table, (cells, bits), batch, slow) };
        }
    }
    let view = table.view(epoch);
    // SAFETY: as the caller promised; it gets whole lanes, with vectors allowed.
    let routine =
        |keys: &[A], targets: &mut _| unsafe { S::vector_batch::<C>(view, keys, targets) };
    let (keys, targets) = in_vectors::<A, S, C>(table, batch, routine, &slow);
    // SAFETY: as the caller promised.
    unsafe { S::batch::<C>(view, keys, targets, slow) }
}
