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
mod event;
mod fib_record;
pub mod figures;
#[cfg(feature = "kernel")]
mod freebsd;
mod instance;
mod instance_list;
mod kernel;
mod module;
pub mod plain;
pub mod prefetch;
pub mod query;
mod references;
mod rounds;
mod settings;
mod shadow;
mod watch;

pub use budget::Tenant;
pub use event::Event;
pub use fib_record::NAME_BYTES;
pub use instance::{Destination, Instance, Refusal, RouteChange};
pub use kernel::{Job, Kernel, Lock, Rib, RibId, SpecialRoutes};
pub use module::{Module, Served};
pub use references::ReferenceLink;
pub use settings::{OutOfRange, Settings};
