//! The lazy update engine that every structure sits behind.
//!
//! A [`Block`] cuts the address space into chunks, one [`Slot`] each. Three
//! parties share it:
//!
//! - Readers follow a slot to an immutable node, or ask the tree.
//! - The marker, under the host's write lock, turns slots dirty.
//! - The one [`Worker`] claims a dirty slot, copies its routes, builds a node
//!   and publishes it under the read lock. A mark in between spoils the claim.
//!
//! Nodes are only ever appended. Their memory comes back when the worker moves
//! the live ones to a new block, and frees the old block after the epoch.

mod batch;
mod block;
mod build;
mod chunk;
mod compact;
mod filter;
mod ledger;
mod lookup;
#[cfg(all(test, loom))]
mod loom_tests;
mod marks;
mod slot;
mod stats;
mod structure;
mod table;
#[cfg(target_arch = "x86_64")]
pub(crate) mod vector;
mod worker;

pub(crate) use batch::in_stages;
pub(crate) use block::Block;
pub(crate) use chunk::{Chunk, HopId, Rule};
pub use lookup::LookupFn;
pub(crate) use lookup::{Lookups, single};
pub(crate) use slot::Slot;
pub use stats::{Probes, Stats};
pub(crate) use structure::{Encoded, Encoder, Geometry, Meter, Structure};
pub use table::{Config, Table};
pub use worker::{Progress, Worker};
