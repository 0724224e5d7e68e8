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

// Each layer imports only from those before it; `make lint` checks that.
mod platform;

mod resources;

mod life_cycle;

mod scheduling;

mod reports;

mod module;

#[cfg(feature = "kernel")]
mod freebsd;

pub use life_cycle::{Handle, NAME_BYTES, Refusal, Served, State};
pub use module::Module;
pub use platform::{Destination, Event, Job, Kernel, Lock, ReferenceLink};
pub use platform::{Rib, RibId, RouteChange, Subscriber, Tenant};
pub use reports::Reading;
pub use resources::{OutOfRange, Settings};
