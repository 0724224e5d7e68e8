//! What a table remembers of chunks that could not be built.

#![forbid(unsafe_code)]

use crate::basics::BuildError;

/// The retries for which a shortage counts as brief.
const BRIEF_RETRIES: u8 = 4;

#[derive(Default)]
pub(super) struct Stall {
    error: Option<BuildError>,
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
fn can_pass(error: BuildError) -> bool {
    error == BuildError::OutOfMemory || is_hosts_limit(error)
}

fn is_hosts_limit(error: BuildError) -> bool {
    matches!(error, BuildError::GrowthLimit | BuildError::LowMemory)
}

impl Stall {
    pub fn error(&self) -> Option<BuildError> {
        self.error
    }

    pub fn keeps_builds(&self) -> bool {
        self.keeps_builds
    }

    /// Whether a chunk is unbuilt because of the host's limit.
    pub fn lacks_room(&self) -> bool {
        self.lacks_room
    }

    /// Takes note of an error that leaves every chunk as it is.
    pub fn note(&mut self, error: BuildError) {
        if !self.error.is_some_and(can_pass) {
            self.error = Some(error);
        }
    }

    /// Takes note of a chunk that could not be built, and says whether it is to keep its build.
    pub fn note_chunk(&mut self, error: BuildError, build_is_of_use: bool) -> bool {
        self.note(error);
        self.lacks_room |= is_hosts_limit(error);
        let keeps = build_is_of_use || can_pass(error) && self.retries < BRIEF_RETRIES;
        self.keeps_builds |= keeps;
        keeps
    }

    /// Asks for a retry, and says whether it should begin now. Unless memory was short
    /// it waits for a change, without which it would end the same.
    pub fn ask_for_retry(&mut self, markings: u64) -> bool {
        self.retry_is_due = self.error.is_some();
        self.error.is_some_and(can_pass) || self.is_due(markings)
    }

    pub fn is_due(&self, markings: u64) -> bool {
        self.retry_is_due && markings != self.retried_at
    }

    /// False if there is nothing to retry. Otherwise the caller queues every dirty chunk.
    pub fn begin_retry(&mut self, markings: u64) -> bool {
        let was_stalled = self.error.is_some();
        *self = Self {
            retries: self.retries.saturating_add(was_stalled.into()),
            retried_at: markings,
            ..Self::default()
        };
        was_stalled
    }

    pub fn has_recovered(&self) -> bool {
        self.error.is_none() && self.retries == 0
    }

    pub fn note_recovery(&mut self) {
        self.retries = 0;
    }
}
