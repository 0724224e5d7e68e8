//! Choices that a table passes on to its structure.

#![forbid(unsafe_code)]

use super::cpu::Isa;

/// The order in which rope search tries prefix lengths.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum RopeOrder {
    /// One balanced tree of the lengths in use.
    Basic,
    /// One tree that tries common lengths early, within the worst-case bound.
    Asymmetric,
    /// After each hit, a new such tree of the lengths that can still match.
    #[default]
    Mutating,
}

#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub isa: Isa,
    pub seed: [u64; 2],
    pub rope_order: RopeOrder,
}
