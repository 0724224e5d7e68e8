//! Making the direct table, and keeping it like the block that serves.
//!
//! It is a luxury: without it, lookups go through the block and are as right.

use super::handle::Worker;
use super::retired::Unlinked;
use crate::basics::sync::Ordering;
use crate::basics::{Address, DEFAULT_HOP, ESCAPE_HOP, HopId, Prefix, Setback, try_box};
use crate::engine::layout::{Direct, GROUP_BITS, GROUP_SLOTS, Slots, SoleWriter};
use alloc::boxed::Box;
use core::ops::Range;
use core::ptr;

/// The chunks whose cells are copied while changes wait.
const CHUNKS_PER_HOLD: usize = 8;

impl<A: Address> Worker<'_, A> {
    fn direct(&self) -> Option<&Direct> {
        // SAFETY: only the worker frees it, and that takes `&mut self`.
        unsafe { self.table.direct.load(Ordering::Acquire).as_ref() }
    }

    /// What a direct table for the block that serves would take.
    fn bytes_for_direct(&self) -> usize {
        let (bits, width) = (self.geometry().direct_bits, self.serving().view().width());
        bits.map_or(0, |bits| Direct::bytes(bits, width))
    }

    pub(super) fn direct_bytes(&self) -> usize {
        (self.direct()).map_or(0, |_| size_of::<Direct>() + self.bytes_for_direct())
    }

    pub(super) fn lacks_direct(&self) -> bool {
        self.geometry().direct_bits.is_some() && self.direct().is_none()
    }

    pub(super) fn awaits_direct(&self) -> bool {
        self.lacks_direct()
            && self.state.stall.setback.is_none()
            && self.check_room_for_direct().is_ok()
    }

    fn check_room_for_direct(&self) -> Result<(), Setback> {
        let bytes = self.bytes() + size_of::<Direct>() + self.bytes_for_direct();
        if bytes > self.state.memory_cap {
            return Err(Setback::MemoryCap);
        }
        if bytes + self.retired_bytes() > self.state.growth_limit {
            return Err(Setback::GrowthLimit);
        }
        Ok(())
    }

    pub(super) fn has_stale_cells(&self) -> bool {
        self.direct().is_some_and(|it| !it.stale().is_empty())
    }

    /// Makes the table, if the structure has one and it is not there.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub(super) fn add_direct(&mut self) -> Result<(), Setback> {
        let Some(bits) = self.geometry().direct_bits.filter(|_| self.lacks_direct()) else {
            return Ok(());
        };
        self.check_room_for_direct()?;
        let (width, host) = (self.serving().view().width(), &self.table.front.host);
        let new = Box::into_raw(try_box(Direct::new(bits, width, || host.rest())?)?);
        self.write_slots(|block, sole| {
            self.table.direct.store(new, Ordering::Release);
            if let Some(default) = block.target(DEFAULT_HOP) {
                self.table.show_default(default, sole);
            }
        });
        Ok(())
    }

    /// Frees the table once its readers have left; false if there is none.
    pub(super) fn drop_direct(&mut self) -> bool {
        let (bytes, mut old) = (self.direct_bytes(), ptr::null_mut());
        if bytes > 0 {
            self.write_slots(|_, _| {
                self.table.front.hide_cells();
                old = self.table.direct.swap(ptr::null_mut(), Ordering::AcqRel);
            });
            // SAFETY: it came from a box, and `retire` waits for its readers.
            self.retire(unsafe { Unlinked::new(old) }, None, bytes);
        }
        bytes > 0
    }

    /// Has the cells of some slots of the block that serves say what those now do.
    pub(super) fn copy_slots_to_cells(&self, slots: Slots) {
        let group = self.state.inventory.prefix_of(slots.group);
        let Some((direct, group)) = self.direct().zip(group).filter(|_| !self.has_draft()) else {
            return;
        };
        for index in slots.indices() {
            let cells = direct.range(group.part(GROUP_BITS, index % GROUP_SLOTS));
            // The sweep will come to those that are stale.
            self.write_slots(|_, sole| {
                if !direct.stale().contains(&cells.start) {
                    self.copy_cells(direct, cells.clone(), sole);
                }
            });
        }
    }

    /// Copies the stale cells of about `budget` chunks, and lets lookups have the table
    /// when none is left. False until then.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub(super) fn sweep_cells(&self, budget: usize) -> bool {
        let (Some(direct), Some(bits)) = (self.direct(), self.geometry().direct_bits) else {
            return true;
        };
        let step = CHUNKS_PER_HOLD << bits.saturating_sub(self.geometry().root_bits);
        for _ in (0..budget.div_ceil(CHUNKS_PER_HOLD)).take_while(|_| self.has_stale_cells()) {
            self.write_slots(|_, sole| {
                let stale = direct.stale();
                let end = stale.end.min(stale.start + step);
                self.copy_cells(direct, stale.start..end, sole);
                direct.set_stale(end..stale.end, sole);
                if end == stale.end {
                    // SAFETY: no cell is stale, and `drop_direct` waits for readers.
                    unsafe { self.table.front.show_cells(direct.cells()) };
                }
            });
            self.table.front.host.rest();
        }
        !self.has_stale_cells()
    }

    fn copy_cells(&self, direct: &Direct, mut cells: Range<usize>, sole: &SoleWriter) {
        let (block, geometry) = (self.serving(), self.geometry());
        let bits = geometry.direct_bits.unwrap_or_default();
        let key = |cell: usize| Prefix::<A>::ALL.part(bits, cell).first();
        let mut last = ESCAPE_HOP;
        let mut fill = |cells: Range<usize>, hop: HopId| {
            if hop != last && hop > ESCAPE_HOP {
                direct.set_target(hop, block.target(hop).unwrap_or_default(), sole);
                last = hop;
            }
            direct.fill(cells, hop, sole);
        };
        while !cells.is_empty() {
            // SAFETY: the block has this geometry.
            let (slot, depth) = unsafe { block.view().descend(geometry, key(cells.start)) };
            let end = direct.range(Prefix::new(key(cells.start), depth)).end;
            let chunk = cells.start..end.min(cells.end);
            match slot.hop() {
                Some(hop) if depth <= bits => fill(chunk, hop),
                None if depth == geometry.root_bits => chunk.for_each(|cell| {
                    let hop_of_cell = self.table.config.algorithm.hop_of_cell;
                    // SAFETY: it is a node of the root, and of the table's structure.
                    fill(cell..cell + 1, unsafe {
                        hop_of_cell(block.view(), slot, key(cell))
                    })
                }),
                _ => fill(chunk, ESCAPE_HOP),
            }
            cells.start = end;
        }
    }
}
