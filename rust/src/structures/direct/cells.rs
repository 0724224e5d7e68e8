//! The table's memory, as lookups read it.

use crate::basics::cpu::prefetch;
use crate::basics::sync::{AtomicU8, AtomicU16, AtomicUsize, Ordering};
use crate::basics::{ESCAPE_HOP, HopId, NextHop};
use crate::engine::Width;
use core::marker::PhantomData;
use core::ops::Range;
use core::ptr::NonNull;

/// # Invariants
///
/// It points at the memory of a table of this width that lives for `'a`.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a>(NonNull<u8>, Width, PhantomData<&'a [u8]>);

impl<'a> Cells<'a> {
    /// # Safety
    ///
    /// As the invariants say.
    #[inline(always)]
    pub unsafe fn new(start: NonNull<u8>, width: Width) -> Self {
        Self(start, width, PhantomData)
    }

    pub const fn offset(width: Width) -> usize {
        width.ids() * size_of::<AtomicUsize>()
    }

    pub const fn bytes(width: Width, cells: usize) -> usize {
        let cell = match width {
            Width::Narrow => size_of::<AtomicU8>(),
            Width::Wide => size_of::<AtomicU16>(),
        };
        Self::offset(width) + cell * cells
    }

    #[inline(always)]
    fn place<T>(self, offset: usize, index: usize) -> *mut T {
        let first = self.0.as_ptr().wrapping_add(offset).cast::<T>();
        first.wrapping_add(index)
    }

    /// # Safety
    ///
    /// The table has that cell, and `T` is of its width.
    #[inline(always)]
    unsafe fn cell<T>(self, index: usize) -> &'a T {
        // SAFETY: the cell lies in the table, is set, and has the size of `T`.
        unsafe { &*self.place(Self::offset(self.1), index) }
    }

    /// # Safety
    ///
    /// Nobody else knows of the table.
    pub unsafe fn init_next_hops(self, next_hop: NextHop) {
        for hop in 0..self.1.ids() {
            // SAFETY: there is room for a next hop for each id of the width.
            unsafe { (self.place::<AtomicUsize>(0, hop)).write(AtomicUsize::new(next_hop.0)) };
        }
    }

    /// # Safety
    ///
    /// The table has those cells, and nobody else knows of them.
    pub unsafe fn init(self, cells: Range<usize>) {
        let offset = Self::offset(self.1);
        match self.1 {
            Width::Narrow => cells.for_each(|index| {
                // SAFETY: the cell is in the table, and has one byte.
                unsafe {
                    self.place::<AtomicU8>(offset, index)
                        .write(AtomicU8::new(0))
                }
            }),
            Width::Wide => cells.for_each(|index| {
                // SAFETY: the cell is in the table, and has two bytes.
                unsafe {
                    self.place::<AtomicU16>(offset, index)
                        .write(AtomicU16::new(0))
                }
            }),
        }
    }

    /// Gives cells a hop whose next hop is set, or the escape hop if that does not fit.
    ///
    /// # Safety
    ///
    /// The table has those cells.
    #[inline]
    pub unsafe fn fill(self, cells: Range<usize>, hop: HopId) {
        let hop = Some(hop).filter(|&it| (it as usize) < self.1.ids());
        let hop = hop.unwrap_or(ESCAPE_HOP);
        match self.1 {
            Width::Narrow => cells.for_each(|index| {
                // SAFETY: the cell is in the table, and has one byte.
                unsafe { self.cell::<AtomicU8>(index) }.store(hop as u8, Ordering::Release)
            }),
            Width::Wide => cells.for_each(|index| {
                // SAFETY: the cell is in the table, and has two bytes.
                unsafe { self.cell::<AtomicU16>(index) }.store(hop as u16, Ordering::Release)
            }),
        }
    }

    pub fn set_next_hop(self, hop: HopId, next_hop: NextHop) {
        let cell = self.next_hop_cell(hop);
        // Even a store of the same value would take the line from the readers.
        if (hop as usize) < self.1.ids() && cell.load(Ordering::Relaxed) != next_hop.0 {
            cell.store(next_hop.0, Ordering::Release);
        }
    }

    #[inline(always)]
    fn next_hop_cell(self, hop: HopId) -> &'a AtomicUsize {
        // SAFETY: there is a next hop for each id of the width.
        unsafe { &*self.place(0, hop as usize % self.1.ids()) }
    }

    /// Starts to load a cell.
    #[inline(always)]
    pub fn prefetch(self, index: usize) {
        prefetch(self.place::<u8>(Self::offset(self.1), index * self.1 as usize));
    }

    /// The next hop of a cell, which may be the escape hop's.
    ///
    /// # Safety
    ///
    /// The table has that cell.
    #[inline(always)]
    pub unsafe fn next_hop(self, index: usize) -> NextHop {
        let hop = match self.1 {
            // SAFETY: the table has that cell, and its cells have one byte.
            Width::Narrow => unsafe { self.cell::<AtomicU8>(index) }
                .load(Ordering::Acquire)
                .into(),
            // SAFETY: the table has that cell, and its cells have two bytes.
            Width::Wide => unsafe { self.cell::<AtomicU16>(index) }
                .load(Ordering::Acquire)
                .into(),
        };
        NextHop(self.next_hop_cell(hop).load(Ordering::Relaxed))
    }
}
