//! What all instances share: the settings, memory, next hops' references, and the worker's time.

mod budget;
mod pool;
mod queue;
mod references;
mod settings;

pub(crate) use budget::Charge;
pub(crate) use pool::Resources;
pub(crate) use queue::InstanceId;
pub(crate) use references::Batch;
pub(crate) use settings::EMPTY_TABLE_BYTES;
pub use settings::{OutOfRange, Settings};
