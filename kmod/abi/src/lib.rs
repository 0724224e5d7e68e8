//! What the rfib kernel module and `rfibctl` exchange, through the sysctls under
//! `net.route.algo.rfib`.
//!
//! Whoever changes anything here raises [`VERSION`]. A test in the suite sees to that.

#![no_std]
#![forbid(unsafe_code)]

pub mod ask;
pub mod configuration;
mod figure;
mod plain;

pub use figure::{Figure, ListedField};
pub use plain::Plain;

/// The value of the sysctl `abi_version`. `rfibctl` works only with a module that has its own.
pub const VERSION: u32 = 2;

/// What the sysctls `structure` and `shadow` have for no structure.
pub const NONE: &str = "none";
