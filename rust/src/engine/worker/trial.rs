//! Finding the fastest form of a batch. Gathers beat plain loads on some
//! processors, lose on others, and a microcode update can turn that round.

use super::handle::Worker;
use crate::basics::cpu::Level;
use crate::basics::{Address, Buffer, InEpoch, Isa, OutOfMemory, Target};

const KEYS: usize = 1024;
const BATCH: usize = 64;
const ROUNDS: usize = 4;
/// Below this a table's lookups hardly miss the cache, whatever its size.
const SMALL_BYTES: u64 = 1 << 20;

impl<A: Address> Worker<'_, A> {
    /// Holds a trial once the table is first built, and again when it has grown.
    pub(super) fn try_batches(&mut self) {
        let stats = self.stats();
        let due = stats.lookup_bytes > self.state.tried_at_bytes.saturating_mul(2);
        let has_choice =
            self.table.config.algorithm.has_vectors && self.table.config.isa.0 >= Level::Avx2;
        // A key in a dirty chunk would time the journal, or even the tree.
        if !(due && has_choice) || stats.dirty_chunks > 0 {
            return;
        }
        match self.fastest_batch() {
            Ok(isa) => {
                self.table.set_batch_isa(isa);
                self.state.tried_at_bytes = stats.lookup_bytes.max(SMALL_BYTES / 2);
            }
            Err(OutOfMemory) => self.counters().failed_allocations.add(1),
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn fastest_batch(&self) -> Result<Isa, OutOfMemory> {
        let mut random = self.table.config.seed[0] | 1;
        let keys = Buffer::filled(KEYS, || {
            random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            A::truncate(u128::from(random) << 64 >> (128 - A::BITS))
        })?;
        let mut targets = Buffer::filled(BATCH, || Target::NONE)?;
        // SAFETY: only the worker waits for readers or frees what they use, and this is it.
        let epoch = unsafe { InEpoch::assume() };
        let (table, mut best) = (self.table, (u64::MAX, Isa::PORTABLE));
        for _ in 0..ROUNDS {
            for isa in table
                .config
                .isa
                .and_below()
                .filter(|isa| isa.0 >= Level::Bmi2)
            {
                let start = table.front.host.nanos();
                for keys in keys.chunks(BATCH) {
                    table.lookup_batch(keys, &mut targets, isa, &epoch);
                }
                best = best.min((table.front.host.nanos().saturating_sub(start), isa));
            }
        }
        Ok(best.1)
    }
}
