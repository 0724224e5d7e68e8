//! Finding the fastest form of a batch. Gathers beat plain loads on some
//! processors, lose on others, and a microcode update can turn that round.

use super::overlays::Overlays;
use crate::basics::cpu::Level;
use crate::basics::sync::Ordering;
use crate::basics::{Address, Buffer, InEpoch, Isa, NextHop, OutOfMemory};
use crate::engine::change::WriteSide;

const KEYS: usize = 1024;
const BATCH: usize = 64;
const ROUNDS: usize = 4;
/// Below this a table's lookups hardly miss the cache, whatever its size.
const SMALL_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Trial {
    /// The table's size at the last one.
    held_at_bytes: u64,
}

impl Trial {
    /// Holds a trial once the table is first built, and again when it has doubled.
    pub fn run_if_due<A: Address>(&mut self, table: &WriteSide<A>, overlays: &Overlays<A>) {
        let has_choice = table.config.algorithm.has_vectors && table.config.isa.0 >= Level::Avx2;
        let bytes = table.counters.lookup_bytes.get();
        if !has_choice || bytes / 2 <= self.held_at_bytes {
            return;
        }
        match fastest(table, overlays) {
            Ok(Some(isa)) => {
                table.batch_level.store(isa.0 as u8, Ordering::Relaxed);
                self.held_at_bytes = bytes.max(SMALL_BYTES / 2);
            }
            Ok(None) => {}
            Err(OutOfMemory) => _ = table.count(OutOfMemory.into()),
        }
    }
}

/// None if a lookup could have asked the tree, for which the worker must not wait.
type Outcome = Result<Option<Isa>, OutOfMemory>;

#[inline(never)] // Keeps its locals out of the frame of the whole pass.
fn fastest<A: Address>(table: &WriteSide<A>, overlays: &Overlays<A>) -> Outcome {
    let mut random = table.config.seed[0] | 1;
    let keys = Buffer::filled(KEYS, || {
        random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        A::truncate(u128::from(random) << 64 >> (128 - A::BITS))
    })?;
    let mut next_hops = Buffer::filled(BATCH, || NextHop::NONE)?;
    let (read_side, mut best) = (&table.read_side, (u64::MAX, Isa::PORTABLE));
    // SAFETY: only the worker waits for readers or frees what they use, and this is it.
    let epoch = unsafe { InEpoch::assume() };
    let levels = (0..ROUNDS).flat_map(|_| table.config.isa.and_below());
    for isa in levels.filter(|isa| isa.0 >= Level::Bmi2) {
        let (mut nanos, mut is_exact) = (0, true);
        for keys in keys.chunks(BATCH) {
            table.excluding_changes(|_| {
                is_exact &= !overlays.is_incomplete();
                let (start, keys) = (read_side.host.nanos(), if is_exact { keys } else { &[] });
                table.lookup_batch(keys, &mut next_hops, isa, &epoch);
                nanos += read_side.host.nanos().saturating_sub(start);
            });
        }
        if !is_exact {
            return Ok(None);
        }
        best = best.min((nanos, isa));
    }
    Ok(Some(best.1))
}
