//! Compact longest-prefix-match structures, rebuilt lazily and never stale.
//!
//! A [`Table`] answers lookups on behalf of a routing tree that its [`Host`]
//! owns. The host reports each route change, which marks a few chunks of the
//! address space dirty. The tree answers for those until a [`Worker`] has
//! rebuilt them.
//!
//! Every allocation may fail, and no route or key can cause a panic.

#![no_std]
#![warn(missing_docs)]
#![cfg_attr(
    not(test),
    deny(
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unwrap_used
    )
)]

extern crate alloc;

mod address;
mod cpu;
mod engine;
mod hash;
mod host;
mod memory;
mod ortc;
mod prefix;
mod registry;
mod structures;
mod sync;

pub use address::{Address, Key};
pub use cpu::Isa;
pub use engine::{Config, LookupFn, Probes, Progress, Stats, Table, Worker};
pub use host::{Hop, Host, InEpoch, Route, Setback, Target, Tree, WriteLocked};
pub use memory::{OutOfMemory, try_box};
pub use ortc::aggregate;
pub use prefix::Prefix;
pub use registry::{Algorithm, Family};
pub use structures::rope::{RopeOrder, WholeTableRope};
