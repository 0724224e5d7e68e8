//! Keeping the cells like the block.

use super::cells::Cells;
use crate::basics::cpu::Portable;
use crate::basics::{
    Address, DEFAULT_HOP, ESCAPE_HOP, HopId, NextHop, OutOfMemory, Prefix, RawMemory,
};
use crate::engine::{Cache, ESCAPED, Line, SoleWriter, Structure, View, Width};
use core::marker::PhantomData;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The most cells that one route change writes: those of a /10.
const MOST_CELLS: usize = if cfg!(all(test, loom)) { 2 } else { 16 << 10 };
/// The chunks whose cells are copied while changes wait.
const CHUNKS_PER_HOLD: usize = 8;
const CELLS_PER_REST: usize = 32 << 10;

/// # Invariants
///
/// The memory is laid out for `width` and `BITS`, and all of it is set.
pub(super) struct Table<S, const BITS: u8> {
    memory: RawMemory,
    width: Width,
    /// The first and the end of the cells that may be wrong. Only a [`SoleWriter`] relies on them.
    outdated: [AtomicUsize; 2],
    structure: PhantomData<fn(S)>,
}

impl<S: Structure<u32>, const BITS: u8> Table<S, BITS> {
    const CELLS: usize = 1 << BITS;
    const CELLS_PER_CHUNK: usize = Self::CELLS >> S::GEOMETRY.root_bits;

    pub fn bytes(width: Width) -> usize {
        size_of::<Self>() + Cells::bytes(width, Self::CELLS)
    }

    pub fn new(width: Width, throttle: &dyn Fn()) -> Result<Self, OutOfMemory> {
        let table = Self {
            memory: RawMemory::new(Cells::bytes(width, Self::CELLS), size_of::<Line>())?,
            width,
            outdated: [0.into(), Self::CELLS.into()],
            structure: PhantomData,
        };
        // SAFETY: the memory is fresh, and nobody else knows of it.
        unsafe { table.cells().init_next_hops(ESCAPED) };
        // A page's first use can take milliseconds, so it must not be left for under the lock.
        for first in (0..Self::CELLS).step_by(CELLS_PER_REST) {
            // SAFETY: these cells lie in the fresh memory.
            unsafe { (table.cells()).init(first..(first + CELLS_PER_REST).min(Self::CELLS)) };
            throttle();
        }
        Ok(table)
    }

    fn cells(&self) -> Cells<'_> {
        // SAFETY: it is this table's memory, and its width.
        unsafe { Cells::new(self.memory.start(), self.width) }
    }

    /// The cells that `prefix` touches.
    fn range(prefix: Prefix<u32>) -> Range<usize> {
        let cell = |address: u32| address.field(0, BITS) as usize;
        cell(prefix.first())..cell(prefix.last()) + 1
    }

    #[inline]
    fn fill(&self, range: Range<usize>, hop: HopId, _: &SoleWriter) {
        // SAFETY: the range is cut to the table's cells.
        unsafe { (self.cells()).fill(range.start..range.end.min(Self::CELLS), hop) }
    }

    fn outdated(&self) -> Range<usize> {
        let [first, end] = self.outdated.each_ref().map(|it| it.load(Relaxed));
        first..end
    }

    fn set_outdated(&self, range: Range<usize>, _: &SoleWriter) {
        let [first, end] = &self.outdated;
        first.store(range.start, Relaxed);
        end.store(range.end, Relaxed);
    }

    /// # Safety
    ///
    /// `S` filled `view`.
    unsafe fn copy(&self, view: View<'_>, mut cells: Range<usize>, sole: &SoleWriter) {
        let key = |cell: usize| (cell as u32) << (32 - BITS);
        let mut last = ESCAPE_HOP;
        let mut fill = |cells: Range<usize>, hop: HopId| {
            if hop != last && hop > ESCAPE_HOP {
                // SAFETY: it is only given hops that were found in this view.
                (self.cells()).set_next_hop(hop, unsafe { view.next_hop(&S::GEOMETRY, hop) });
                last = hop;
            }
            self.fill(cells, hop, sole);
        };
        while !cells.is_empty() {
            // SAFETY: a block that `S` filled has its geometry.
            let (slot, depth) = unsafe { view.descend(&S::GEOMETRY, key(cells.start)) };
            let end = Self::range(Prefix::new(key(cells.start), depth)).end;
            let chunk = cells.start..end.min(cells.end);
            match slot.hop() {
                Some(hop) if depth <= BITS => fill(chunk, hop),
                None if depth < BITS => chunk.for_each(|cell| {
                    // SAFETY: the caller gave a view that `S` filled.
                    let hop = unsafe { S::fast_path::<Portable>(view, key(cell), &mut ()) };
                    fill(cell..cell + 1, hop);
                }),
                _ => fill(chunk, ESCAPE_HOP),
            }
            cells.start = end;
        }
    }
}

impl<S: Structure<u32>, const BITS: u8> Cache<u32> for Table<S, BITS> {
    fn memory(&self) -> &RawMemory {
        &self.memory
    }

    fn invalidate(&self, prefix: Prefix<u32>, sole: &SoleWriter) {
        let cells = Self::range(prefix);
        if cells.len() <= MOST_CELLS {
            return self.fill(cells, ESCAPE_HOP, sole);
        }
        let old = Some(self.outdated()).filter(|it| !it.is_empty());
        let old = old.unwrap_or(cells.clone());
        self.set_outdated(old.start.min(cells.start)..old.end.max(cells.end), sole);
    }

    fn set_default(&self, next_hop: NextHop, _: &SoleWriter) {
        self.cells().set_next_hop(DEFAULT_HOP, next_hop);
    }

    fn outdated_chunks(&self) -> usize {
        self.outdated().len().div_ceil(Self::CELLS_PER_CHUNK)
    }

    unsafe fn refresh(&self, view: View<'_>, chunk: Prefix<u32>, sole: &SoleWriter) {
        let cells = Self::range(chunk);
        // `catch_up` will come to those that are outdated.
        if !self.outdated().contains(&cells.start) {
            // SAFETY: the caller's view is filled by `Direct`, whose nodes are `S`'s.
            unsafe { self.copy(view, cells, sole) };
        }
    }

    unsafe fn catch_up(&self, view: View<'_>, sole: &SoleWriter) -> usize {
        let outdated = self.outdated();
        let end = (outdated.end).min(outdated.start + CHUNKS_PER_HOLD * Self::CELLS_PER_CHUNK);
        // SAFETY: the caller's view is filled by `Direct`, whose nodes are `S`'s.
        unsafe { self.copy(view, outdated.start..end, sole) };
        self.set_outdated(end..outdated.end, sole);
        CHUNKS_PER_HOLD
    }
}
