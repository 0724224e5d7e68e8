//! What the worker runs. It may allocate and sleep.

mod allocation;
mod build;
mod draft;
mod handle;
mod inventory;
mod numbering;
mod pass;
mod relocation;
mod sizes;
mod snapshot;
mod state;
mod thrift;
mod trial;

pub(crate) use allocation::empty_block;
pub use handle::{Progress, Worker};
pub(crate) use state::State;
