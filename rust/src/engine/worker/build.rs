//! Taking one claimed chunk from the tree to its published node.

use super::handle::Worker;
use super::snapshot::{Copied, Snapshot};
use crate::basics::sync::Ordering;
use crate::basics::{Address, Aggregator, Buffer, OutOfMemory, Prefix, Setback};
use crate::engine::algorithm::{Algorithm, Encoder};
use crate::engine::layout::{Capacity, Encoded, Full, GROUP_SLOTS, Slot, Slots};
use alloc::boxed::Box;

/// A group with more routes has too few gaps to be worth a look.
pub(super) const SPARSE_ROUTES: usize = 128;

pub(super) struct Scratch<A> {
    pub snapshot: Snapshot<A>,
    encoder: Box<dyn Encoder<A>>,
    node: Buffer<u32>,
    aggregator: Aggregator<A>,
}

impl<A: Address> Scratch<A> {
    pub fn new(algorithm: &Algorithm<A>) -> Result<Self, OutOfMemory> {
        // A shortage that shows here ends the pass before it has tried every chunk.
        let (geometry, mut snapshot) = (&algorithm.geometry, Snapshot::default());
        snapshot.start((geometry.route_limit)(geometry.root_bits).max(SPARSE_ROUTES))?;
        Ok(Self {
            snapshot,
            encoder: (algorithm.new_encoder)()?,
            node: Buffer::default(),
            aggregator: Aggregator::default(),
        })
    }
}

/// Why a claimed chunk was not published.
pub(super) enum Obstacle {
    /// The block lacks this much.
    NoRoom(Capacity),
    /// The host's lock would have meant a wait.
    LockedOut,
    Setback(Setback),
}

impl<T: Into<Setback>> From<T> for Obstacle {
    fn from(setback: T) -> Self {
        Self::Setback(setback.into())
    }
}

