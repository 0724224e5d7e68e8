//! Growing and shrinking: the live nodes move to a new block.

use super::block::{Capacity, DIRECTORY_SLOTS, GROUP_SLOTS};
use super::filter::Filter;
use super::ledger::{Ledger, OWNS_DIRECTORY};
use super::{Block, Geometry, Slot, Worker};
use crate::memory::{Buffer, OutOfMemory, try_box};
use crate::sync::Ordering;
use crate::{Address, Config, Setback};
use alloc::boxed::Box;

/// The room for nodes that even an empty table has.
const SPARE_WORDS: usize = 1024;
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
        for slack in [slack, STEADY_SLACK, LEAST_SLACK] {
            let capacity =
                plan(self.geometry(), self.need(extra), slack).ok_or(Setback::FormatLimit)?;
            if capacity.bytes::<A>(self.geometry()) <= self.books.memory_cap {
                return Ok(self.relocate(capacity)?);
            }
        }
        Err(Setback::MemoryCap)
    }

    /// Moves to a smaller block if that saves enough.
    pub(super) fn trim(&mut self) -> Result<(), OutOfMemory> {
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
                    || self.bytes() > self.books.memory_cap
                    || oversized(now.filter_buckets, wanted.filter_buckets) =>
            {
                self.relocate(wanted)
            }
            _ => Ok(()),
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn relocate(&mut self, capacity: Capacity) -> Result<(), OutOfMemory> {
        let (block, mut ledger) = allocate(&self.table.config, capacity)?;
        let renumbering = Renumbering::new(&self.books.ledger)?;
        self.refill_filter(&block)?;
        ledger.filter_keys = self.books.ledger.filter_keys;

        // From here on, a hint in the old block is a mark that the copy may miss.
        while self.block().take_hint(0).is_some() {}
        self.copy_into(&block, &mut ledger, &renumbering);

        // The copy was long. This is short, and leaves few marks for under the lock.
        self.carry_marks(&block, &renumbering);

        let mut spare = Box::into_raw(block);
        self.read_tree(|worker, _| {
            // SAFETY: the pointer came from a box just above.
            worker.carry_marks(unsafe { &*spare }, &renumbering);
            spare = worker.table.block.swap(spare, Ordering::AcqRel);
        });
        self.books.ledger = ledger;
        // Directories have new numbers, so the pass goes over them again.
        self.books.cursor = self.books.cursor.min(self.geometry().root_slots());

        self.table.host.wait_for_readers();
        // SAFETY: the old block came from a box, and no reader or marker has it.
        drop(unsafe { Box::from_raw(spare) });
        Ok(())
    }

    /// Repeats in `new` the marks that are hinted at in the present block.
    fn carry_marks(&self, new: &Block, renumbering: &Renumbering) {
        let (old, mut from) = (self.block(), 0);
        while let Some(first) = old.take_hint(from) {
            from = first + GROUP_SLOTS;
            (first..from)
                .filter(|&index| old.slot(index).tag() == Slot::DIRTY)
                .filter_map(|index| renumbering.slot(&self.books.ledger, index))
                .for_each(|index| new.mark_slot(index));
        }
    }

    fn refill_filter(&self, block: &Block) -> Result<(), OutOfMemory> {
        let (old, ledger) = (self.block(), &self.books.ledger);
        let mut fits = true;
        if !block.filter.copy_from(&old.filter) {
            ledger.for_each_slot(|index| {
                ledger
                    .for_each_filter_key(old, index, &mut |hash| fits &= block.filter.insert(hash));
            });
        }
        // At half its load or less, that takes a freak of the hash.
        fits.then_some(()).ok_or(OutOfMemory)
    }

    fn copy_into(&self, block: &Block, ledger: &mut Ledger<A>, renumbering: &Renumbering) {
        let (old, old_ledger) = (self.block(), &self.books.ledger);
        let shift = self.geometry().unit_shift;
        for (to, from) in block.targets().iter().zip(old.targets()) {
            to.store(from.load(Ordering::Relaxed), Ordering::Relaxed);
        }
        for directory in old_ledger.directories.iter().filter(|it| it.live) {
            if let Some(parent) = renumbering.slot(old_ledger, directory.parent) {
                ledger.add_directory(parent, directory.prefix);
            }
        }
        let mut new_index = 0;
        old_ledger.for_each_slot(|index| {
            let slot = old.slot(index);
            let payload = match old_ledger.size(index) {
                0 => slot.payload(),
                OWNS_DIRECTORY => renumbering.slot(old_ledger, slot.payload()).unwrap_or(0),
                units => {
                    let offset = ledger.used_units;
                    // SAFETY: this is the worker, and the new block has no readers.
                    unsafe { block.write_node(offset << shift, old_ledger.node(old, index)) };
                    ledger.add_node(new_index, units);
                    offset
                }
            };
            block.preset(new_index, Slot::new(slot.tag(), payload));
            new_index += 1;
        });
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

    fn slot<A: Address>(&self, ledger: &Ledger<A>, index: usize) -> Option<usize> {
        let Some(old) = ledger.directory_number(index) else {
            return Some(index);
        };
        let new = (*self.0.get(old)?)?;
        Some(index - ledger.first_slot(old) + ledger.first_slot(new))
    }
}
