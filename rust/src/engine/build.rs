//! Taking one claimed chunk from the tree to its published node.

use super::chunk::{Copied, Snapshot, hop_id};
use super::compact::Need;
use super::filter::Filter;
use super::marks::{GROUP_SLOTS, Slots};
use super::{Chunk, Encoded, Encoder, Geometry, Rule, Slot, Worker};
use crate::memory::{Buffer, OutOfMemory};
use crate::ortc::Ortc;
use crate::sync::Ordering;
use crate::{Address, Prefix, Setback};

pub(super) struct Scratch<A> {
    pub snapshot: Snapshot<A>,
    encoder: Encoder<A>,
    ortc: Ortc<A>,
    aggregated: Buffer<Rule<A>>,
}

impl<A: Address> Scratch<A> {
    pub fn new(geometry: &Geometry) -> Result<Self, OutOfMemory> {
        Ok(Self {
            snapshot: Snapshot::new(geometry.route_limit)?,
            encoder: Encoder::default(),
            ortc: Ortc::default(),
            aggregated: Buffer::default(),
        })
    }
}

/// Why a claimed chunk was not published.
pub(super) enum Obstacle {
    NoRoom(Need),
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
        if !self.copy(prefix, self.geometry().route_limit, &mut scratch.snapshot)? {
            return self.split(index, prefix).map(|()| false);
        }
        self.register_hops(&scratch.snapshot)?;
        let mut chunk = scratch.snapshot.chunk(prefix, &self.table.config)?;
        let routes = chunk.rules.len();
        if routes > 0 && self.aggregating() {
            chunk = (scratch.ortc).shrink(&chunk, &mut scratch.encoder, &mut scratch.aggregated)?;
        }
        scratch.encoder.node.clear();
        let encoded = match chunk.rules {
            [] => Encoded::Uniform(chunk.fallback),
            _ => (self.table.algorithm().encode)(&chunk, &mut scratch.encoder)?,
        };
        match encoded {
            Encoded::Uniform(hop) => _ = self.publish(Slots::one(index), Slot::uniform(hop)),
            Encoded::Node(tag) => self.place(index, tag, &scratch.encoder.node)?,
        }
        self.figures().routes_read.add(routes as u64);
        self.figures().routes_stored.add(chunk.rules.len() as u64);
        Ok(routes == 0)
    }

    /// Copies the routes for `prefix`; false if more than `limit` lie inside it.
    /// That may take several holds of the lock: a change in between spoils the claim.
    pub(super) fn copy(
        &mut self,
        prefix: Prefix<A>,
        limit: usize,
        snapshot: &mut Snapshot<A>,
    ) -> Result<bool, Setback> {
        snapshot.clear();
        let mut from = prefix.first();
        loop {
            let mut copied = Err(Setback::IrregularRoute);
            self.read_tree(|tree| {
                if !self.table.writers.irregular.load(Ordering::Relaxed) {
                    copied = Ok(snapshot.take(tree, prefix, from, limit));
                }
            });
            match copied? {
                Copied::UpTo(address) => from = address,
                Copied::Crowded => return Ok(false),
                Copied::All => break,
            }
        }
        self.settle_default();
        Ok(true)
    }

    /// A reader loads the default route before the slot. If it loaded one that
    /// was replaced before this chunk's routes came about, it must not see
    /// them: the pair would give an answer that was never right.
    fn settle_default(&mut self) {
        let changes = self.table.writers.default_changes.load(Ordering::Relaxed);
        if core::mem::replace(&mut self.books.settled_default, changes) != changes {
            self.table.host.wait_for_readers();
        }
    }

    /// Makes the ids of a snapshot's next hops stand for their targets.
    pub(super) fn register_hops(&self, snapshot: &Snapshot<A>) -> Result<(), Obstacle> {
        let mut waited = false;
        for hop in snapshot.hops() {
            let id = hop_id(hop) as usize;
            if id >= Chunk::HOP_IDS {
                return Err(Setback::FormatLimit.into());
            }
            let place = self
                .block()
                .targets()
                .get(id)
                .ok_or(Obstacle::NoRoom(Need {
                    hops: id + 1,
                    ..Need::default()
                }))?;
            let known = place.load(Ordering::Relaxed);
            if known != hop.target.0 {
                // The host has reused the index. Every chunk that meant the old
                // target is dirty, but a reader may be in the middle of one.
                if known != 0 && !core::mem::replace(&mut waited, true) {
                    self.table.host.wait_for_readers();
                }
                place.store(hop.target.0, Ordering::Relaxed);
            }
        }
        Ok(())
    }

    pub(super) fn publish(&self, slots: Slots, slot: Slot) -> bool {
        let mut published = 0;
        self.write_slots(|block, sole| published = block.publish(slots, slot, sole));
        self.figures().rebuilds.add(published.into());
        published > 0
    }

    fn place(&mut self, index: usize, tag: u8, node: &[u32]) -> Result<(), Obstacle> {
        let units = self.geometry().units(node.len());
        let size = u16::try_from(units).map_err(|_| Setback::FormatLimit)?;
        let offset = self.books.ledger.used_units;
        let word = offset << self.geometry().unit_shift;
        // SAFETY: this is the worker, and units are handed out only once.
        let stored = offset + units <= self.books.ledger.capacity.units
            && self.books.ledger.has_page_for(index)
            && unsafe { self.block().write_node(word, node) };
        if !stored {
            return Err(Obstacle::NoRoom(Need {
                units,
                pages: 1,
                ..Need::default()
            }));
        }
        let keys = self.admit_to_filter(node)?;
        if self.publish(Slots::one(index), Slot::new(tag, offset)) {
            self.books.ledger.add_node(index, size);
            self.books.ledger.filter_keys += keys;
        } else {
            self.withdraw_from_filter(node, keys);
        }
        Ok(())
    }

    /// Puts all of a node's keys in the filter and counts them, or puts none.
    fn admit_to_filter(&self, node: &[u32]) -> Result<usize, Obstacle> {
        let (block, ledger) = (self.block(), &self.books.ledger);
        let (mut keys, mut fits) = (0, true);
        if let Some(filter_keys) = self.geometry().filter_keys {
            filter_keys(node, &block.hasher, &mut |hash| {
                fits = fits && block.filter.insert(hash);
                keys += usize::from(fits);
            });
        }
        if fits {
            return Ok(keys);
        }
        self.withdraw_from_filter(node, keys);
        // A filter that is nearly empty has met keys that no size would part.
        if ledger.capacity.filter_buckets > Filter::buckets_for((ledger.filter_keys + keys) * 16) {
            return Err(Setback::FormatLimit.into());
        }
        Err(Obstacle::NoRoom(Need {
            filter_buckets: ledger.capacity.filter_buckets * 2,
            ..Need::default()
        }))
    }

    /// Takes the first keys of a node out of the filter, and counts them.
    pub(super) fn withdraw_from_filter(&self, node: &[u32], most: usize) -> usize {
        let (block, mut keys) = (self.block(), 0);
        if let Some(filter_keys) = self.geometry().filter_keys {
            // The lane that goes may be that of a twin, which a reader then finds elsewhere.
            block.filter.announce_removal();
            filter_keys(node, &block.hasher, &mut |hash| {
                if keys < most {
                    keys += 1;
                    block.filter.remove(hash);
                }
            });
        }
        keys
    }

    /// Turns a crowded chunk into a directory of dirty ones, which the pass
    /// reaches later.
    fn split(&mut self, index: usize, prefix: Prefix<A>) -> Result<(), Obstacle> {
        let ledger = &self.books.ledger;
        if ledger.directories.len() >= ledger.capacity.directories || !ledger.has_page_for(index) {
            return Err(Obstacle::NoRoom(Need {
                directories: 1,
                pages: 1,
                ..Need::default()
            }));
        }
        let groups = ledger.groups_of(ledger.directories.len());
        let slot = Slot::new(Slot::DIRECTORY, groups.start * GROUP_SLOTS);
        let mut published = false;
        self.write_slots(|block, sole| {
            published = block.publish(Slots::one(index), slot, sole) > 0;
            for group in groups.clone().filter(|_| published) {
                block.mark_slots(Slots::all(group), sole);
            }
        });
        if published {
            self.books.ledger.add_directory(index, prefix);
        }
        Ok(())
    }
}
