//! What the worker runs. It may allocate and sleep.

mod audit;
mod blocks;
mod builder;
mod check;
mod cursor;
mod deferred;
mod failure;
mod handle;
mod memory;
mod numbering;
mod overlays;
mod pacer;
mod pass;
mod store;
mod tasks;
mod trial;

pub use audit::Audit;
pub use failure::Failure;
pub(crate) use handle::State;
pub use handle::Worker;
pub use pass::Progress;
