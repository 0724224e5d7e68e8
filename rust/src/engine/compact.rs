//! Growing and shrinking: the live nodes move to a new block.

use super::block::{Capacity, DIRECTORY_SLOTS};
use super::filter::Filter;
use super::ledger::{Holding, Ledger};
use super::marks::{GROUP_SLOTS, Slots, SoleWriter};
use super::{Block, Geometry, Slot, Worker};
use crate::memory::{Buffer, OutOfMemory, try_box};
use crate::sync::Ordering;
use crate::{Address, Config, Setback};
use alloc::boxed::Box;

/// The room for nodes that even an empty table has.
const SPARE_WORDS: usize = 1024;
const SPARE_PAGES: usize = 4;
const MIN_HOPS: usize = 16;
/// Spare room, in sixteenths of what is live. More of it makes moves rarer.
const LEAST_SLACK: usize = 1;
const STEADY_SLACK: usize = 4;
const GROWING_SLACK: usize = 16;

/// What a block must hold.
#[derive(Clone, Copy, Default)]
pub(super) struct Need {
    pub directories: usize,
    pub units: usize,
    pub hops: usize,
    pub pages: usize,
    pub filter_buckets: usize,
}

/// The capacity for a need plus slack; none if slots cannot address the need.
pub(super) fn plan(geometry: &Geometry, need: Need, slack: usize) -> Option<Capacity> {
    let most_directories = (Slot::PAYLOADS - geometry.root_slots()) / DIRECTORY_SLOTS;
    let hops = need.hops.max(MIN_HOPS).checked_next_power_of_two()?;
    let preamble = geometry.units((geometry.preamble_len)(hops));
    // Gathers take signed 32-bit word offsets.
    let most_units = Slot::PAYLOADS.min(i32::MAX as usize >> geometry.unit_shift);
    // Insisting on some room beyond the need keeps a full table from moving for
    // every change.
    let fits = |need: usize, most: usize| need + need * LEAST_SLACK / 16 <= most;
    let units = preamble + need.units + need.units * slack / 16 + geometry.units(SPARE_WORDS);
    let directories = need.directories + (need.directories * slack).div_ceil(16);
    (fits(need.directories, most_directories)
        && fits(preamble + need.units, most_units)
        && hops <= Slot::PAYLOADS)
        .then_some(Capacity {
            directories: directories.min(most_directories),
            units: units.min(most_units),
            hops,
            pages: need.pages + need.pages * slack / 16 + SPARE_PAGES,
            filter_buckets: geometry
                .filter_keys
                .map_or(0, |_| need.filter_buckets.max(Filter::buckets_for(0))),
        })
}

pub(super) fn allocate<A: Address>(
    config: &Config<A>,
    capacity: Capacity,
) -> Result<(Box<Block>, Ledger<A>), OutOfMemory> {
    let geometry = &config.algorithm.geometry;
    let block = try_box(Block::new(geometry, capacity, config.hasher())?)?;
    Ok((block, Ledger::new(geometry, capacity)?))
}

