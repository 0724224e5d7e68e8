//! What the worker keeps from call to call.

#![forbid(unsafe_code)]

use super::ledger::Ledger;
use super::numbering::Numbering;
use super::structure::Shared;
use crate::basics::Setback;
use alloc::boxed::Box;

pub(super) struct Books<A> {
    pub ledger: Ledger<A>,
    pub numbering: Numbering,
    pub shared: Box<dyn Shared>,
    /// The group where the pass goes on.
    pub cursor: usize,
    /// Why chunks were left to the tree, if any were.
    pub stalled: Option<Setback>,
    pub reported: bool,
    /// Set when this pass failed to make room, so that it does not try again.
    pub no_room: Option<Setback>,
    /// The table's size at the last trial of its batches.
    pub tried_at_bytes: u64,
    /// None leaves it to the structure.
    pub aggregation: Option<bool>,
    pub memory_cap: usize,
    pub growth_limit: usize,
}

impl<A> Books<A> {
    pub fn new(ledger: Ledger<A>, shared: Box<dyn Shared>) -> Self {
        Self {
            ledger,
            numbering: Numbering::default(),
            shared,
            cursor: 0,
            stalled: None,
            reported: false,
            no_room: None,
            tried_at_bytes: 0,
            aggregation: None,
            memory_cap: usize::MAX,
            growth_limit: usize::MAX,
        }
    }
}
