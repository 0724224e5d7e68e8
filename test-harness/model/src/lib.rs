//! A model of FreeBSD's routing code that drives the module's own logic.
//!
//! It has the kernel's awkward habits: next hops that are dropped at once when
//! replaced, reused and shared indices, sockets that cache routes, tables that are freed
//! before their instances, and the framework's own faulty count of next hops.

mod counting;
mod fib;
mod kernel;
mod next_hops;
mod rest;
mod rib;

pub use fib::{CachedRoute, ModelFib, StoppedCaller};
pub use kernel::{ModelKernel, advance, load_module};
pub use next_hops::Numberer;
pub use rest::assert_comes_to_rest;
pub use rib::ModelRib;
