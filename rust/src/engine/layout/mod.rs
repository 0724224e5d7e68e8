//! The memory that all three parties share, and what a structure must know of it.

mod block;
mod geometry;
mod link;
mod marks;
mod overlay;
mod recent;
mod records;
mod slot;
#[allow(
    dead_code,
    reason = "it offers more than any one set of structures needs"
)]
mod structure;
mod view;

pub(crate) use block::Block;
#[cfg(target_arch = "x86_64")]
pub(crate) use geometry::ROOT_OFFSET;
pub(crate) use geometry::{
    Capacity, DIRECTORY_BITS, DIRECTORY_BYTES, DIRECTORY_GROUPS, Geometry, Line, PseudoNodes, Width,
};
pub(crate) use link::{Guard, Link, Owned, SoleWriter};
pub(crate) use marks::{GROUP_BITS, GROUP_SLOTS, Slots};
pub(crate) use overlay::{Correction, Overlay};
pub use recent::Recent;
pub(crate) use records::{DIRECTORY_WORDS, MOST_HEAP_WORDS, NodeRecord, Record, Shape};
pub(crate) use slot::{LINE_WORDS, Slot};
pub use structure::Probes;
pub(crate) use structure::{Encoded, Full, Meter, Shared, Structure};
pub(crate) use view::{ESCAPED, Header, View, unless_escaped};
