//! What the kernel's log is told of a FIB.

#![forbid(unsafe_code)]

use rfib::{BuildError, Prefix};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Event<A> {
    /// The structure of this name forwards from now on.
    TakesOver {
        name: &'static str,
        is_built: bool,
    },
    /// One of the kernel's own algorithms does.
    Left,
    ShadowBegan(&'static str),
    ShadowEnded(&'static str),
    /// A structure was refused, for lack of room.
    Refused(BuildError),
    /// It has grown large on an algorithm for small tables, and is moved to the radix tree.
    Outgrown,
    Failed(BuildError, Option<Prefix<A>>),
    Recovered,
    WaitsBegan,
    /// So many lookups asked the tree meanwhile.
    WaitsEnded(u64),
    Mismatch {
        address: A,
        chunks: Prefix<A>,
        /// Whether the tree answers for the whole FIB from now on.
        is_repeat: bool,
    },
    /// Aggregation was turned on for a structure that cannot have it.
    NoAggregation(&'static str),
}
