//! The worker's record of what each slot owns.

#![forbid(unsafe_code)]

use crate::basics::{Address, Buffer, OutOfMemory, Prefix};
use crate::engine::layout::{
    Capacity, DIRECTORY_BITS, DIRECTORY_GROUPS, GROUP_BITS, GROUP_SLOTS, Geometry,
};
use core::ops::Range;

/// What a slot led to when it was last published.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Holding {
    Nothing,
    Node { offset: u32, units: u16 },
    Directory { number: u32 },
}

#[derive(Clone, Copy)]
pub(crate) struct Directory<A> {
    pub prefix: Prefix<A>,
    /// The slot that leads here, which always lies before this directory's own.
    pub parent: usize,
    pub live: bool,
}

/// Most groups of most tables own nothing, so only the others get a page of holdings.
#[derive(Clone, Copy, Default)]
struct Group {
    /// Where its page ends; 0 if it has none.
    page_end: u32,
    owners: u32,
}

pub(crate) struct Inventory<A> {
    geometry: &'static Geometry,
    pub capacity: Capacity,
    groups: Buffer<Group>,
    holdings: Buffer<Holding>,
    pub directories: Buffer<Directory<A>>,
    pub live_directories: usize,
    pub live_pages: usize,
    /// The units handed out.
    pub used_units: usize,
    /// The units that slots own.
    pub live_units: usize,
}

impl<A: Address> Inventory<A> {
    pub fn new(geometry: &'static Geometry, capacity: Capacity) -> Result<Self, OutOfMemory> {
        Ok(Self {
            geometry,
            capacity,
            groups: Buffer::filled(capacity.groups(geometry), Group::default)?,
            holdings: Buffer::with_capacity(capacity.pages * GROUP_SLOTS)?,
            directories: Buffer::with_capacity(capacity.directories)?,
            live_directories: 0,
            live_pages: 0,
            used_units: 0,
            live_units: 0,
        })
    }

    pub fn bytes(geometry: &Geometry, capacity: &Capacity) -> usize {
        capacity.groups(geometry) * size_of::<Group>()
            + capacity.pages * GROUP_SLOTS * size_of::<Holding>()
            + capacity.directories * size_of::<Directory<A>>()
    }

    /// The groups of a directory.
    pub fn groups_of(&self, directory: usize) -> Range<usize> {
        let first = self.geometry.root_groups() + directory * DIRECTORY_GROUPS;
        first..first + DIRECTORY_GROUPS
    }

    /// The number of the directory that holds a group; none for the root.
    pub fn directory_number(&self, group: usize) -> Option<usize> {
        Some(group.checked_sub(self.geometry.root_groups())? / DIRECTORY_GROUPS)
    }

    pub fn directory_of(&self, group: usize) -> Option<Directory<A>> {
        self.directories.get(self.directory_number(group)?).copied()
    }

    /// The addresses of a group; none if its directory is gone or not made yet.
    pub fn prefix_of(&self, group: usize) -> Option<Prefix<A>> {
        let Some(beyond_root) = group.checked_sub(self.geometry.root_groups()) else {
            return Some(Prefix::ALL.part(self.geometry.root_bits - GROUP_BITS, group));
        };
        let directory = self.directory_of(group).filter(|it| it.live)?;
        let bits = DIRECTORY_BITS - GROUP_BITS;
        Some(directory.prefix.part(bits, beyond_root % DIRECTORY_GROUPS))
    }

    /// The groups of the root and of each live directory, in order.
    pub fn live_groups(&self) -> impl Iterator<Item = usize> {
        let live = self.directories.iter().enumerate().filter(|it| it.1.live);
        (0..self.geometry.root_groups()).chain(live.flat_map(|it| self.groups_of(it.0)))
    }

    fn page(&self, group: usize) -> Range<usize> {
        let end = self.groups.get(group).map_or(0, |it| it.page_end as usize);
        end.saturating_sub(GROUP_SLOTS)..end
    }

    /// The slots of a group that own something.
    pub fn holdings(&self, group: usize) -> impl Iterator<Item = (usize, Holding)> {
        let page = self.holdings.get(self.page(group)).unwrap_or_default();
        let indices = group * GROUP_SLOTS..;
        (indices.zip(page.iter().copied())).filter(|it| it.1 != Holding::Nothing)
    }

    pub fn holding(&self, index: usize) -> Holding {
        let place = self.page(index / GROUP_SLOTS).nth(index % GROUP_SLOTS);
        (place.and_then(|place| self.holdings.get(place).copied())).unwrap_or(Holding::Nothing)
    }

    /// Whether there is room to record a holding for a slot.
    pub fn has_page_for(&self, index: usize) -> bool {
        !self.page(index / GROUP_SLOTS).is_empty()
            || self.holdings.len() < self.capacity.pages * GROUP_SLOTS
    }

    /// Records what a slot owns, and returns what it owned.
    fn replace(&mut self, index: usize, new: Holding) -> Holding {
        let old = self.holding(index);
        let Some(group) = (self.groups.get_mut(index / GROUP_SLOTS)).filter(|_| old != new) else {
            return old;
        };
        if group.page_end == 0 && (self.holdings.append(GROUP_SLOTS, || Holding::Nothing)).is_ok() {
            group.page_end = self.holdings.len() as u32;
        }
        let place = (group.page_end as usize + index % GROUP_SLOTS).wrapping_sub(GROUP_SLOTS);
        if let Some(place) = self.holdings.get_mut(place) {
            *place = new;
            self.live_pages -= usize::from(group.owners > 0);
            group.owners += u32::from(new != Holding::Nothing);
            group.owners -= u32::from(old != Holding::Nothing);
            self.live_pages += usize::from(group.owners > 0);
        }
        old
    }

    /// Gives a slot the next free units.
    pub fn add_node(&mut self, index: usize, units: u16) {
        let offset = self.used_units as u32;
        self.replace(index, Holding::Node { offset, units });
        self.used_units += usize::from(units);
        self.live_units += usize::from(units);
    }

    /// Gives a slot the next free directory, for which there must be capacity.
    pub fn add_directory(&mut self, parent: usize, prefix: Prefix<A>) {
        let number = self.directories.len() as u32;
        let directory = Directory {
            prefix,
            parent,
            live: true,
        };
        if self.directories.push(directory).is_ok() {
            self.replace(parent, Holding::Directory { number });
            self.live_directories += 1;
        }
    }

    /// Leaves a slot owning nothing, and returns what it owned. What the slots
    /// of a directory own is the caller's to write off.
    pub fn write_off(&mut self, index: usize) -> Holding {
        let old = self.replace(index, Holding::Nothing);
        match old {
            Holding::Nothing => {}
            Holding::Node { units, .. } => self.live_units -= usize::from(units),
            Holding::Directory { number } => {
                if let Some(directory) = self.directories.get_mut(number as usize) {
                    directory.live = false;
                    self.live_directories -= 1;
                }
            }
        }
        old
    }
}
