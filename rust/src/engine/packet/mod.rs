//! What a packet runs.

mod batch;
mod front;
mod lookup;
mod slow;

pub(crate) use front::Front;
pub use lookup::LookupFn;
pub(crate) use lookup::Lookups;
