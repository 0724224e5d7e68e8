//! What a route change runs, under the host's write lock. It allocates nothing.

mod counters;
mod marker;
mod notes;

pub(crate) use counters::Counters;
pub use counters::Stats;
pub(crate) use marker::Marker;
