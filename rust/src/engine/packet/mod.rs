//! What a packet runs.

mod batch;
mod cached;
mod lookup;
mod read_side;
mod slow;

pub(crate) use cached::peek;
pub(crate) use lookup::{Front, Lookups};
pub use lookup::{LookupFn, PrefetchFn};
pub(crate) use read_side::ReadSide;
