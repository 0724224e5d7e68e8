//! What a packet runs.

mod batch;
mod lookup;
mod read_side;
mod slow;

pub use lookup::LookupFn;
pub(crate) use lookup::Lookups;
pub(crate) use read_side::ReadSide;
