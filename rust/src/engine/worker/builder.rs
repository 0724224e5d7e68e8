//! Making a record, and a node, from a copy of a chunk's routes.

use super::blocks::Blocks;
use super::store::StoreError;
use crate::basics::{Address, Aggregator, Buffer, Chunk, DEFAULT_HOP, HopId, OutOfMemory};
use crate::basics::{Projector, Route, Rule, try_box};
use crate::engine::algorithm::Encoder;
use crate::engine::change::{Snapshot, WriteSide};
use crate::engine::layout::{Encoded, NodeRecord, Record, Shape, Slot, Slots};
use alloc::boxed::Box;

/// Scratch space, for one turn of the worker.
pub(super) struct Builder<A> {
    encoder: Box<dyn Encoder<A>>,
    /// None unless ORTC is on.
    aggregator: Option<Aggregator<A>>,
    expected_hops: usize,
    rules: Buffer<Rule<A>>,
    node: Buffer<u32>,
    projector: Projector<A>,
    lengths: Buffer<u32>,
}

/// Only routes that share an address are out of order, and those are few.
fn sort<A: Address>(rules: &mut [Rule<A>]) {
    for end in 1..rules.len() {
        for at in (0..end).rev() {
            match rules.get_mut(at..at + 2) {
                Some([a, b]) if a.prefix > b.prefix => core::mem::swap(a, b),
                _ => break,
            }
        }
    }
}

impl<A: Address> Builder<A> {
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn new(table: &WriteSide<A>) -> Result<Box<Self>, OutOfMemory> {
        try_box(Self {
            encoder: (table.config.algorithm.new_encoder)()?,
            aggregator: (table.counters.aggregating.get() != 0).then(Aggregator::default),
            expected_hops: table.read_side.host.most_next_hops().unwrap_or(0),
            rules: Buffer::default(),
            node: Buffer::default(),
            projector: Projector::default(),
            lengths: Buffer::default(),
        })
    }

    /// The hop and the length of the route around a copy's prefix.
    fn cover(&self, copy: &Snapshot<A>, blocks: &mut Blocks<A>) -> Result<(HopId, u8), StoreError> {
        let Some(Route { prefix, hop }) = copy.cover() else {
            return Ok((DEFAULT_HOP, 0));
        };
        Ok((blocks.id(hop.target, self.expected_hops)?, prefix.length()))
    }

    /// The record of the chunks that no route inside the copy's prefix touches.
    pub fn covered(
        &self,
        copy: &Snapshot<A>,
        slots: Slots,
        blocks: &mut Blocks<A>,
    ) -> Result<Record, StoreError> {
        let (hop, length) = self.cover(copy, blocks)?;
        let record = Record::Covered { hop, length };
        blocks.store().check_room_for(slots, record)?;
        Ok(record)
    }

    /// Stores a chunk, and returns its record.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn build(
        &mut self,
        table: &WriteSide<A>,
        copy: &Snapshot<A>,
        slot: Slots,
        blocks: &mut Blocks<A>,
    ) -> Result<Record, StoreError> {
        if copy.routes().is_empty() {
            return self.covered(copy, slot, blocks);
        }
        let (prefix, mut head) = (copy.prefix(), NodeRecord::default());
        let (fallback, cover_length) = self.cover(copy, blocks)?;
        self.rules.clear();
        let rules = self.rules.append(copy.routes().len(), Rule::default)?;
        for (rule, route) in rules.iter_mut().zip(copy.routes()) {
            rule.prefix = route.prefix;
            rule.hop = blocks.id(route.hop.target, self.expected_hops)?;
        }
        sort(rules);

        let by_length = (rules.iter()).map(|&it| Rule {
            hop: it.prefix.length().into(),
            ..it
        });
        let ranges = (self.projector).project_rules(prefix, cover_length.into(), by_length)?;
        head.shape = Shape::encode(ranges, prefix.length(), &mut self.lengths)?;

        let mut chunk = Chunk {
            prefix,
            fallback,
            rules,
        };
        if let Some(aggregator) = &mut self.aggregator {
            chunk = aggregator.shrink(&chunk)?;
        }
        let (block, node) = (blocks.block(), &mut self.node);
        node.clear();
        let encoded = match chunk.rules {
            [] => Encoded::Uniform(chunk.fallback),
            // SAFETY: the block and the encoder are both of the table's structure.
            _ => unsafe { self.encoder.encode_for(block.view(), &chunk, node) }?,
        };
        head.slot = match encoded {
            Encoded::Uniform(hop) => Slot::leaf(hop),
            Encoded::Node(tag) => Slot::at(tag),
        };
        let words = block.geometry.units(node.len()) << block.geometry.unit_shift;
        node.append(words - node.len(), || 0)?;
        let lengths = self.lengths.iter().copied();
        let record = blocks.store_mut().add_node((node, 0), head, lengths)?;
        table.counters.routes_read.add(copy.routes().len() as u64);
        table.counters.routes_stored.add(chunk.rules.len() as u64);
        Ok(record)
    }
}
