//! The routes of one piece of the address space, as structures get them.

#![forbid(unsafe_code)]

use super::prefix::Prefix;

/// A next hop as nodes store it.
pub(crate) type HopId = u32;

/// The default route, or none: a chunk does not know which.
pub(crate) const DEFAULT_HOP: HopId = 0;
/// No route has this id. It means "take the slow path".
pub(crate) const ESCAPE_HOP: HopId = 1;
/// Every id is below this.
pub(crate) const HOP_IDS: usize = 1 << 23;

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) struct Rule<A> {
    pub prefix: Prefix<A>,
    pub hop: HopId,
}

#[derive(Clone, Copy)]
pub(crate) struct Chunk<'a, A> {
    pub prefix: Prefix<A>,
    /// The hop of the addresses that no rule matches.
    pub fallback: HopId,
    /// The routes strictly inside the chunk, sorted.
    pub rules: &'a [Rule<A>],
}
