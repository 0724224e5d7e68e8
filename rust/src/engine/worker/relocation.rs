//! Growing and shrinking: the live nodes move to a new block.

use super::allocation::{allocate, plan};
use super::handle::Worker;
use super::inventory::{Holding, Inventory};
use super::retired::Unlinked;
use crate::basics::sync::Ordering;
use crate::basics::{Address, Buffer, DEFAULT_HOP, HopId, OutOfMemory, Setback};
use crate::engine::layout::{Block, Capacity, GROUP_SLOTS, Shared, Slot, Slots, SoleWriter};
use alloc::boxed::Box;
use core::ptr::{self, NonNull};

/// Spare room, in sixteenths of what is live. More of it makes moves rarer, and
/// insisting on some keeps a full table from moving for every change.
const LEAST_SLACK: usize = 1;
const STEADY_SLACK: usize = 4;
const GROWING_SLACK: usize = 16;
/// A small block's moves cost far more than its nodes, so a first build hurries past them.
const STARTING_SLACK: usize = 112;
const SMALL_BYTES: usize = 1 << 20;

impl<A: Address> Worker<'_, A> {
    fn need(&self, extra: Capacity) -> Capacity {
        let inventory = &self.state.inventory;
        Capacity {
            hops: inventory.capacity.hops.max(extra.hops),
            directories: inventory.live_directories + extra.directories,
            units: inventory.live_units + extra.units,
            pages: inventory.live_pages + extra.pages,
            shared: inventory.capacity.shared.max(extra.shared),
        }
    }

    /// Moves to a block with room for `extra`, if need be at the direct table's cost.
    pub(super) fn make_room(&mut self, extra: Capacity) -> Result<(), Setback> {
        match self.move_for(extra) {
            Err(Setback::MemoryCap | Setback::GrowthLimit) if self.drop_direct() => {
                self.move_for(extra)
            }
            outcome => outcome,
        }
    }

    fn move_for(&mut self, extra: Capacity) -> Result<(), Setback> {
        let inventory = &self.state.inventory;
        let little_garbage = inventory.live_units >= inventory.used_units / 8 * 7;
        let much_to_build = self.block().marks.pending_count() > self.geometry().root_slots() / 4;
        let slack = match little_garbage {
            true if much_to_build && self.bytes() < SMALL_BYTES => STARTING_SLACK,
            true => GROWING_SLACK,
            false => STEADY_SLACK,
        };
        let limit =
            (self.state.growth_limit.saturating_sub(self.retired_bytes())).max(self.bytes());
        let mut setback = Setback::FormatLimit;
        for slack in [slack, STEADY_SLACK, LEAST_SLACK] {
            let Some(capacity) = plan(self.geometry(), self.need(extra), slack) else {
                continue;
            };
            setback = match self.bytes_with(&capacity) {
                bytes if bytes > self.state.memory_cap => Setback::MemoryCap,
                bytes if bytes > limit => Setback::GrowthLimit,
                _ => return Ok(self.relocate(capacity)?),
            };
        }
        Err(setback)
    }

    /// Moves to a smaller block if that saves enough.
    pub(super) fn trim(&mut self) {
        let now = self.state.inventory.capacity;
        let oversized = |now: usize, wanted: usize| now > wanted + wanted / 4;
        // Only here may the shared state shrink: a chunk that needs both more of
        // it and more units would otherwise trade one for the other for ever.
        let mut need = self.need(Capacity::default());
        need.shared = now.shared.min(self.state.shared.bytes_wanted());
        let smaller = |wanted: &Capacity| self.bytes_with(wanted) < self.bytes();
        if let Some(wanted) = plan(self.geometry(), need, STEADY_SLACK).filter(smaller)
            && (oversized(now.units, wanted.units)
                || oversized(now.directories, wanted.directories)
                || oversized(now.pages, wanted.pages)
                || oversized(now.shared, wanted.shared)
                || self.bytes() > self.state.memory_cap)
        {
            let failed = self.relocate(wanted).is_err();
            self.counters().failed_allocations.add(failed.into());
        }
    }

    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    fn relocate(&mut self, capacity: Capacity) -> Result<(), OutOfMemory> {
        let resized = (capacity.shared != self.state.inventory.capacity.shared)
            .then(|| self.resized_shared(capacity.shared))
            .transpose()?;
        let shared = resized.as_deref().unwrap_or(&*self.state.shared);
        let width = self.block().view().width();
        let (block, mut inventory) = allocate(self.geometry(), capacity, width, shared)?;
        let renumbering = Renumbering::new(&self.state.inventory)?;

        // From here on, a hint in the old block is a mark that the copy may miss.
        while self.block().marks.take_hint(0).is_some() {}
        self.copy_into(&block, &mut inventory, &renumbering);
        // The copy was long. This is short, and leaves few marks for under the lock.
        self.carry_marks(&block, &renumbering);

        let (new, mut old) = (NonNull::from(Box::leak(block)), ptr::null_mut());
        self.write_slots(|_, _| {
            // SAFETY: the pointer came from a box just above.
            self.carry_marks(unsafe { new.as_ref() }, &renumbering);
            old = match self.has_draft() {
                true => self.table.draft.swap(new.as_ptr(), Ordering::AcqRel),
                // SAFETY: as above, and the marker is locked out.
                false => unsafe { self.table.serve(new) },
            };
        });
        let old_bytes = self.block_bytes(&self.state.inventory.capacity);
        self.state.inventory = inventory;
        // Directories have new numbers, so the pass goes over them again.
        self.state.cursor = self.state.cursor.min(self.geometry().root_groups());
        let shared = resized.map(|it| core::mem::replace(&mut self.state.shared, it));
        // SAFETY: it came from a box, and `retire` waits for its readers.
        self.retire(unsafe { Unlinked::new(old) }, shared, old_bytes);
        Ok(())
    }

    /// Repeats in `new` the marks that are hinted at in the present block.
    fn carry_marks(&self, new: &Block, renumbering: &Renumbering) {
        let (old, mut from) = (self.block(), 0);
        while let Some(group) = old.marks.take_hint(from) {
            from = group + 1;
            let bits = old.marks.queued(group).bits;
            if let Some(group) = renumbering.group(&self.state.inventory, group) {
                new.mark_slots(Slots { group, bits }, &SoleWriter::worker());
            }
        }
        if let Some(default) = old.target(DEFAULT_HOP) {
            new.set_target(DEFAULT_HOP, default);
        }
    }

    fn resized_shared(&self, bytes: usize) -> Result<Box<dyn Shared>, OutOfMemory> {
        let shared = (self.table.config.algorithm.new_shared)(&self.table.config.options(), bytes)?;
        for holding in self.state.inventory.all_holdings() {
            // It asked for this size itself, so that takes a freak.
            shared.admit(self.node(holding)).map_err(|_| OutOfMemory)?;
            self.table.front.host.rest();
        }
        Ok(shared)
    }

    fn copy_into(&self, block: &Block, inventory: &mut Inventory<A>, renumbering: &Renumbering) {
        let (old, old_inventory) = (self.block(), &self.state.inventory);
        for hop in 0..old.capacity.hops as HopId {
            block.set_target(hop, old.target(hop).unwrap_or_default());
        }
        for directory in old_inventory.directories.iter().filter(|it| it.live) {
            if let Some(group) = renumbering.group(old_inventory, directory.parent / GROUP_SLOTS) {
                let parent = group * GROUP_SLOTS + directory.parent % GROUP_SLOTS;
                let (number, length) = (inventory.directories.len(), directory.prefix.length());
                // SAFETY: the block was planned for the live directories, and has no readers.
                unsafe { block.open_directory(number, length) };
                let before = directory
                    .before
                    .map(|it| self.move_node(it, block, inventory));
                inventory.add_directory(parent, directory.prefix, before);
            }
        }
        for (group, old_group) in old_inventory.live_groups().enumerate() {
            // The queue first: whatever is in it was pending before.
            let queued = old.marks.queued(old_group).bits;
            let pending = old.marks.pending(old_group).bits;
            block.copy_group(group, old, old_group, &SoleWriter::worker());
            let mut plain = old.built.known(old_group).bits;
            for (old_index, _) in old_inventory.holdings(old_group) {
                let index = group * GROUP_SLOTS + old_index % GROUP_SLOTS;
                self.move_holding(old_index, index, block, inventory);
                plain &= !Slots::one(index).bits;
            }
            for (bits, leaf) in old.built.runs(Slots {
                group: old_group,
                bits: plain,
            }) {
                (block.built).set(Slots { group, bits }, leaf, || inventory.take_page(group));
            }
            inventory.set_mixed(group, block.built.is_mixed(group));
            let with = |bits| Slots { group, bits };
            (block.marks).set_pending(with(pending), &SoleWriter::worker());
            block.marks.queue(with(queued));
            self.table.front.host.rest();
        }
    }

    /// Copies a node, and returns the new one; any other holding stays as it is.
    fn move_node(&self, holding: Holding, block: &Block, inventory: &mut Inventory<A>) -> Holding {
        let Holding::Node { offset, units } = holding else {
            return holding;
        };
        let from = self.block().node_offset(offset as usize);
        // SAFETY: the block was planned for the live nodes, and has no readers.
        unsafe { block.write_node(inventory.used_units, self.node(holding), from) };
        inventory.take_units(units)
    }

    /// Copies what a slot owns. Its last build leads there, and so does the slot unless it is dirty.
    fn move_holding(
        &self,
        old_index: usize,
        index: usize,
        block: &Block,
        inventory: &mut Inventory<A>,
    ) {
        let (old, old_inventory) = (self.block(), &self.state.inventory);
        let shift = |slot: Slot, from: Holding, to: Holding| match (from, to) {
            (Holding::Node { offset: from, .. }, Holding::Node { offset: to, .. }) => {
                let distance = block.node_offset(to as usize) - old.node_offset(from as usize);
                Slot((slot.0).wrapping_add_signed(distance << self.geometry().tag_shift))
            }
            _ => slot,
        };
        let (holding, last) = (old_inventory.holding(old_index), old.built.get(old_index));
        let (slot, last) = match (
            old_inventory.directory_below(old_index),
            inventory.directory_below(index),
        ) {
            (Some((_, from)), Some((number, to))) => {
                let slot = block.directory_slot(number, to.prefix.length());
                let young = from.before.zip(to.before);
                (
                    Some(slot),
                    young.map_or(Some(slot), |(from, to)| last.map(|it| shift(it, from, to))),
                )
            }
            _ => {
                let node = self.move_node(holding, block, inventory);
                inventory.set_holding(index, node);
                let slot = last.map(|it| shift(it, holding, node));
                (slot, slot)
            }
        };
        let slots = Slots::one(index);
        if let Some(last) = last {
            block
                .built
                .set(slots, last, || inventory.take_page(slots.group));
        }
        if let Some(slot) = slot.filter(|_| block.slot(index) != Slot::DIRTY) {
            block.set(slots, slot, &SoleWriter::worker());
        }
    }
}

/// For each directory, its number once the dead ones are gone.
struct Renumbering(Buffer<Option<usize>>);

impl Renumbering {
    fn new<A: Address>(inventory: &Inventory<A>) -> Result<Self, OutOfMemory> {
        let mut numbers = Buffer::with_capacity(inventory.directories.len())?;
        let mut next = 0;
        for directory in inventory.directories.iter() {
            numbers.push(directory.live.then_some(next))?;
            next += usize::from(directory.live);
        }
        Ok(Self(numbers))
    }

    fn group<A: Address>(&self, inventory: &Inventory<A>, group: usize) -> Option<usize> {
        let Some(old) = inventory.directory_number(group) else {
            return Some(group);
        };
        let new = (*self.0.get(old)?)?;
        Some(group - inventory.groups_of(old).start + inventory.groups_of(new).start)
    }
}
