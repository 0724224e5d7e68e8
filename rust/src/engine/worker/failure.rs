//! Why a table is not all built, and when to try again.

#![forbid(unsafe_code)]

use crate::basics::BuildError;

/// The retries for which a shortage counts as brief.
const BRIEF_RETRIES: u8 = 4;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Eq, PartialEq)]
    pub(super) struct Failed: u8 {
        /// There was no memory even for scratch space, so nothing is tried until a retry.
        const SCRATCH = 1;
        /// These two are not tried again in the same pass.
        const MOVE = 1 << 1;
        const RENUMBERING = 1 << 2;
        /// A chunk that could not be built still answers by an old build, so no overlay may go.
        const CHUNK_WITH_BUILD = 1 << 3;
    }
}

/// All that has gone wrong since a table's last retry.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Failure {
    /// The first cause that may pass by itself, or else the last.
    pub error: BuildError,
    failed: Failed,
}

/// Whether it may end without a change to the table.
fn can_pass(error: BuildError) -> bool {
    use BuildError::*;
    matches!(error, OutOfMemory | GrowthLimit | LowMemory)
}

#[derive(Default)]
pub(super) struct Retries {
    pub failure: Option<Failure>,
    /// Those since the last pass that built every chunk.
    count: u8,
    is_asked_for: bool,
    /// The count of markings at the last one.
    last_at: u64,
}

impl Retries {
    pub fn error(&self) -> Option<BuildError> {
        self.failure.map(|it| it.error)
    }

    /// The error, if that is among what has failed.
    pub fn error_of(&self, what: Failed) -> Option<BuildError> {
        (self.failure.filter(|it| it.failed.contains(what))).map(|it| it.error)
    }

    pub fn note(&mut self, error: BuildError, failed: Failed) {
        let failure = self.failure.get_or_insert(Failure { error, failed });
        failure.failed |= failed;
        if !can_pass(failure.error) {
            failure.error = error;
        }
    }

    /// Takes note of a chunk that could not be built, and says whether it is to keep its build.
    pub fn note_chunk(&mut self, error: BuildError, build_is_of_use: bool) -> bool {
        let keeps = build_is_of_use || can_pass(error) && self.count < BRIEF_RETRIES;
        let mut failed = Failed::empty();
        failed.set(Failed::CHUNK_WITH_BUILD, keeps);
        self.note(error, failed);
        keeps
    }

    pub fn begin_pass(&mut self) {
        if let Some(failure) = &mut self.failure {
            failure.failed -= Failed::MOVE | Failed::RENUMBERING;
        }
    }

    /// Asks for a retry, and says whether it should begin now. Unless memory was short
    /// it waits for a change, without which it would end the same.
    pub fn ask(&mut self, markings: u64) -> bool {
        self.is_asked_for = self.failure.is_some();
        self.error().is_some_and(can_pass) || self.is_due(markings)
    }

    pub fn is_due(&self, markings: u64) -> bool {
        self.is_asked_for && markings != self.last_at
    }

    /// False if there is nothing to retry. Otherwise the caller queues every dirty chunk.
    pub fn begin(&mut self, markings: u64) -> bool {
        let has_failed = self.failure.take().is_some();
        self.count = self.count.saturating_add(has_failed.into());
        (self.is_asked_for, self.last_at) = (false, markings);
        has_failed
    }

    pub fn has_recovered(&self) -> bool {
        self.failure.is_none() && self.count == 0
    }

    pub fn note_recovery(&mut self) {
        self.count = 0;
    }
}
