//! What the worker keeps from call to call.

#![forbid(unsafe_code)]

use super::allocation::empty_block;
use super::inventory::Inventory;
use super::numbering::Numbering;
use super::retired::Retired;
use super::thrift::Thrift;
use crate::basics::sync::TryLock;
use crate::basics::{Address, Buffer, OutOfMemory, Setback, try_box};
use crate::engine::config::Config;
use crate::engine::layout::{Block, Shared, Width};
use alloc::boxed::Box;

/// The chunks that could not be built.
#[derive(Default)]
pub(super) struct Stall {
    /// Why, if there are any.
    pub setback: Option<Setback>,
    /// Set while some still answer by their last build, and so need their notes.
    pub keeps_notes: bool,
    pub reported: bool,
    /// The retries since the last pass that built every chunk.
    pub retries: u8,
    pub retry_is_due: bool,
    /// The count of markings at the last retry.
    pub retried_at: u64,
}

/// Counts here are of the table's markings.
pub(crate) struct State<A> {
    pub(super) inventory: Inventory<A>,
    pub(super) numbering: Numbering,
    pub(super) thrift: Thrift,
    pub(super) shared: Box<dyn Shared>,
    /// That of the serving block, while there is a draft.
    pub(super) serving_shared: Option<Box<dyn Shared>>,
    /// The group where the pass goes on.
    pub(super) cursor: usize,
    /// The count when the pass began.
    pub(super) cut_at: u64,
    /// The count up to which all is built; none until a pass has ended so.
    pub(super) built_to: Option<u64>,
    /// Set while the journal is larger than a table at rest needs.
    pub(super) journal_awaits_rest: bool,
    /// Set if the last turn ended because the host's lock was not to be had.
    pub(super) locked_out: bool,
    pub(super) stall: Stall,
    /// Set when this pass failed to make room, so that it does not try again.
    pub(super) no_room: Option<Setback>,
    pub(super) retired: Buffer<Retired>,
    /// The grace period that the default route awaits, and its count of changes before.
    pub(super) default_wait: Option<(u64, u64)>,
    /// The table's size at the last trial of its batches.
    pub(super) tried_at_bytes: u64,
    /// None leaves it to the structure.
    pub(super) aggregation: Option<bool>,
    pub(super) memory_cap: usize,
    pub(super) growth_limit: usize,
}

type Made<A> = Result<(Box<Block>, Box<TryLock<State<A>>>), OutOfMemory>;

impl<A: Address> State<A> {
    /// A block with every chunk queued, and the state that goes with it.
    #[inline(never)] // Its frame is large, and so is its caller's.
    pub fn new(config: &Config<A>) -> Made<A> {
        let geometry = &config.algorithm.geometry;
        let shared = (config.algorithm.new_shared)(&config.options(), 0)?;
        let width = match geometry.has_width {
            true => Width::Narrow,
            false => Width::Wide,
        };
        let (block, inventory) = empty_block(geometry, width, &*shared)?;
        let state = Self {
            inventory,
            numbering: Numbering::default(),
            thrift: Thrift::default(),
            shared,
            serving_shared: None,
            cursor: 0,
            cut_at: 0,
            built_to: None,
            journal_awaits_rest: false,
            locked_out: false,
            stall: Stall::default(),
            no_room: None,
            retired: Buffer::default(),
            default_wait: None,
            tried_at_bytes: 0,
            aggregation: None,
            memory_cap: usize::MAX,
            growth_limit: usize::MAX,
        };
        Ok((block, try_box(TryLock::new(state))?))
    }
}
