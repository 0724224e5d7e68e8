//! The worker's record of what each slot owns.

use super::block::{Capacity, DIRECTORY_BITS, DIRECTORY_SLOTS};
use super::{Block, Geometry};
use crate::memory::{Buffer, OutOfMemory};
use crate::{Address, Prefix};

/// The size that says that a slot owns a directory, not a node.
pub(super) const OWNS_DIRECTORY: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub(super) struct Directory<A> {
    pub prefix: Prefix<A>,
    /// The slot that leads here, which always lies before this directory's own.
    pub parent: usize,
    pub live: bool,
}

pub(super) struct Ledger<A> {
    geometry: Geometry,
    pub capacity: Capacity,
    /// By slot, the units of its node.
    sizes: Buffer<u16>,
    pub directories: Buffer<Directory<A>>,
    pub live_directories: usize,
    /// The units handed out, the preamble's among them.
    pub used_units: usize,
    /// The units that slots own.
    pub live_units: usize,
    /// The keys in the filter.
    pub filter_keys: usize,
}

impl<A: Address> Ledger<A> {
    pub fn new(geometry: &Geometry, capacity: Capacity) -> Result<Self, OutOfMemory> {
        Ok(Self {
            geometry: *geometry,
            capacity,
            sizes: Buffer::filled(capacity.slots(geometry), || 0)?,
            directories: Buffer::with_capacity(capacity.directories)?,
            live_directories: 0,
            used_units: geometry.units((geometry.preamble_len)(capacity.hops)),
            live_units: 0,
            filter_keys: 0,
        })
    }

    pub fn first_slot(&self, directory: usize) -> usize {
        self.geometry.root_slots() + directory * DIRECTORY_SLOTS
    }

    /// The number of the directory that holds a slot; none for the root.
    pub fn directory_number(&self, index: usize) -> Option<usize> {
        Some(index.checked_sub(self.geometry.root_slots())? / DIRECTORY_SLOTS)
    }

    pub fn directory_of(&self, index: usize) -> Option<Directory<A>> {
        self.directories.get(self.directory_number(index)?).copied()
    }

    /// The chunk of a slot; none if its directory is gone or not made yet.
    pub fn chunk_of(&self, index: usize) -> Option<Prefix<A>> {
        if index < self.geometry.root_slots() {
            return Some(Prefix::ALL.part(self.geometry.root_bits, index));
        }
        let directory = self
            .directory_of(index)
            .filter(|directory| directory.live)?;
        let part = (index - self.geometry.root_slots()) % DIRECTORY_SLOTS;
        Some(directory.prefix.part(DIRECTORY_BITS, part))
    }

    /// Visits the slots of the root and of each live directory, in order.
    pub fn for_each_slot(&self, mut visit: impl FnMut(usize)) {
        (0..self.geometry.root_slots()).for_each(&mut visit);
        for (number, directory) in self.directories.iter().enumerate() {
            if directory.live {
                (self.first_slot(number)..self.first_slot(number + 1)).for_each(&mut visit);
            }
        }
    }

    pub fn size(&self, index: usize) -> u16 {
        self.sizes.get(index).copied().unwrap_or(0)
    }

    fn replace_size(&mut self, index: usize, size: u16) -> u16 {
        let place = self.sizes.get_mut(index);
        place.map_or(0, |place| core::mem::replace(place, size))
    }

    /// Gives a slot the next free units.
    pub fn add_node(&mut self, index: usize, units: u16) {
        self.replace_size(index, units);
        self.used_units += usize::from(units);
        self.live_units += usize::from(units);
    }

    /// Gives a slot the next free directory, for which there must be capacity.
    pub fn add_directory(&mut self, parent: usize, prefix: Prefix<A>) {
        let directory = Directory {
            prefix,
            parent,
            live: true,
        };
        if self.directories.push(directory).is_ok() {
            self.replace_size(parent, OWNS_DIRECTORY);
            self.live_directories += 1;
        }
    }

    /// Writes off all that a slot owns.
    pub fn release(&mut self, block: &Block, index: usize) {
        if !self.release_node(block, index) {
            return;
        }
        let Some(first) = self.directory_number(block.slot(index).payload()) else {
            return;
        };
        // Parents come first, so one sweep finds all that has lost its parent.
        for number in first..self.directories.len() {
            let orphan = self.directories.get(number).is_some_and(|directory| {
                directory.live && self.size(directory.parent) != OWNS_DIRECTORY
            });
            if orphan && let Some(directory) = self.directories.get_mut(number) {
                directory.live = false;
                self.live_directories -= 1;
                for index in self.first_slot(number)..self.first_slot(number + 1) {
                    self.release_node(block, index);
                }
            }
        }
    }

    /// Leaves a slot owning nothing; true if it owned a directory.
    fn release_node(&mut self, block: &Block, index: usize) -> bool {
        let mut removed = 0;
        self.for_each_filter_key(block, index, &mut |hash| {
            if removed == 0 {
                block.filter.announce_removal();
            }
            block.filter.remove(hash);
            removed += 1;
        });
        self.filter_keys -= removed;
        let size = self.replace_size(index, 0);
        if size != OWNS_DIRECTORY {
            self.live_units -= usize::from(size);
        }
        size == OWNS_DIRECTORY
    }

    /// The node that a slot owns; empty if it owns none.
    pub fn node<'a>(&self, block: &'a Block, index: usize) -> &'a [u32] {
        let units = Some(self.size(index)).filter(|&size| size != OWNS_DIRECTORY);
        let shift = self.geometry.unit_shift;
        let (offset, len) = (block.slot(index).payload(), usize::from(units.unwrap_or(0)));
        // SAFETY: only the worker has a ledger, and it never writes a node again.
        unsafe { block.node(offset << shift, len << shift) }
    }

    pub fn for_each_filter_key(&self, block: &Block, index: usize, visit: &mut dyn FnMut(u64)) {
        if let Some(filter_keys) = self.geometry.filter_keys {
            filter_keys(self.node(block, index), &block.hasher, visit);
        }
    }
}
