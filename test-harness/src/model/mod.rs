//! A model of FreeBSD's fib_algo that drives the module's own logic.
//!
//! It has the framework's awkward habits: instances thrown away until the next
//! hops fit, changes withheld while one waits to be replaced, reused next-hop
//! indices, and tables that are freed before their instances.

mod fib;
mod kernel;

pub use fib::ModelFib;
pub use kernel::{ModelKernel, ModelRib, advance, load_module};
