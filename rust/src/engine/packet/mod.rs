//! What a packet runs.

mod front;
mod lookup;

pub(crate) use front::Front;
pub use lookup::LookupFn;
pub(crate) use lookup::Lookups;
