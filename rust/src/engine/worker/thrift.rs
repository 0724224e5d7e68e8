//! When it pays to number a table's next hops anew.
//!
//! The host's count of next hops is only an estimate. What each fresh build
//! finds corrects it, so that a wrong one cannot keep the worker going round.

#![forbid(unsafe_code)]

use crate::engine::change::Stats;
use crate::engine::layout::Width;

/// Half of what fits, so that a table near the limit does not go to and fro.
const FEW_HOPS: usize = Width::Narrow.ids() / 2;
/// So many ids that no route uses cost too little to matter.
const HARMLESS_IDS: usize = 1024;

#[derive(Default)]
pub(super) struct Thrift {
    /// The ids that the last fresh build gave out; none while it is under way.
    ids_needed: Option<usize>,
    /// Set if that build had to be wide though the host spoke of few next hops.
    estimate_was_low: bool,
    routes_read_before: u64,
    /// The count of changes from which the host is believed again.
    doubt_until: u64,
}

fn is_few(estimate: Option<usize>) -> bool {
    estimate.is_some_and(|count| count <= FEW_HOPS)
}

impl Thrift {
    pub fn begin_build(&mut self, width: Width, estimate: Option<usize>, stats: &Stats) {
        self.ids_needed = None;
        self.estimate_was_low = width == Width::Wide && is_few(estimate);
        self.routes_read_before = stats.routes_read;
    }

    /// Takes note of the end of a pass, which may be that of a fresh build.
    pub fn end_pass(&mut self, ids: usize, stats: &Stats) {
        if self.ids_needed.is_some() {
            return;
        }
        self.ids_needed = Some(ids);
        if self.estimate_was_low {
            // A change for each route pays for another attempt.
            let routes = stats.routes_read - self.routes_read_before;
            self.doubt_until =
                stats.changes + routes.max(ids.saturating_sub(FEW_HOPS) as u64).max(1);
        }
    }

    pub fn might_be_narrow(&self, estimate: Option<usize>, stats: &Stats) -> bool {
        is_few(estimate) && self.ids_needed.is_some() && stats.changes >= self.doubt_until
    }

    /// Whether most ids may be those of next hops that have gone.
    pub fn has_idle_ids(&self, estimate: Option<usize>, ids: usize) -> bool {
        (self.ids_needed).is_some_and(|it| ids > 2 * it.max(estimate.unwrap_or(0)) + HARMLESS_IDS)
    }
}