impl<A: Address> Worker<'_, A> {
    fn need(&self, extra: Need) -> Need {
        let ledger = &self.books.ledger;
        Need {
            directories: ledger.live_directories + extra.directories,
            units: ledger.live_units + extra.units,
            pages: ledger.live_pages + extra.pages,
            hops: ledger.capacity.hops.max(extra.hops),
            filter_buckets: ledger.capacity.filter_buckets.max(extra.filter_buckets),
        }
    }

    /// Moves to a block with room for `extra`.
    pub(super) fn make_room(&mut self, extra: Need) -> Result<(), Setback> {
        let ledger = &self.books.ledger;
        let little_garbage = ledger.live_units >= ledger.used_units / 8 * 7;
        let slack = if little_garbage {
            GROWING_SLACK
        } else {
            STEADY_SLACK
        };
        let most = (self.books.memory_cap).min(self.books.growth_limit.max(self.bytes()));
        for slack in [slack, STEADY_SLACK, LEAST_SLACK] {
            let capacity =
                plan(self.geometry(), self.need(extra), slack).ok_or(Setback::FormatLimit)?;
            if capacity.bytes::<A>(self.geometry()) <= most {
                return Ok(self.relocate(capacity)?);
            }
        }
        Err(if most == self.books.memory_cap {
            Setback::MemoryCap
        } else {
            Setback::GrowthLimit
        })
    }

    /// Moves to a smaller block if that saves enough.
    pub(super) fn trim(&mut self) {
        let now = self.books.ledger.capacity;
        let oversized = |now: usize, wanted: usize| now > wanted + wanted / 4;
        // Only here may the filter shrink: a chunk that needs both a larger filter
        // and more units would otherwise trade one for the other for ever.
        let mut need = self.need(Need::default());
        need.filter_buckets = now
            .filter_buckets
            .min(Filter::buckets_for(self.books.ledger.filter_keys * 2));
        let smaller = |wanted: &Capacity| wanted.bytes::<A>(self.geometry()) < self.bytes();
        match plan(self.geometry(), need, STEADY_SLACK).filter(smaller) {
            Some(wanted)
                if oversized(now.units, wanted.units)
                    || oversized(now.directories, wanted.directories)
                    || oversized(now.pages, wanted.pages)
                    || self.bytes() > self.books.memory_cap
                    || oversized(now.filter_buckets, wanted.filter_buckets) =>
            {
                let failed = self.relocate(wanted).is_err();
                self.figures().failed_allocations.add(failed.into());
            }
            _ => {}
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn relocate(&mut self, capacity: Capacity) -> Result<(), OutOfMemory> {
        let (block, mut ledger) = allocate(&self.table.config, capacity)?;
        let renumbering = Renumbering::new(&self.books.ledger)?;
        self.refill_filter(&block)?;
        ledger.filter_keys = self.books.ledger.filter_keys;

        // From here on, a hint in the old block is a mark that the copy may miss.
        while self.block().marks.take_hint(0).is_some() {}
        self.copy_into(&block, &mut ledger, &renumbering);

        // The copy was long. This is short, and leaves few marks for under the lock.
        self.carry_marks(&block, &renumbering);

        let mut spare = Box::into_raw(block);
        self.read_tree(|_| {
            // SAFETY: the pointer came from a box just above.
            self.carry_marks(unsafe { &*spare }, &renumbering);
            spare = self.table.block.swap(spare, Ordering::AcqRel);
        });
        self.books.ledger = ledger;
        // Directories have new numbers, so the pass goes over them again.
        self.books.cursor = self.books.cursor.min(self.geometry().root_groups());

        self.table.host.wait_for_readers();
        // SAFETY: the old block came from a box, and no reader or marker has it.
        drop(unsafe { Box::from_raw(spare) });
        Ok(())
    }

    /// Repeats in `new` the marks that are hinted at in the present block.
    fn carry_marks(&self, new: &Block, renumbering: &Renumbering) {
        let (old, mut from) = (&self.block().marks, 0);
        while let Some(group) = old.take_hint(from) {
            from = group + 1;
            let bits = old.queued(group).bits;
            if let Some(group) = renumbering.group(&self.books.ledger, group) {
                new.mark_slots(Slots { group, bits }, &SoleWriter::worker());
            }
        }
    }

    fn refill_filter(&self, block: &Block) -> Result<(), OutOfMemory> {
        let ledger = &self.books.ledger;
        let mut fits = true;
        if let Some(filter_keys) = self.geometry().filter_keys
            && !block.filter.copy_from(&self.block().filter)
        {
            for (_, holding) in ledger.live_groups().flat_map(|it| ledger.holdings(it)) {
                let mut insert = |hash| fits &= block.filter.insert(hash);
                filter_keys(self.node(holding), &block.hasher, &mut insert);
                self.table.host.rest();
            }
        }
        // At half its load or less, that takes a freak of the hash.
        fits.then_some(()).ok_or(OutOfMemory)
    }

    fn copy_into(&self, block: &Block, ledger: &mut Ledger<A>, renumbering: &Renumbering) {
        let (old, old_ledger) = (self.block(), &self.books.ledger);
        let (shift, sole) = (self.geometry().unit_shift, &SoleWriter::worker());
        for (to, from) in block.targets().iter().zip(old.targets()) {
            to.store(from.load(Ordering::Relaxed), Ordering::Relaxed);
        }
        for directory in old_ledger.directories.iter().filter(|it| it.live) {
            if let Some(group) = renumbering.group(old_ledger, directory.parent / GROUP_SLOTS) {
                let parent = group * GROUP_SLOTS + directory.parent % GROUP_SLOTS;
                ledger.add_directory(parent, directory.prefix);
            }
        }
        for (group, old_group) in old_ledger.live_groups().enumerate() {
            // The queue first: whatever is in it was pending before.
            let queued = old.marks.queued(old_group).bits;
            let pending = old.marks.pending(old_group).bits;
            for (index, old_index) in Slots::all(group).indices().zip(old_group * GROUP_SLOTS..) {
                let slot = old.slot(old_index);
                let payload = match (old_ledger.holding(old_index), ledger.holding(index)) {
                    (_, Holding::Directory { number }) => {
                        ledger.groups_of(number as usize).start * GROUP_SLOTS
                    }
                    (holding @ Holding::Node { units, .. }, _) => {
                        let offset = ledger.used_units;
                        // SAFETY: this is the worker, and the new block has no readers.
                        unsafe { block.write_node(offset << shift, self.node(holding)) };
                        ledger.add_node(index, units);
                        offset
                    }
                    _ => slot.payload(),
                };
                block.set(Slots::one(index), Slot::new(slot.tag(), payload), sole);
            }
            let with = |bits| Slots { group, bits };
            block.marks.set_pending(with(pending), sole);
            block.marks.queue(with(queued));
            self.table.host.rest();
        }
    }
}

/// For each directory, its number once the dead ones are gone.
struct Renumbering(Buffer<Option<usize>>);

impl Renumbering {
    fn new<A: Address>(ledger: &Ledger<A>) -> Result<Self, OutOfMemory> {
        let mut numbers = Buffer::with_capacity(ledger.directories.len())?;
        let mut next = 0;
        for directory in ledger.directories.iter() {
            numbers.push(directory.live.then_some(next))?;
            next += usize::from(directory.live);
        }
        Ok(Self(numbers))
    }

    fn group<A: Address>(&self, ledger: &Ledger<A>, group: usize) -> Option<usize> {
        let Some(old) = ledger.directory_number(group) else {
            return Some(group);
        };
        let new = (*self.0.get(old)?)?;
        Some(group - ledger.groups_of(old).start + ledger.groups_of(new).start)
    }
}
