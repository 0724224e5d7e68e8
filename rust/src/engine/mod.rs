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

mod algorithm;
mod allocation;
mod block;
mod books;
mod build;
mod compact;
mod config;
mod draft;
mod figures;
mod front;
mod geometry;
mod ledger;
mod lookup;
mod marks;
mod numbering;
mod pass;
mod slot;
mod snapshot;
mod stats;
#[allow(
    dead_code,
    reason = "it offers more than any one set of structures needs"
)]
mod structure;
mod table;
mod thrift;
mod trial;
mod view;
mod worker;

pub use algorithm::Algorithm;
pub use config::Config;
pub use figures::{Probes, Stats};
#[cfg(target_arch = "x86_64")]
pub(crate) use geometry::ROOT_OFFSET;
pub(crate) use geometry::{Disguises, Geometry, Line, Width};
pub use lookup::LookupFn;
pub(crate) use slot::{LINE_WORDS, Slot};
pub(crate) use structure::*;
pub use table::Table;
pub(crate) use view::View;
pub use worker::{Progress, Worker};