impl<A: Address> Worker<'_, A> {
    /// Builds and publishes a claimed chunk; true if it has no routes inside.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub(super) fn build(
        &mut self,
        index: usize,
        prefix: Prefix<A>,
        scratch: &mut Scratch<A>,
    ) -> Result<bool, Obstacle> {
        let limit = (self.geometry().route_limit)(prefix.length());
        if !self.copy(prefix, limit, &mut scratch.snapshot)? {
            return self.split(index, prefix).map(|()| false);
        }
        self.register_hops(&scratch.snapshot)?;
        let mut chunk = scratch.snapshot.chunk(prefix, &self.state.numbering)?;
        let routes = chunk.rules.len();
        if routes > 0 && self.aggregating() {
            chunk = scratch.aggregator.shrink(&chunk)?;
        }
        let (view, node) = (self.block().view(), &mut scratch.node);
        node.clear();
        let encoded = match chunk.rules {
            [] => Encoded::Uniform(chunk.fallback),
            // SAFETY: the block and the encoder are both the table's structure's.
            _ => unsafe { scratch.encoder.encode_for(view, &chunk, node) }?,
        };
        match encoded {
            Encoded::Uniform(hop) if self.can_store(Slots::one(index), Slot::leaf(hop)) => {
                self.store(Slots::one(index), Slot::leaf(hop));
            }
            Encoded::Uniform(_) => {
                return Err(Obstacle::NoRoom(Capacity {
                    pages: 1,
                    ..Capacity::default()
                }));
            }
            Encoded::Node(tag) => self.place(index, tag, node)?,
        }
        self.counters().routes_read.add(routes as u64);
        self.counters().routes_stored.add(chunk.rules.len() as u64);
        Ok(routes == 0)
    }

    /// Copies the routes for `prefix`; false if more than `limit` lie inside it.
    /// That may take several holds of the lock: a change in between spoils the claim.
    pub(super) fn copy(
        &self,
        prefix: Prefix<A>,
        limit: usize,
        snapshot: &mut Snapshot<A>,
    ) -> Result<bool, Obstacle> {
        snapshot.start(limit)?;
        let mut from = prefix.first();
        loop {
            let mut copied = Err(Obstacle::LockedOut);
            self.try_read_tree(|tree| {
                copied = match self.table.writers.irregular.load(Ordering::Relaxed) {
                    true => Err(Setback::IrregularRoute.into()),
                    false => Ok(snapshot.take(tree, prefix, from, limit)),
                };
            });
            match copied? {
                Copied::UpTo(address) => from = address,
                Copied::Crowded => return Ok(false),
                Copied::All => return Ok(true),
            }
        }
    }

    /// Gives a snapshot's next hops ids that stand for their targets.
    pub(super) fn register_hops(&mut self, snapshot: &Snapshot<A>) -> Result<(), Obstacle> {
        for target in snapshot.hops() {
            let id = self.state.numbering.id(target)?;
            match self.block().target(id) {
                // Even a store of the same value would take the line from the readers.
                Some(known) if known == target => {}
                Some(_) => self.block().set_target(id, target),
                None => {
                    // Room for those still to come saves a move for each doubling.
                    let expected = self.table.front.host.most_next_hops().unwrap_or(0);
                    return Err(Obstacle::NoRoom(Capacity {
                        hops: expected.max(self.state.numbering.count()),
                        ..Capacity::default()
                    }));
                }
            }
        }
        Ok(())
    }

    fn place(&mut self, index: usize, tag: i32, node: &mut Buffer<u32>) -> Result<(), Obstacle> {
        let (geometry, inventory) = (self.geometry(), &self.state.inventory);
        let (unit, units) = (inventory.used_units, geometry.units(node.len()));
        let size = u16::try_from(units).map_err(|_| Setback::FormatLimit)?;
        node.append((units << geometry.unit_shift) - node.len(), || 0)?;
        if unit + units > inventory.capacity.units || !inventory.has_page_for(index / GROUP_SLOTS) {
            return Err(Obstacle::NoRoom(Capacity {
                units,
                pages: 1,
                ..Capacity::default()
            }));
        }
        self.state.shared.admit(node).map_err(|full| match full {
            Full::AtAnySize => Setback::FormatLimit.into(),
            Full::Needs(shared) => Obstacle::NoRoom(Capacity {
                shared,
                ..Capacity::default()
            }),
        })?;
        // SAFETY: this is the worker, the node fits, and units are handed out only once.
        unsafe { self.block().write_node(unit, node, 0) };
        let slot = Slot::at((self.block().node_offset(unit) << geometry.tag_shift) + tag);
        self.store(Slots::one(index), slot);
        self.state.inventory.add_node(index, size);
        Ok(())
    }

    /// Makes a crowded chunk a directory of dirty ones, which the pass reaches later.
    /// No change can spoil that.
    fn split(&mut self, index: usize, prefix: Prefix<A>) -> Result<(), Obstacle> {
        let number = match self.state.inventory.directory_below(index) {
            Some((number, _)) => number,
            None => self.add_directory(index, prefix)?,
        };
        let slot = self.block().directory_slot(number, prefix.length());
        self.write_slots(|block, sole| {
            for group in self.state.inventory.groups_of(number) {
                block.mark_slots(Slots::all(group), sole);
            }
            block.marks.claim(Slots::one(index));
            block.publish(Slots::one(index), slot, sole);
        });
        Ok(())
    }

    fn add_directory(&mut self, index: usize, prefix: Prefix<A>) -> Result<usize, Obstacle> {
        let (inventory, number) = (
            &self.state.inventory,
            self.state.inventory.directories.len(),
        );
        if number >= inventory.capacity.directories || !inventory.has_page_for(index / GROUP_SLOTS)
        {
            return Err(Obstacle::NoRoom(Capacity {
                directories: 1,
                pages: 1,
                ..Capacity::default()
            }));
        }
        // SAFETY: this is the worker, there is room, and numbers are handed out only once.
        unsafe { self.block().open_directory(number, prefix.length()) };
        let before = self.state.inventory.holding(index);
        self.state
            .inventory
            .add_directory(index, prefix, Some(before));
        Ok(number)
    }
}
