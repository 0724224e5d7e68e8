//! How to make a table.

#![forbid(unsafe_code)]

use super::algorithm::Algorithm;
use crate::basics::{Isa, Options, RopeOrder};

/// How to make a table.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Config<A: 'static> {
    /// The structure.
    pub algorithm: &'static Algorithm<A>,
    /// The instructions that lookups may use.
    pub isa: Isa,
    /// The key of the hash functions. Whoever knows it can pick routes that collide.
    pub seed: [u64; 2],
    /// For `rfib_rope`.
    pub rope_order: RopeOrder,
}

impl<A> Config<A> {
    /// A structure with its usual options.
    pub fn new(algorithm: &'static Algorithm<A>, isa: Isa, seed: [u64; 2]) -> Self {
        Self {
            algorithm,
            isa,
            seed,
            rope_order: RopeOrder::default(),
        }
    }

    pub(super) fn options(&self) -> Options {
        Options {
            isa: self.isa,
            seed: self.seed,
            rope_order: self.rope_order,
        }
    }
}
