//! The second layer: the lazy update engine that every structure sits behind.
//!
//! A block cuts the address space into chunks, one [`Slot`] each. Three parties
//! share the `layout`, and each has a room:
//!
//! - A `packet` follows a slot to an immutable node. For a dirty slot it takes the
//!   chunk's last build, and corrects that by the overlay of recent changes.
//! - A `change`, under the host's write lock, turns slots dirty and writes to the overlay.
//! - The one `worker` claims a dirty slot, copies its routes, builds a node and publishes it.
//!
//! `layout/marks.rs` draws the states of a chunk, and `worker/pass.rs` has the worker's pass.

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
#[cfg(target_arch = "x86_64")]
pub(crate) use layout::ROOT_OFFSET;
pub(crate) use layout::{Encoded, Full, Meter, Shared, Structure};
pub(crate) use layout::{
    Geometry, LINE_WORDS, Line, PseudoNodes, Slot, View, Width, unless_escaped,
};
pub use layout::{Probes, Recent};
pub use packet::{LookupFn, PrefetchFn};
pub use table::Table;
pub use worker::{Audit, Failure, Progress, Worker};
