//! An instance's life, from its making to its freeing. `state.rs` draws it.

mod fibs;
mod host;
mod instance;
mod instances;
mod record;
mod state;

pub(crate) use fibs::Fibs;
pub use fibs::{Handle, Served};
pub(crate) use instance::Instance;
pub use instance::Refusal;
pub(crate) use instances::Member;
pub use record::NAME_BYTES;
pub(crate) use record::{Record, Totals};
pub use state::State;
