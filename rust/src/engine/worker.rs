//! Rebuilding dirty chunks.

use super::block::{DIRECTORY_SLOTS, GROUP_BITS, GROUP_SLOTS};
use super::chunk::{Snapshot, hop_id};
use super::compact::Need;
use super::filter::Filter;
use super::ledger::{Ledger, OWNS_DIRECTORY};
use super::{Block, Chunk, Encoded, Encoder, Geometry, Rule, Slot, Stats, Table};
use crate::memory::Buffer;
use crate::ortc::Ortc;
use crate::sync::Ordering;
use crate::{Address, Prefix, Setback, Tree};

/// Where [`Worker::rebuild`] stopped.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Progress {
    /// All that was dirty when the pass began is built, or has changed again.
    Done,
    /// The budget ran out; call again.
    Unfinished,
    /// Some chunks could not be built; call [`Worker::retry`] later.
    Stalled,
}

/// What the worker keeps from call to call.
pub(super) struct Books<A> {
    pub ledger: Ledger<A>,
    pub counters: Stats,
    /// The slot where the pass goes on.
    pub cursor: usize,
    /// Why chunks were left claimed, if any were.
    stalled: Option<Setback>,
    reported: bool,
    /// Set when this pass failed to make room, so that it does not try again.
    no_room: Option<Setback>,
    /// The count of default route changes that all readers are known to have seen.
    settled_default: u64,
    /// None leaves it to the structure.
    aggregation: Option<bool>,
}

impl<A> Books<A> {
    pub fn new(ledger: Ledger<A>) -> Self {
        Self {
            ledger,
            counters: Stats::default(),
            cursor: 0,
            stalled: None,
            reported: false,
            no_room: None,
            settled_default: 0,
            aggregation: None,
        }
    }
}

struct Scratch<A> {
    snapshot: Snapshot<A>,
    encoder: Encoder<A>,
    ortc: Ortc<A>,
    aggregated: Buffer<Rule<A>>,
}

/// Why a claimed chunk was not published.
enum Obstacle {
    NoRoom(Need),
    Setback(Setback),
}

impl<T: Into<Setback>> From<T> for Obstacle {
    fn from(setback: T) -> Self {
        Self::Setback(setback.into())
    }
}

/// The right to rebuild a table. Its methods may sleep, so they must not be
/// called inside the epoch or with the host's lock.
pub struct Worker<'a, A: 'static> {
    pub(super) table: &'a Table<A>,
    pub(super) books: &'a mut Books<A>,
}

impl<A> Drop for Worker<'_, A> {
    fn drop(&mut self) {
        self.table
            .writers
            .has_worker
            .store(false, Ordering::Release);
    }
}

