//! The rfib kernel module.
//!
//! Its logic is written against the [`Kernel`] trait, so that it also runs in
//! the test harness's model of fib_algo. The `kernel` feature adds the FreeBSD
//! side. None of this is an interface for other programs.

#![no_std]
#![deny(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used
)]

extern crate alloc;

mod budget;
mod choices;
#[cfg(feature = "kernel")]
mod freebsd;
mod holds;
mod instance;
mod kernel;
mod module;
pub mod plain;
pub mod query;
mod roster;
mod rounds;
mod settings;

pub use budget::Tenant;
pub use holds::HoldRecord;
pub use instance::{Destination, Instance, Refusal, RouteChange};
pub use kernel::{Census, Job, Kernel, Lock, Rib, RibId};
pub use module::{Module, Served};
pub use settings::{OutOfRange, Settings};
