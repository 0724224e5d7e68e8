//! The worker's record of what each slot owns.

#![forbid(unsafe_code)]

use crate::basics::{Address, Buffer, OutOfMemory, Prefix};
use crate::engine::layout::{
    Capacity, DIRECTORY_BITS, DIRECTORY_GROUPS, GROUP_BITS, GROUP_SLOTS, Geometry,
};
use core::ops::Range;

/// What a slot led to when it was last built.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Holding {
    Nothing,
    Node { offset: u32, units: u16 },
    Directory { number: u32 },
}

#[derive(Clone, Copy)]
pub(super) struct Directory<A> {
    pub prefix: Prefix<A>,
    /// The slot that leads here, which always lies before this directory's own.
    pub parent: usize,
    pub live: bool,
    /// Until all its chunks are built, the parent's holding from before answers for the others.
    pub before: Option<Holding>,
}

/// Most groups of most tables have one leaf in all slots. Only the others get a page of
/// holdings, and the page of the same number among the block's last builds.
#[derive(Clone, Copy, Default)]
struct Group {
    /// Where its page ends; 0 if it has none.
    page_end: u32,
    owners: u16,
    is_mixed: bool,
}

impl Group {
    fn needs_page(self) -> bool {
        self.owners > 0 || self.is_mixed
    }
}

pub(super) struct Inventory<A> {
    geometry: &'static Geometry,
    pub capacity: Capacity,
    groups: Buffer<Group>,
    holdings: Buffer<Holding>,
    pub directories: Buffer<Directory<A>>,
    pub live_directories: usize,
    /// Whether a directory may have a holding from before.
    pub has_young: bool,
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
            has_young: false,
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

    /// The directory that a slot owns, and its number.
    pub fn directory_below(&self, index: usize) -> Option<(usize, Directory<A>)> {
        let Holding::Directory { number } = self.holding(index) else {
            return None;
        };
        Some((number as usize, *self.directories.get(number as usize)?))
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

    /// The groups of the root and of all directories, dead or alive.
    pub fn group_count(&self) -> usize {
        self.groups_of(self.directories.len()).start
    }

    pub fn has_page_for(&self, group: usize) -> bool {
        !self.page(group).is_empty() || self.holdings.len() < self.capacity.pages * GROUP_SLOTS
    }

    /// Gives a group a page if it has none, and returns where that ends; 0 if none is left.
    pub fn take_page(&mut self, group: usize) -> u32 {
        let has_room = self.has_page_for(group);
        let Some(group) = self.groups.get_mut(group).filter(|_| has_room) else {
            return 0;
        };
        if group.page_end == 0 && (self.holdings.append(GROUP_SLOTS, || Holding::Nothing)).is_ok() {
            group.page_end = self.holdings.len() as u32;
        }
        group.page_end
    }

    fn update(&mut self, group: usize, change: impl FnOnce(&mut Group)) {
        if let Some(group) = self.groups.get_mut(group) {
            self.live_pages -= usize::from(group.needs_page());
            change(group);
            self.live_pages += usize::from(group.needs_page());
        }
    }

    /// Records whether the last builds of a group's slots differ.
    pub fn set_mixed(&mut self, group: usize, is_mixed: bool) {
        self.update(group, |it| it.is_mixed = is_mixed);
    }

    /// Records what a slot owns, and returns what it owned.
    pub fn set_holding(&mut self, index: usize, new: Holding) -> Holding {
        let old = self.holding(index);
        if old == new {
            return old;
        }
        let page_end = self.take_page(index / GROUP_SLOTS) as usize;
        let place = (page_end + index % GROUP_SLOTS).wrapping_sub(GROUP_SLOTS);
        if let Some(place) = self.holdings.get_mut(place) {
            *place = new;
            self.update(index / GROUP_SLOTS, |group| {
                group.owners += u16::from(new != Holding::Nothing);
                group.owners -= u16::from(old != Holding::Nothing);
            });
        }
        old
    }

    /// The next free units, as a holding.
    pub fn take_units(&mut self, units: u16) -> Holding {
        let offset = self.used_units as u32;
        self.used_units += usize::from(units);
        self.live_units += usize::from(units);
        Holding::Node { offset, units }
    }

    /// Gives a slot the next free units.
    pub fn add_node(&mut self, index: usize, units: u16) {
        let node = self.take_units(units);
        self.set_holding(index, node);
    }

    /// Gives a slot the next free directory, for which there must be capacity.
    pub fn add_directory(&mut self, parent: usize, prefix: Prefix<A>, before: Option<Holding>) {
        let number = self.directories.len() as u32;
        let directory = Directory {
            prefix,
            parent,
            live: true,
            before,
        };
        if self.directories.push(directory).is_ok() {
            self.set_holding(parent, Holding::Directory { number });
            self.live_directories += 1;
            self.has_young |= before.is_some();
        }
    }

    /// Writes off a directory's holding from before, and returns it.
    pub fn write_off_before(&mut self, number: usize) -> Holding {
        let before = self
            .directories
            .get_mut(number)
            .and_then(|it| it.before.take());
        if let Some(Holding::Node { units, .. }) = before {
            self.live_units -= usize::from(units);
        }
        before.unwrap_or(Holding::Nothing)
    }

    /// [`Inventory::write_off_before`] for a directory that has such a holding.
    pub fn mature(&mut self, number: usize) -> Option<(Directory<A>, Holding)> {
        let directory = *self
            .directories
            .get(number)
            .filter(|it| it.before.is_some())?;
        Some((directory, self.write_off_before(number)))
    }

    /// Every holding that is still needed.
    pub fn all_holdings(&self) -> impl Iterator<Item = Holding> {
        let of_slots = self
            .live_groups()
            .flat_map(|it| self.holdings(it))
            .map(|it| it.1);
        of_slots.chain(self.directories.iter().filter_map(|it| it.before))
    }

    /// Leaves a slot owning nothing, and returns what it owned. What the slots
    /// of a directory own is the caller's to write off.
    pub fn write_off(&mut self, index: usize) -> Holding {
        let old = self.set_holding(index, Holding::Nothing);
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
