//! What a route change runs, under the host's write lock. It never sleeps.

mod counters;
mod marker;
mod snapshot;

pub use counters::Stats;
pub(crate) use marker::Marker;
pub(crate) use snapshot::{Copied, Snapshot};
