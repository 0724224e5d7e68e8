//! What a route change runs, under the host's write lock. It never sleeps.

mod counters;
mod snapshot;
mod write_side;

pub use counters::Stats;
pub(crate) use snapshot::{Copied, Snapshot};
pub(crate) use write_side::WriteSide;
