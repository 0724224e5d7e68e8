//! What the worker keeps from call to call.

#![forbid(unsafe_code)]

use super::inventory::Inventory;
use super::numbering::Numbering;
use super::thrift::Thrift;
use crate::basics::Setback;
use crate::engine::layout::Shared;
use alloc::boxed::Box;

pub(crate) struct State<A> {
    pub inventory: Inventory<A>,
    pub(super) numbering: Numbering,
    pub(super) thrift: Thrift,
    pub shared: Box<dyn Shared>,
    /// The group where the pass goes on.
    pub cursor: usize,
    /// Why chunks were left to the tree, if any were.
    pub stalled: Option<Setback>,
    pub reported: bool,
    /// How often chunks had been marked at the last retry.
    pub retried_at: u64,
    pub retry_is_due: bool,
    /// Set when this pass failed to make room, so that it does not try again.
    pub no_room: Option<Setback>,
    /// The table's size at the last trial of its batches.
    pub tried_at_bytes: u64,
    /// None leaves it to the structure.
    pub aggregation: Option<bool>,
    pub memory_cap: usize,
    pub growth_limit: usize,
}

impl<A> State<A> {
    pub fn new(inventory: Inventory<A>, shared: Box<dyn Shared>) -> Self {
        Self {
            inventory,
            numbering: Numbering::default(),
            thrift: Thrift::default(),
            shared,
            cursor: 0,
            stalled: None,
            reported: false,
            retry_is_due: false,
            retried_at: u64::MAX,
            no_room: None,
            tried_at_bytes: 0,
            aggregation: None,
            memory_cap: usize::MAX,
            growth_limit: usize::MAX,
        }
    }
}