impl<A: Address> Worker<'_, A> {
    /// Carries on a pass over the dirty chunks, for about `budget` of them.
    pub fn rebuild(&mut self, budget: usize) -> Progress {
        let Ok(snapshot) = Snapshot::new(self.geometry().route_limit) else {
            self.books.counters.failed_allocations += 1;
            self.books.stalled = Some(Setback::OutOfMemory);
            return self.end_pass();
        };
        let mut scratch = Scratch {
            snapshot,
            encoder: Encoder::default(),
            ortc: Ortc::default(),
            aggregated: Buffer::default(),
        };
        let mut spent = 0;
        while let Some(first) = self.block().take_hint(self.books.cursor) {
            self.books.cursor = first + GROUP_SLOTS;
            spent += self.rebuild_group(first, &mut scratch);
            if spent >= budget {
                return Progress::Unfinished;
            }
        }
        if self.trim().is_err() {
            self.books.counters.failed_allocations += 1;
        }
        self.end_pass()
    }

    /// Whether a pass is under way, or a chunk awaits the next one.
    pub fn has_work(&self) -> bool {
        self.books.cursor != 0 || self.block().has_hints()
    }

    /// Lets the next pass try the chunks that could not be built.
    pub fn retry(&mut self) {
        if self.books.stalled.take().is_some() {
            self.books.cursor = 0;
            let block = self.block();
            self.books.ledger.for_each_slot(|index| {
                if block.slot(index).tag() == Slot::CLAIMED {
                    block.mark_slot(index);
                }
            });
        }
    }

    /// Puts ORTC in front of the structure, or takes it away; `None` is the
    /// structure's default. A real change makes every chunk dirty.
    pub fn set_aggregation(&mut self, on: Option<bool>) {
        let before = self.aggregating();
        self.books.aggregation = on;
        if self.aggregating() != before {
            self.invalidate();
        }
    }

    pub(super) fn aggregating(&self) -> bool {
        let default = self.table.algorithm().aggregates();
        default.is_some_and(|default| self.books.aggregation.unwrap_or(default))
    }

    /// Hands every chunk back to the tree.
    pub fn invalidate(&mut self) {
        self.books.cursor = 0;
        self.block()
            .mark(self.geometry().root_bits, Prefix::<A>::ALL);
    }

    pub(super) fn geometry(&self) -> &'static Geometry {
        &self.table.algorithm().geometry
    }

    pub(super) fn block(&self) -> &Block {
        // SAFETY: only the worker frees a block, and that takes `&mut self`.
        unsafe { &*self.table.block.load(Ordering::Acquire) }
    }

    /// Runs `reader` under the host's lock, and times the hold.
    pub(super) fn read_tree(&mut self, mut reader: impl FnMut(&Self, &dyn Tree<A>)) {
        let host = &self.table.host;
        let mut held = 0;
        host.read(&mut |tree| {
            let start = host.nanos();
            reader(self, tree);
            held = host.nanos().saturating_sub(start);
        });
        let longest = &mut self.books.counters.longest_lock_ns;
        *longest = held.max(*longest);
    }

    fn end_pass(&mut self) -> Progress {
        self.books.cursor = 0;
        self.books.no_room = None;
        let reported = core::mem::replace(&mut self.books.reported, self.books.stalled.is_some());
        match self.books.stalled {
            Some(setback) if !reported => self.table.host.report(setback),
            Some(_) => {}
            None => return Progress::Done,
        }
        Progress::Stalled
    }

    /// Rebuilds the dirty slots of a group, and returns the work that it took.
    fn rebuild_group(&mut self, first: usize, scratch: &mut Scratch<A>) -> usize {
        let Some(first_chunk) = self.books.ledger.chunk_of(first) else {
            return 1;
        };
        let slots = first..first + GROUP_SLOTS;
        let all_dirty = (slots.clone()).all(|index| self.block().slot(index).tag() == Slot::DIRTY);
        let group = Prefix::new(first_chunk.first(), first_chunk.length() - GROUP_BITS);
        let mut spent = 1;
        let mut emptied = all_dirty && self.fill_empty_group(first, group, &mut scratch.snapshot);
        for index in slots {
            if !self.claim(index) {
                continue;
            }
            spent += 1;
            let chunk = group.part(GROUP_BITS, index - first);
            match self.build(index, chunk, scratch) {
                Ok(empty) => emptied |= empty,
                Err(Obstacle::Setback(setback)) => self.stall(setback),
                Err(Obstacle::NoRoom(need)) => {
                    if self.grow_for(index, need) {
                        // The move may have renumbered this group's slots.
                        self.books.cursor = self.books.cursor.min(first);
                        return spent;
                    }
                }
            }
        }
        if emptied {
            self.merge_if_sparse(first, &mut scratch.snapshot);
        }
        spent
    }

    fn claim(&mut self, index: usize) -> bool {
        let claimed = self.block().claim(index);
        if claimed {
            // SAFETY: only the worker frees a block, and it does not do so here.
            let block = unsafe { &*self.table.block.load(Ordering::Acquire) };
            self.books.ledger.release(block, index);
        }
        claimed
    }

    /// Leaves a chunk claimed, which keeps it out of every pass until a retry.
    fn stall(&mut self, setback: Setback) {
        self.books.stalled = Some(setback);
        if setback == Setback::OutOfMemory && self.books.no_room.is_none() {
            self.books.counters.failed_allocations += 1;
        }
    }

    /// Makes room for a claimed chunk and dirties it again; false if it stalls.
    fn grow_for(&mut self, index: usize, need: Need) -> bool {
        if let Some(setback) = self.books.no_room {
            self.stall(setback);
            return false;
        }
        self.block().mark_slot(index);
        let Err(setback) = self.make_room(need) else {
            return true;
        };
        self.claim(index);
        self.stall(setback);
        self.books.no_room = Some(setback);
        false
    }

    /// Settles a whole group with one look at the tree if it has no routes
    /// inside, as most of the address space has not. If it has, it stays dirty.
    fn fill_empty_group(&mut self, first: usize, group: Prefix<A>, copy: &mut Snapshot<A>) -> bool {
        let slots = first..first + GROUP_SLOTS;
        for index in slots.clone() {
            self.claim(index);
        }
        let empty = self.copy(group, 0, copy) && self.register_hops(copy).is_ok();
        for index in slots {
            if empty {
                self.publish(index, Slot::uniform(copy.fallback()));
            } else {
                self.block().unclaim(index);
            }
        }
        empty
    }

    /// Builds and publishes a claimed chunk; true if it has no routes inside.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn build(
        &mut self,
        index: usize,
        prefix: Prefix<A>,
        scratch: &mut Scratch<A>,
    ) -> Result<bool, Obstacle> {
        if !self.copy(prefix, self.geometry().route_limit, &mut scratch.snapshot) {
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
            Encoded::Uniform(hop) => _ = self.publish(index, Slot::uniform(hop)),
            Encoded::Node(tag) => self.place(index, tag, &scratch.encoder.node)?,
        }
        self.books.counters.routes_read += routes as u64;
        self.books.counters.routes_stored += chunk.rules.len() as u64;
        Ok(routes == 0)
    }

    fn copy(&mut self, prefix: Prefix<A>, limit: usize, snapshot: &mut Snapshot<A>) -> bool {
        let mut complete = false;
        self.read_tree(|_, tree| complete = snapshot.take(tree, prefix, limit));
        if complete {
            self.settle_default();
        }
        complete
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
    fn register_hops(&self, snapshot: &Snapshot<A>) -> Result<(), Obstacle> {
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

    fn publish(&mut self, index: usize, slot: Slot) -> bool {
        let published = self.block().publish(index, slot);
        self.books.counters.rebuilds += u64::from(published);
        published
    }

    fn place(&mut self, index: usize, tag: u8, node: &[u32]) -> Result<(), Obstacle> {
        let units = self.geometry().units(node.len());
        let size = u16::try_from(units).ok().filter(|&it| it != OWNS_DIRECTORY);
        let size = size.ok_or(Setback::FormatLimit)?;
        let offset = self.books.ledger.used_units;
        let word = offset << self.geometry().unit_shift;
        // SAFETY: this is the worker, and units are handed out only once.
        let stored = offset + units <= self.books.ledger.capacity.units
            && unsafe { self.block().write_node(word, node) };
        if !stored {
            return Err(Obstacle::NoRoom(Need {
                units,
                ..Need::default()
            }));
        }
        let keys = self.admit_to_filter(node)?;
        if self.publish(index, Slot::new(tag, offset)) {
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

    /// Takes the first keys of a node that was never published out of the filter.
    fn withdraw_from_filter(&self, node: &[u32], mut keys: usize) {
        let block = self.block();
        if let Some(filter_keys) = self.geometry().filter_keys {
            // The lane that goes may be that of a twin, which a reader then finds elsewhere.
            block.filter.announce_removal();
            filter_keys(node, &block.hasher, &mut |hash| {
                if let Some(left) = keys.checked_sub(1) {
                    keys = left;
                    block.filter.remove(hash);
                }
            });
        }
    }

    /// Turns a crowded chunk into a directory of dirty ones, which the pass
    /// reaches later.
    fn split(&mut self, index: usize, prefix: Prefix<A>) -> Result<(), Obstacle> {
        let ledger = &self.books.ledger;
        if ledger.directories.len() >= ledger.capacity.directories {
            return Err(Obstacle::NoRoom(Need {
                directories: 1,
                ..Need::default()
            }));
        }
        let first = ledger.first_slot(ledger.directories.len());
        if self
            .block()
            .publish(index, Slot::new(Slot::DIRECTORY, first))
        {
            self.books.ledger.add_directory(index, prefix);
            for group in 0..DIRECTORY_SLOTS / GROUP_SLOTS {
                self.block().hint(first + group * GROUP_SLOTS);
            }
        }
        Ok(())
    }

    /// Gives up the directory around a slot if one node would do by a margin.
    fn merge_if_sparse(&mut self, index: usize, snapshot: &mut Snapshot<A>) {
        if let Some(directory) = self.books.ledger.directory_of(index)
            && self.copy(directory.prefix, self.geometry().route_limit / 2, snapshot)
        {
            self.block().mark_slot(directory.parent);
            self.books.cursor = self.books.cursor.min(directory.parent);
        }
    }
}
