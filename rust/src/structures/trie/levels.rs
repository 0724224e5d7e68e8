//! Which level of a trie takes which bits of an address.

#![forbid(unsafe_code)]

use crate::basics::Address;

pub(super) const ROOT_BITS: u8 = 16;
/// The few /16s in use are nearly all directories, so this level is always a row.
pub(super) const ROW_DEPTH: u8 = ROOT_BITS;

/// The prefix length of a node of the last level.
pub(super) const fn last_depth<A: Address>() -> u8 {
    if A::BITS == 32 { 16 } else { 40 }
}
