//! Finding the fastest form of a batch. Gathers beat plain loads on some
//! processors, lose on others, and a microcode update can turn that round.

use crate::basics::cpu::Level;
use crate::basics::sync::Ordering;
use crate::basics::{Address, Buffer, InEpoch, Isa, NextHop, OutOfMemory};
use crate::engine::change::{Stats, WriteSide};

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
    pub fn run_if_due<A: Address>(&mut self, table: &WriteSide<A>, stats: &Stats) {
        let has_choice = table.config.algorithm.has_vectors && table.config.isa.0 >= Level::Avx2;
        if !has_choice || stats.lookup_bytes / 2 <= self.held_at_bytes || stats.dirty_chunks > 0 {
            return;
        }
        match fastest_batch(table) {
            Ok(Some(isa)) => {
                table.batch_level.store(isa.0 as u8, Ordering::Relaxed);
                self.held_at_bytes = stats.lookup_bytes.max(SMALL_BYTES / 2);
            }
            Ok(None) => {}
            Err(OutOfMemory) => table.counters.count_failed_allocation(),
        }
    }
}

/// None if a lookup could have asked the tree, for which the worker must not wait.
fn time_batch<A: Address>(
    table: &WriteSide<A>,
    keys: &[A],
    next_hops: &mut [NextHop],
    isa: Isa,
) -> Option<u64> {
    let mut nanos = None;
    table.excluding_changes(|sole| {
        // SAFETY: only the worker waits for readers or frees what they use, and this is it.
        let epoch = unsafe { InEpoch::assume() };
        if table
            .read_side
            .overlay
            .get(sole)
            .is_some_and(|it| it.is_exact(&epoch))
        {
            let start = table.read_side.host.nanos();
            table.lookup_batch(keys, next_hops, isa, &epoch);
            nanos = Some(table.read_side.host.nanos().saturating_sub(start));
        }
    });
    nanos
}

#[inline(never)] // Keeps its locals out of the frame of the whole pass.
fn fastest_batch<A: Address>(table: &WriteSide<A>) -> Result<Option<Isa>, OutOfMemory> {
    let mut random = table.config.seed[0] | 1;
    let keys = Buffer::filled(KEYS, || {
        random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        A::truncate(u128::from(random) << 64 >> (128 - A::BITS))
    })?;
    let mut next_hops = Buffer::filled(BATCH, || NextHop::NONE)?;
    let levels = || {
        table
            .config
            .isa
            .and_below()
            .filter(|isa| isa.0 >= Level::Bmi2)
    };
    let mut times = (0..ROUNDS).flat_map(|_| levels()).map(|isa| {
        let batches = keys
            .chunks(BATCH)
            .map(|keys| time_batch(table, keys, &mut next_hops, isa));
        Some((batches.sum::<Option<u64>>()?, isa))
    });
    let best = times.try_fold((u64::MAX, Isa::PORTABLE), |best, time| {
        Some(best.min(time?))
    });
    Ok(best.map(|it| it.1))
}
