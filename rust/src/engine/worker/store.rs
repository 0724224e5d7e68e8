//! Putting a chunk's new build in place of its last, and writing that off.

#![forbid(unsafe_code)]

use super::handle::Worker;
use super::inventory::Holding;
use crate::basics::Address;
use crate::engine::layout::{Slot, Slots};

impl<A: Address> Worker<'_, A> {
    /// Whether there is room for [`Worker::store`] of a leaf.
    pub(super) fn can_store(&self, slots: Slots, leaf: Slot) -> bool {
        self.state.inventory.has_page_for(slots.group)
            || !self.block().built.needs_page(slots, leaf)
    }

    /// Makes `slot` the last build of claimed slots, and publishes those that no change
    /// has spoilt. The others stay dirty, but no longer need the notes from before the pass.
    pub(super) fn store(&mut self, slots: Slots, slot: Slot) {
        self.remember(slots, slot);
        let mut published = 0;
        self.write_slots(|block, sole| published = block.publish(slots, slot, sole));
        self.copy_slots_to_cells(slots);
        self.counters().rebuilds.add(published.into());
        slots.indices().for_each(|index| self.release(index));
    }

    fn remember(&mut self, slots: Slots, slot: Slot) {
        let needs_page = self.block().built.needs_page(slots, slot);
        let page_end = needs_page.then(|| self.state.inventory.take_page(slots.group));
        self.block()
            .built
            .set(slots, slot, || page_end.unwrap_or(0));
        self.count_page(slots.group);
    }

    fn count_page(&mut self, group: usize) {
        let is_mixed = self.block().built.is_mixed(group);
        self.state.inventory.set_mixed(group, is_mixed);
    }

    /// Leaves dirty slots to the tree.
    pub(super) fn give_up(&mut self, slots: Slots) {
        self.block().built.forget(slots);
        self.count_page(slots.group);
        slots.indices().for_each(|index| self.release(index));
    }

    /// Lets go of the nodes that answered for new directories, whose chunks are built now.
    pub(super) fn mature_directories(&mut self) {
        if !core::mem::take(&mut self.state.inventory.has_young) {
            return;
        }
        for number in 0..self.state.inventory.directories.len() {
            if let Some((directory, before)) = self.state.inventory.mature(number) {
                let slot = (self.block()).directory_slot(number, directory.prefix.length());
                self.remember(Slots::one(directory.parent), slot);
                self.withdraw(before);
            }
        }
    }

    /// Writes off all that a slot owns, which readers must no longer be led to.
    fn release(&mut self, index: usize) {
        let Holding::Directory { number } = self.write_off(index) else {
            return;
        };
        // A directory comes after its parent, so one sweep finds all that hang from this one.
        let (mut number, mut last) = (number as usize, number as usize);
        while number <= last {
            let directory = self.state.inventory.directories.get(number);
            if directory.is_some_and(|it| !it.live) {
                last = last.max(self.empty_directory(number));
            }
            number += 1;
        }
    }

    /// Writes off the slots of a dead directory, and returns the highest directory among them.
    fn empty_directory(&mut self, number: usize) -> usize {
        let mut highest = 0;
        for group in self.state.inventory.groups_of(number) {
            for index in Slots::all(group).indices() {
                if let Holding::Directory { number } = self.write_off(index) {
                    highest = highest.max(number as usize);
                }
            }
            self.state.inventory.set_mixed(group, false);
            let none = Slots { group, bits: 0 };
            self.write_slots(|block, sole| block.marks.set_pending(none, sole));
        }
        self.table.front.host.rest();
        highest
    }

    fn write_off(&mut self, index: usize) -> Holding {
        let holding = self.state.inventory.write_off(index);
        self.withdraw(holding);
        if let Holding::Directory { number } = holding {
            let before = self.state.inventory.write_off_before(number as usize);
            self.withdraw(before);
        }
        holding
    }

    fn withdraw(&self, holding: Holding) {
        if let Holding::Node { .. } = holding {
            self.state.shared.withdraw(self.node(holding));
        }
    }
}
