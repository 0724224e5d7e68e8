//! What the worker does, and when.

#![forbid(unsafe_code)]

mod rounds;
mod scheduler;
mod watch;

pub(crate) use scheduler::Scheduler;
pub(crate) use watch::TICK_MS;
