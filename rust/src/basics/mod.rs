//! The first layer: addresses, memory, the processor, and what a host provides.

mod address;
mod cache;
mod chunk;
pub(crate) mod cpu;
mod frame;
mod host;
mod invariant;
mod memory;
mod next_hop;
mod options;
mod ortc;
mod prefix;
mod ranges;
mod reading;
pub(crate) mod sync;

pub use address::{Address, Key};
pub(crate) use address::{Bytes, may_have_zone, without_zone};
pub use cache::Cache;
pub(crate) use cache::{Entries, Found, Generation, Tag};
pub(crate) use chunk::{Chunk, DEFAULT_HOP, ESCAPE_HOP, HOP_IDS, HopId, Rule};
pub use cpu::Isa;
pub use frame::Destination;
pub use host::{BuildError, Hop, Host, InEpoch, Room, Route, Tree, WriteLocked};
pub(crate) use invariant::always;
pub use invariant::{broken_invariants, invariant};
pub(crate) use memory::{Buffer, RawMemory, as_bytes_mut};
pub use memory::{OutOfMemory, try_box, try_push};
pub use next_hop::NextHop;
pub(crate) use options::Options;
pub use options::RopeOrder;
pub(crate) use ortc::Aggregator;
pub use ortc::aggregate;
pub use prefix::Prefix;
pub(crate) use ranges::{Projector, Range};
pub(crate) use reading::Reading;
