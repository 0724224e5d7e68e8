//! What the worker runs. It may allocate and sleep.

mod allocation;
mod build;
mod direct;
mod draft;
mod grace;
mod handle;
mod inventory;
mod journaling;
mod numbering;
mod pass;
mod relocation;
mod retired;
mod sizes;
mod snapshot;
mod stall;
mod state;
mod store;
mod thrift;
mod trial;

pub use handle::{Progress, Worker};
pub(crate) use journaling::first_journal;
pub(crate) use state::State;
