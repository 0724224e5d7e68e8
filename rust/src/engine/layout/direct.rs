//! A direct table: the hop of each /24, in front of the block that serves.
//!
//! ```text
//! a target for each id of the width | cells
//! ```
//!
//! It only repeats what the block says. A cell has the escape hop where that is more
//! than one hop, or is about to change. It has targets of its own, so it outlasts moves.

use super::geometry::Width;
use super::marks::SoleWriter;
use super::slot::LINE_BYTES;
use super::view::ESCAPED;
use crate::basics::cpu::prefetch;
use crate::basics::sync::{AtomicU8, AtomicU16, AtomicUsize, Ordering};
use crate::basics::{
    Address, DEFAULT_HOP, ESCAPE_HOP, HopId, OutOfMemory, Prefix, RawMemory, Target,
};
use core::marker::PhantomData;
use core::ops::Range;
use core::ptr::NonNull;

const CELLS_PER_PIECE: usize = 32 << 10;

/// A direct table as readers see it.
///
/// # Invariants
///
/// It points at the memory of a [`Direct`] of this width that lives for `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Cells<'a>(NonNull<u8>, Width, PhantomData<&'a Direct>);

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

    #[inline(always)]
    pub fn start(self) -> NonNull<u8> {
        self.0
    }

    #[inline(always)]
    pub fn width(self) -> Width {
        self.1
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
        // SAFETY: as the caller promised.
        unsafe { &*self.place(Self::offset(self.1), index) }
    }

    /// # Safety
    ///
    /// The table has those cells, nobody else knows of them, and `T` is of its width.
    unsafe fn init<T: Default>(self, cells: Range<usize>) {
        for index in cells {
            let place = self.place::<T>(Self::offset(self.1), index);
            // SAFETY: as the caller promised.
            unsafe { place.write(T::default()) };
        }
    }

    #[inline(always)]
    fn target_cell(self, hop: HopId) -> &'a AtomicUsize {
        // SAFETY: there is a target for each id of the width.
        unsafe { &*self.place(0, hop as usize % self.1.ids()) }
    }

    /// Starts to load a cell.
    #[inline(always)]
    pub fn prefetch(self, index: usize) {
        prefetch(self.place::<u8>(Self::offset(self.1), index * self.1 as usize));
    }

    /// The target of a cell, or [`ESCAPED`].
    ///
    /// # Safety
    ///
    /// The table has that cell.
    #[inline(always)]
    pub unsafe fn target(self, index: usize) -> Target {
        let hop = match self.1 {
            // SAFETY: as the caller promised.
            Width::Narrow => unsafe { self.cell::<AtomicU8>(index) }
                .load(Ordering::Acquire)
                .into(),
            // SAFETY: as the caller promised.
            Width::Wide => unsafe { self.cell::<AtomicU16>(index) }
                .load(Ordering::Acquire)
                .into(),
        };
        Target(self.target_cell(hop).load(Ordering::Relaxed))
    }
}

/// # Invariants
///
/// The memory is laid out for `width` and `bits`, and all of it is set.
pub(crate) struct Direct {
    memory: RawMemory,
    width: Width,
    /// The address bits that index the cells.
    bits: u8,
    /// The first and the end of the cells that may be wrong. Only a [`SoleWriter`] relies on them.
    stale: [core::sync::atomic::AtomicUsize; 2],
}

impl Direct {
    pub const fn bytes(bits: u8, width: Width) -> usize {
        let cell = match width {
            Width::Narrow => size_of::<AtomicU8>(),
            Width::Wide => size_of::<AtomicU16>(),
        };
        Cells::offset(width) + (cell << bits)
    }

    /// A table whose cells are all stale. It calls `rest` after each small piece of work.
    pub fn new(bits: u8, width: Width, rest: impl Fn()) -> Result<Self, OutOfMemory> {
        let direct = Self {
            memory: RawMemory::new(Self::bytes(bits, width), LINE_BYTES)?,
            width,
            bits,
            stale: [0.into(), (1 << bits).into()],
        };
        for hop in 0..width.ids() {
            let escapes = [DEFAULT_HOP, ESCAPE_HOP].contains(&(hop as HopId));
            let target = AtomicUsize::new(if escapes { ESCAPED } else { Target::NONE }.0);
            // SAFETY: the memory is fresh, and has room for the targets.
            unsafe { direct.cells().place::<AtomicUsize>(0, hop).write(target) };
        }
        // A page's first use can take milliseconds, so it must not be left for under the lock.
        for first in (0..1 << bits).step_by(CELLS_PER_PIECE) {
            let piece = first..(first + CELLS_PER_PIECE).min(1 << bits);
            match width {
                // SAFETY: and for the cells.
                Width::Narrow => unsafe { direct.cells().init::<AtomicU8>(piece) },
                // SAFETY: as above.
                Width::Wide => unsafe { direct.cells().init::<AtomicU16>(piece) },
            }
            rest();
        }
        Ok(direct)
    }

    pub fn cells(&self) -> Cells<'_> {
        // SAFETY: it is this table's memory.
        unsafe { Cells::new(self.memory.start(), self.width) }
    }

    /// The cells that `prefix` touches.
    pub fn range<A: Address>(&self, prefix: Prefix<A>) -> Range<usize> {
        let cell = |address: A| address.field(0, self.bits) as usize;
        cell(prefix.first())..cell(prefix.last()) + 1
    }

    /// Gives cells a hop whose target is set, or the escape hop if that does not fit.
    #[inline]
    pub fn fill(&self, range: Range<usize>, hop: HopId, _: &SoleWriter) {
        let hop = Some(hop).filter(|&it| (it as usize) < self.width.ids());
        let (hop, cells) = (hop.unwrap_or(ESCAPE_HOP), self.cells());
        let range = range.start..range.end.min(1 << self.bits);
        match self.width {
            Width::Narrow => range.for_each(|index| {
                // SAFETY: the cell is in the table.
                unsafe { cells.cell::<AtomicU8>(index) }.store(hop as u8, Ordering::Release)
            }),
            Width::Wide => range.for_each(|index| {
                // SAFETY: the cell is in the table.
                unsafe { cells.cell::<AtomicU16>(index) }.store(hop as u16, Ordering::Release)
            }),
        }
    }

    pub fn set_target(&self, hop: HopId, target: Target, _: &SoleWriter) {
        let cell = self.cells().target_cell(hop);
        // Even a store of the same value would take the line from the readers.
        if (hop as usize) < self.width.ids() && cell.load(Ordering::Relaxed) != target.0 {
            cell.store(target.0, Ordering::Release);
        }
    }

    /// Lookups may use the table only while this is empty.
    pub fn stale(&self) -> Range<usize> {
        let [first, end] = self.stale.each_ref().map(|it| it.load(Ordering::Relaxed));
        first..end
    }

    /// How many prefixes of that length the stale cells make up.
    pub fn stale_chunks(&self, length: u8) -> usize {
        self.stale().len() >> self.bits.saturating_sub(length)
    }

    pub fn set_stale(&self, range: Range<usize>, _: &SoleWriter) {
        let [first, end] = &self.stale;
        first.store(range.start, Ordering::Relaxed);
        end.store(range.end, Ordering::Relaxed);
    }
}
