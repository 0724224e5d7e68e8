//! The second layer: the lazy update engine that every structure sits behind.
//!
//! A block cuts the address space into chunks, one [`Slot`] each. Three parties
//! share it:
//!
//! - Readers follow a slot to an immutable node, or ask the tree.
//! - The marker, under the host's write lock, turns slots dirty.
//! - The one [`Worker`] claims a dirty slot, copies its routes, builds a node
//!   and publishes it under the read lock. A mark in between spoils the claim.
//!
//! Nodes are only ever appended. Their memory comes back when the worker moves
//! the live ones to a new block, and frees the old block after the epoch.

// Each imports only from those before it; `make lint` checks that.
mod layout;

mod packet;

mod algorithm;
mod config;

mod change;

mod worker;

mod table;

pub use algorithm::Algorithm;
pub use change::Stats;
pub use config::Config;
pub use layout::Probes;
#[cfg(target_arch = "x86_64")]
pub(crate) use layout::ROOT_OFFSET;
pub(crate) use layout::{Disguises, Geometry, LINE_WORDS, Line, Slot, View, Width};
pub(crate) use layout::{Encoded, Full, Meter, Shared, Structure};
pub use packet::LookupFn;
pub use table::Table;
pub use worker::{Progress, Worker};
