//! The block that answers: its size, its numbering of next hops, and replacing it.

use super::numbering::Numbering;
use super::store::{Store, StoreError};
use crate::basics::{Address, Buffer, BuildError, DEFAULT_HOP, HopId, NextHop, OutOfMemory, Room};
use crate::engine::change::WriteSide;
use crate::engine::config::Config;
use crate::engine::layout::{Block, Capacity, Geometry, MOST_HEAP_WORDS, SoleWriter, Width};

/// The room that even an empty table has.
const SPARE_NODE_WORDS: usize = 1024;
const SPARE_HEAP_WORDS: usize = 512;
const FEWEST_HOPS: usize = 16;

/// Spare room, in sixteenths of what is live. More of it makes moves rarer, and
/// insisting on some keeps a full table from moving for every change.
const LEAST_SLACK: usize = 1;
const STEADY_SLACK: usize = 4;
const GROWING_SLACK: usize = 16;
/// A small block's moves cost far more than its nodes, so a first build hurries past them.
const STARTING_SLACK: usize = 112;
const SMALL_BYTES: usize = 1 << 20;
/// A move holds both blocks, so from this size on one grows by half as much.
const LARGE_BYTES: usize = 4 << 20;

/// So many ids that no route uses cost too little to matter.
const HARMLESS_IDS: usize = 1024;

/// What `max_bytes`, and what the host, leave for a store.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub under_cap: usize,
    pub host: Room,
}

impl Limits {
    pub fn check(self, bytes: usize) -> Result<(), BuildError> {
        match bytes > self.under_cap {
            true => Err(BuildError::MemoryCap),
            false => self.host.check(bytes),
        }
    }
}

/// The capacity for a need plus slack; none if slots or records cannot address that.
fn plan(geometry: &Geometry, need: Capacity, slack: usize) -> Option<Capacity> {
    let capacity = Capacity {
        hops: need.hops.max(FEWEST_HOPS).checked_next_power_of_two()?,
        directories: need.directories + (need.directories * slack).div_ceil(16),
        units: need.units + need.units * slack / 16 + geometry.units(SPARE_NODE_WORDS),
        words: need.words + need.words * slack / 16 + SPARE_HEAP_WORDS,
        shared: need.shared,
    };
    let fits = capacity.end(geometry) <= geometry.reach() && capacity.words <= MOST_HEAP_WORDS;
    fits.then_some(capacity)
}

pub(super) struct Blocks<A> {
    store: Store<A>,
    /// After a renumbering, the store that answers for the chunks that are not built again yet.
    older: Option<Store<A>>,
    numbering: Numbering,
    /// The ids that were in use when all had been built with this numbering.
    ids_needed: Option<usize>,
    must_renumber: bool,
}

impl<A: Address> Blocks<A> {
    pub fn new(config: &Config<A>) -> Result<Self, OutOfMemory> {
        let geometry = &config.algorithm.geometry;
        let capacity = plan(geometry, Capacity::NONE, 0).ok_or(OutOfMemory)?;
        let width = match geometry.has_width {
            true => Width::Narrow,
            false => Width::Wide,
        };
        Ok(Self {
            store: Store::all_queued(config, capacity, width)?,
            older: None,
            numbering: Numbering::default(),
            ids_needed: None,
            must_renumber: false,
        })
    }

    pub fn store(&self) -> &Store<A> {
        &self.store
    }

    pub fn store_mut(&mut self) -> &mut Store<A> {
        &mut self.store
    }

    pub fn block(&self) -> &Block {
        self.store.block()
    }

    pub fn bytes(&self) -> usize {
        self.store.bytes() + self.older.as_ref().map_or(0, Store::bytes) + self.numbering.bytes()
    }

    /// What lookups in clean chunks can touch.
    pub fn lookup_bytes(&self) -> usize {
        let (geometry, live) = (self.block().geometry, self.store.live());
        let live = Capacity {
            directories: live.directories,
            units: live.units,
            ..self.block().capacity
        };
        live.leaf_bytes(geometry) + live.end(geometry) + live.shared
    }

    /// Whether a lookup of `key` finds a build.
    pub fn has_build(&self, key: A) -> bool {
        let has = |it: &Store<A>| (it.block().records).last_build(it.block().geometry, key);
        has(&self.store)
            .or(self.older.as_ref().and_then(has))
            .is_some()
    }

    /// A next hop's id, which the block maps back to it. `expected` gives room for those to come.
    #[inline]
    pub fn id(&mut self, next_hop: NextHop, expected: usize) -> Result<HopId, StoreError> {
        if let Some(id) = self.numbering.known(next_hop) {
            return Ok(id);
        }
        if self.numbering.count() >= self.block().capacity.hops {
            let mut need = Capacity::NONE;
            need.hops = expected.max(self.numbering.count() + 1);
            return Err(StoreError::NoRoom(need));
        }
        let id = self.numbering.add(next_hop)?;
        self.block().set_next_hop(id, next_hop);
        Ok(id)
    }

    fn need(&self, extra: Capacity) -> Capacity {
        let (live, now) = (self.store.live(), self.block().capacity);
        Capacity {
            hops: now.hops.max(extra.hops),
            directories: live.directories + extra.directories,
            units: live.units + extra.units,
            words: live.words + extra.words,
            shared: now.shared.max(extra.shared),
        }
    }

