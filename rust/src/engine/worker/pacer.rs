//! When the next pass is worth its cost.
//!
//! Dirty chunks answer exactly, so in a storm of changes the worker can wait, and build each
//! chunk once for many changes.

#![forbid(unsafe_code)]

/// The worker rests so many times as long as it works.
const REST_PER_WORK: u64 = 9;
/// A storm goes on while its pending changes grow by [`GROWTH`] in this time.
const CALM_NS: u64 = 800_000_000;
/// A sixteenth. So a trickle does not prolong a storm, and no wait lasts much beyond 16 calms.
const GROWTH: u64 = 16;

/// A move holds two blocks, and an overlay nearly doubles during the pass that frees it.
const MOST_BYTES: usize = 30_000_000;
/// Whatever the block's size, a smaller overlay hastens no pass.
const LEAST_OVERLAY_BYTES: usize = 4 << 20;
/// The overlay goes on growing during the pass, and must not meet a cap then.
const ROOM_PER_OVERLAY_BYTE: usize = 8;

/// With a larger overlay a pass begins, whatever it costs.
pub(super) fn most_idle_overlay_bytes(block_bytes: usize, room: usize) -> usize {
    (MOST_BYTES.saturating_sub(block_bytes / 2 * 5) / 2)
        .max(LEAST_OVERLAY_BYTES)
        .min(room / ROOM_PER_OVERLAY_BYTE)
}

#[derive(Default)]
pub(super) struct Pacer {
    /// What the last pass took.
    worked_ns: u64,
    chunks: u64,
    rested_since_ns: u64,
    /// The count of changes when the last pass began.
    changes_at_pass: u64,
    /// That count, and the time, when they had last grown as in a storm.
    changes_at_gust: u64,
    gust_at_ns: Option<u64>,
    /// It stays so until a pass begins.
    is_due: bool,
}

impl Pacer {
    pub fn begin_pass(&mut self, dirty_chunks: u64, changes: u64) {
        // One that only tidies up says nothing of the next.
        if dirty_chunks > 0 {
            (self.worked_ns, self.chunks) = (0, dirty_chunks);
        }
        (self.changes_at_pass, self.is_due) = (changes, false);
    }

    pub fn note_work(&mut self, worked_ns: u64, changes: u64, now_ns: u64) {
        self.worked_ns = self.worked_ns.saturating_add(worked_ns);
        self.rested_since_ns = now_ns;
        self.note_changes(changes, now_ns);
    }

    fn note_changes(&mut self, changes: u64, now_ns: u64) {
        let pending = changes.saturating_sub(self.changes_at_pass);
        if changes.saturating_sub(self.changes_at_gust) > pending / GROWTH {
            (self.changes_at_gust, self.gust_at_ns) = (changes, Some(now_ns));
        }
    }

    /// `chunks` are those of a pass that began now.
    pub fn is_due(&mut self, chunks: u64, changes: u64, now_ns: u64) -> bool {
        let is_calm = (self.gust_at_ns).is_none_or(|it| now_ns.saturating_sub(it) >= CALM_NS);
        self.note_changes(changes, now_ns);
        let cost_ns = (self.worked_ns / self.chunks.max(1)).saturating_mul(chunks);
        self.is_due |= is_calm
            || changes == self.changes_at_pass
            || now_ns.saturating_sub(self.rested_since_ns) / REST_PER_WORK >= cost_ns;
        self.is_due
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use alloc::vec::Vec;

    const MS: u64 = 1_000_000;
    const CHUNK_NS: u64 = 10_000;

    /// Looks every 10 ms. `changes` gives their count at a time, and each makes `width` of 20,000
    /// chunks dirty. Returns when each pass began, in ms, and the percentage of the time that all took.
    fn passes(seconds: u64, width: u64, changes: impl Fn(u64) -> u64) -> (Vec<u64>, u64) {
        let (mut pacer, mut began, mut now, mut worked) = (Pacer::default(), Vec::new(), 0, 0);
        while now < seconds * 1000 * MS {
            now += 10 * MS;
            let count = changes(now / MS);
            let dirty = 20_000.min((count - pacer.changes_at_pass) * width);
            if dirty > 0 && pacer.is_due(dirty, count, now) {
                began.push(now / MS);
                pacer.begin_pass(dirty, count);
                (now, worked) = (now + dirty * CHUNK_NS, worked + dirty * CHUNK_NS);
                pacer.note_work(dirty * CHUNK_NS, changes(now / MS), now);
            }
        }
        (began, 100 * worked / now)
    }

    #[test]
    fn a_lone_change_does_not_wait_however_wide() {
        assert_eq!(passes(3, 20_000, |ms| ms / 1000).0, [1000, 2000, 3000]);
    }

    #[test]
    fn a_trickle_does_not_wait() {
        assert_eq!(passes(2, 1, |ms| ms / 100).0.len(), 20);
    }

    #[test]
    fn a_storm_or_a_flap_takes_a_tenth() {
        for (width, per_second) in [(1, 100_000), (20_000, 2), (100, 200)] {
            let (_, percent) = passes(100, width, |ms| ms * per_second / 1000);
            assert!((8..=11).contains(&percent), "{percent}% at {per_second}");
        }
    }

    #[test]
    fn a_pass_follows_the_end_of_a_storm_even_into_a_trickle() {
        let (began, _) = passes(3, 1, |ms| 100 * ms.min(500) + ms / 20);
        assert!(
            began[0] == 10 && (500..=1320).contains(&began[1]),
            "{began:?}"
        );
    }
}
