//! What each slot was when its chunk was last built. It outlasts the slot's being dirty.
//!
//! Only the worker writes here. Most groups have one value for all their slots,
//! so only the others get a page.

#![forbid(unsafe_code)]

use super::marks::{GROUP_SLOTS, Slots};
use super::slot::Slot;
use crate::basics::sync::{AtomicU32, AtomicU64, Ordering};
use crate::basics::{Buffer, OutOfMemory};

struct Group {
    /// The slots that have a value.
    known: AtomicU64,
    /// The value of them all, while there is no page.
    common: AtomicU32,
    /// Where its page ends; 0 if it has none. A page stays as long as the block.
    page_end: AtomicU32,
}

pub(crate) struct Built {
    groups: Buffer<Group>,
    pages: Buffer<AtomicU32>,
}

impl Built {
    pub fn new(groups: usize, pages: usize) -> Result<Self, OutOfMemory> {
        let group = || Group {
            known: AtomicU64::new(0),
            common: AtomicU32::new(Slot::DIRTY.0),
            page_end: AtomicU32::new(0),
        };
        Ok(Self {
            groups: Buffer::filled(groups, group)?,
            pages: Buffer::filled(pages * GROUP_SLOTS, || AtomicU32::new(0))?,
        })
    }

    pub fn bytes(groups: usize, pages: usize) -> usize {
        size_of::<Self>() + groups * size_of::<Group>() + pages * GROUP_SLOTS * size_of::<u32>()
    }

    fn page(&self, end: u32) -> Option<&[AtomicU32]> {
        (self.pages).get((end as usize).checked_sub(GROUP_SLOTS)?..end as usize)
    }

    /// None for a chunk that was never built, or has been given up.
    #[inline]
    pub fn get(&self, index: usize) -> Option<Slot> {
        let (group, place) = (self.groups.get(index / GROUP_SLOTS)?, index % GROUP_SLOTS);
        if group.known.load(Ordering::Acquire) >> place & 1 == 0 {
            return None;
        }
        let page = self.page(group.page_end.load(Ordering::Acquire));
        let cell = page.and_then(|it| it.get(place)).unwrap_or(&group.common);
        Some(Slot(cell.load(Ordering::Acquire)))
    }

    pub fn known(&self, group: usize) -> Slots {
        let known = self.groups.get(group).map(|it| &it.known);
        let bits = known.map_or(0, |it| it.load(Ordering::Relaxed));
        Slots { group, bits }
    }

    /// Whether a group's slots differ, and so would need a page in a new block too.
    pub fn is_mixed(&self, group: usize) -> bool {
        let page =
            (self.groups.get(group)).and_then(|it| self.page(it.page_end.load(Ordering::Relaxed)));
        page.is_some_and(|page| {
            let cells = self
                .known(group)
                .indices()
                .filter_map(|it| page.get(it % GROUP_SLOTS));
            let mut values = cells.map(|it| it.load(Ordering::Relaxed));
            values
                .next()
                .is_some_and(|first| values.any(|it| it != first))
        })
    }

    /// The values of some known slots, each with the bits of neighbours that share it.
    pub fn runs(&self, mut slots: Slots) -> impl Iterator<Item = (u64, Slot)> {
        let has_page = (self.groups.get(slots.group))
            .is_some_and(|it| it.page_end.load(Ordering::Relaxed) != 0);
        core::iter::from_fn(move || {
            let value = self.get(slots.indices().next()?)?;
            let alike = slots
                .indices()
                .take_while(|&it| self.get(it) == Some(value));
            let bits = match has_page {
                true => alike.fold(0, |bits, it| bits | Slots::one(it).bits),
                false => slots.bits,
            };
            slots.bits &= !bits;
            Some((bits, value))
        })
    }

    /// Whether [`Built::set`] would ask for a page.
    pub fn needs_page(&self, slots: Slots, slot: Slot) -> bool {
        self.groups.get(slots.group).is_some_and(|group| {
            // A reader may be about to take the common value for a slot that was since forgotten.
            let common = Slot(group.common.load(Ordering::Relaxed));
            let may_change = slots.bits == !0 || common == Slot::DIRTY;
            group.page_end.load(Ordering::Relaxed) == 0 && common != slot && !may_change
        })
    }

    /// `take_page` gives the end of the group's page. Without one, the slots are forgotten.
    pub fn set(&self, slots: Slots, slot: Slot, take_page: impl FnOnce() -> u32) {
        let Some(group) = self.groups.get(slots.group).filter(|_| slots.bits != 0) else {
            return;
        };
        if self.needs_page(slots, slot) {
            let (end, common) = (take_page(), group.common.load(Ordering::Relaxed));
            let Some(page) = self.page(end) else {
                return self.forget(slots);
            };
            (page.iter()).for_each(|cell| cell.store(common, Ordering::Relaxed));
            group.page_end.store(end, Ordering::Release);
        }
        match self.page(group.page_end.load(Ordering::Relaxed)) {
            Some(page) => (slots.indices().filter_map(|it| page.get(it % GROUP_SLOTS)))
                .for_each(|cell| cell.store(slot.0, Ordering::Release)),
            None if group.common.load(Ordering::Relaxed) == slot.0 => {}
            None => group.common.store(slot.0, Ordering::Release),
        }
        let known = group.known.load(Ordering::Relaxed);
        if slots.bits & !known != 0 {
            group.known.store(known | slots.bits, Ordering::Release);
        }
    }

    pub fn forget(&self, slots: Slots) {
        if let Some(group) = self.groups.get(slots.group) {
            group.known.fetch_and(!slots.bits, Ordering::Release);
        }
    }
}
