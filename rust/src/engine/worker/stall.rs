//! What a table remembers of chunks that could not be built.

#![forbid(unsafe_code)]

use crate::basics::Setback;

/// The retries for which a shortage counts as brief.
const BRIEF_RETRIES: u8 = 4;

#[derive(Default)]
pub(super) struct Stall {
    setback: Option<Setback>,
    /// Whether some of them still answer by an old build, so that no overlay may go.
    keeps_builds: bool,
    lacks_room: bool,
    /// The retries since the last pass that built every chunk.
    retries: u8,
    retry_is_due: bool,
    /// The count of markings at the last retry.
    retried_at: u64,
}

/// Whether it may end without a change to the table.
fn can_pass(setback: Setback) -> bool {
    matches!(setback, Setback::OutOfMemory | Setback::GrowthLimit)
}

impl Stall {
    pub fn setback(&self) -> Option<Setback> {
        self.setback
    }

    pub fn keeps_builds(&self) -> bool {
        self.keeps_builds
    }

    /// Whether a chunk is unbuilt because of the growth limit.
    pub fn lacks_room(&self) -> bool {
        self.lacks_room
    }

    /// Takes note of a setback that leaves every chunk as it is.
    pub fn note(&mut self, setback: Setback) {
        if !self.setback.is_some_and(can_pass) {
            self.setback = Some(setback);
        }
    }

    /// Takes note of a chunk that could not be built, and says whether it is to keep its build.
    pub fn note_chunk(&mut self, setback: Setback, build_is_of_use: bool) -> bool {
        self.note(setback);
        self.lacks_room |= setback == Setback::GrowthLimit;
        let keeps = build_is_of_use || can_pass(setback) && self.retries < BRIEF_RETRIES;
        self.keeps_builds |= keeps;
        keeps
    }

    /// Asks for a retry, and says whether it should begin now. Unless memory was short
    /// it waits for a change, without which it would end the same.
    pub fn ask_for_retry(&mut self, markings: u64) -> bool {
        self.retry_is_due = self.setback.is_some();
        self.setback.is_some_and(can_pass) || self.is_due(markings)
    }

    pub fn is_due(&self, markings: u64) -> bool {
        self.retry_is_due && markings != self.retried_at
    }

    /// False if there is nothing to retry. Otherwise the caller queues every dirty chunk.
    pub fn begin_retry(&mut self, markings: u64) -> bool {
        let was_stalled = self.setback.is_some();
        *self = Self {
            retries: self.retries.saturating_add(was_stalled.into()),
            retried_at: markings,
            ..Self::default()
        };
        was_stalled
    }

    pub fn has_recovered(&self) -> bool {
        self.setback.is_none() && self.retries == 0
    }

    pub fn note_recovery(&mut self) {
        self.retries = 0;
    }
}
