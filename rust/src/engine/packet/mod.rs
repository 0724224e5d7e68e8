//! What a packet runs.

mod batch;
mod lookup;
mod read_side;
mod slow;

pub(crate) use lookup::Lookups;
pub use lookup::{LookupFn, PrefetchFn};
pub(crate) use read_side::ReadSide;