    /// The capacity for all that is live, and `extra`.
    pub fn plan_growth(&self, extra: Capacity, room: Limits) -> Result<Capacity, BuildError> {
        let (live, used, block) = (self.store.live(), self.store.used(), self.block());
        let little_garbage = live.units >= used.units / 8 * 7 && live.words >= used.words / 8 * 7;
        let much_to_build = block.marks.dirty_count() > block.geometry.root_slots() / 4;
        let slack = match little_garbage {
            true if much_to_build && self.store.bytes() < SMALL_BYTES => STARTING_SLACK,
            true if self.store.bytes() < LARGE_BYTES => GROWING_SLACK,
            true => GROWING_SLACK / 2,
            false => STEADY_SLACK,
        };
        let mut error = BuildError::FormatLimit;
        for slack in [slack, STEADY_SLACK, LEAST_SLACK] {
            if let Some(capacity) = plan(block.geometry, self.need(extra), slack) {
                match room.check(self.store.bytes_with(&capacity)) {
                    Ok(()) => return Ok(capacity),
                    Err(cause) => error = cause,
                }
            }
        }
        Err(error)
    }

    /// A smaller capacity, if that saves enough or the store is over its cap.
    pub fn plan_trim(&self, room: Limits) -> Option<Capacity> {
        let (now, mut need) = (self.block().capacity, self.need(Capacity::NONE));
        need.shared = now.shared.min(self.block().shared.bytes_wanted());
        let wanted = plan(self.block().geometry, need, STEADY_SLACK)?;
        let fields = |it: Capacity| [it.directories, it.units, it.words, it.shared];
        let is_oversized =
            (fields(now).into_iter().zip(fields(wanted))).any(|(a, b)| a > b + b / 4);
        let is_due = is_oversized || self.store.bytes() > room.under_cap;
        (is_due && self.store.bytes_with(&wanted) < self.store.bytes()).then_some(wanted)
    }

    /// Has the next pass begin with an empty block.
    pub fn force_renumbering(&mut self) {
        self.must_renumber = true;
    }

    /// Whether next hops no longer fit one byte, most ids may be idle, or some may be wrong.
    pub fn needs_renumbering(&self, table: &WriteSide<A>) -> bool {
        let (ids, width) = (self.numbering.count(), self.block().view().width());
        let is_outgrown = width == Width::Narrow && ids > width.ids();
        let is_many = |needed: usize| ids > 2 * needed + HARMLESS_IDS;
        // An estimate that is too low costs one renumbering for each doubling.
        let has_idle = self.ids_needed.is_some_and(is_many)
            && is_many(table.read_side.host.most_next_hops().unwrap_or(0));
        self.older.is_none() && (is_outgrown || has_idle || self.must_renumber)
    }

    /// Starts again with an empty block, behind which the present one answers meanwhile. The new
    /// one gets all the room that it will need now, so that no cap can stop it halfway.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn renumber(&mut self, table: &WriteSide<A>, room: Limits) -> Result<(), BuildError> {
        let mut need = self.need(Capacity::NONE);
        need.units *= Width::Wide as usize / self.block().view().width() as usize;
        let capacity =
            plan(self.block().geometry, need, LEAST_SLACK).ok_or(BuildError::FormatLimit)?;
        room.check(self.store.bytes() + self.store.bytes_with(&capacity))?;
        let new = Store::all_queued(&table.config, capacity, Width::Wide)?;
        // SAFETY: `self` keeps the old store until `settle` has cleared this link.
        unsafe { new.block().older.set(self.block()) };
        self.older = Some(self.replace(table, new, None));
        (self.numbering, self.ids_needed) = (Numbering::default(), None);
        self.must_renumber = false;
        Ok(())
    }

    /// Moves what is live to a new block. Returns the old store, which must be kept for an
    /// epoch, and the new numbers of its directories.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn relocate(
        &mut self,
        table: &WriteSide<A>,
        capacity: Capacity,
    ) -> Result<(Store<A>, Buffer<usize>), StoreError> {
        let mut new = Store::new(&table.config, capacity, self.block().view().width())?;
        let numbers = new.copy_from(&self.store, &|| table.throttle())?;
        if let Some(older) = &self.older {
            // SAFETY: `self` keeps that store until `settle` has cleared this link.
            unsafe { new.block().older.set(older.block()) };
        }
        // SAFETY: the proof is only used on the new block, which nobody else knows of yet.
        let sole = unsafe { SoleWriter::worker() };
        new.copy_marks(&self.store, &sole);
        // This leaves few marks for when changes are excluded.
        new.catch_up(&self.store, &numbers, &sole);
        Ok((self.replace(table, new, Some(&numbers)), numbers))
    }

    /// The one way in which a block comes to answer. Returns the store that did. A copy
    /// comes with the new numbers of the directories.
    fn replace(&mut self, table: &WriteSide<A>, new: Store<A>, copy: Option<&[usize]>) -> Store<A> {
        table.excluding_changes(|sole| {
            copy.inspect(|numbers| new.catch_up(&self.store, numbers, sole));
            let default = self.block().next_hop(DEFAULT_HOP).unwrap_or_default();
            new.block().set_next_hop(DEFAULT_HOP, default);
            // SAFETY: it is of the table's structure, and both callers keep the old one long enough.
            unsafe { table.read_side.show(new.block(), sole) };
        });
        core::mem::replace(&mut self.store, new)
    }

    /// Lets go of all that answered for unbuilt chunks, once no chunk relies on that.
    /// The result must be kept for an epoch.
    pub fn settle(&mut self) -> Option<Store<A>> {
        self.store.forget_replaced();
        self.ids_needed.get_or_insert(self.numbering.count());
        self.block().older.clear();
        self.older.take()
    }
}
