//! Dense ids for the next hops that a table has met.
//!
//! A next hop is known by its address alone. An id keeps its meaning, in use
//! or not, until the whole table is built afresh.

#![forbid(unsafe_code)]

use crate::basics::{Buffer, BuildError, ESCAPE_HOP, HOP_IDS, HopId, NextHop, OutOfMemory};

const FIRST_CELLS: usize = 32;

/// A hash table with linear probing, at most half full.
#[derive(Default)]
pub(super) struct Numbering {
    /// An id of 0 marks a free cell.
    cells: Buffer<(NextHop, HopId)>,
    given: HopId,
}

impl Numbering {
    /// The ids given out, the two reserved ones among them.
    pub fn count(&self) -> usize {
        (ESCAPE_HOP + 1 + self.given) as usize
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.cells)
    }

    /// The cell that has a next hop, or else the free one that would.
    #[inline]
    fn place(&self, next_hop: NextHop) -> usize {
        let mask = self.cells.len().wrapping_sub(1);
        let mut place = ((next_hop.0 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 36) as usize;
        while (self.cells.get(place & mask)).is_some_and(|it| it.1 != 0 && it.0 != next_hop) {
            place += 1;
        }
        place & mask
    }

    #[inline]
    pub fn known(&self, next_hop: NextHop) -> Option<HopId> {
        let (_, id) = *self.cells.get(self.place(next_hop))?;
        (id != 0).then_some(id)
    }

    #[cold]
    pub fn add(&mut self, next_hop: NextHop) -> Result<HopId, BuildError> {
        if self.count() >= HOP_IDS {
            return Err(BuildError::FormatLimit);
        }
        if self.given as usize * 2 >= self.cells.len() {
            self.grow()?;
        }
        let id = self.count() as HopId;
        self.put((next_hop, id));
        self.given += 1;
        Ok(id)
    }

    fn grow(&mut self) -> Result<(), OutOfMemory> {
        let cells = Buffer::filled((self.cells.len() * 2).max(FIRST_CELLS), Default::default)?;
        let old = core::mem::replace(&mut self.cells, cells);
        (old.iter().filter(|it| it.1 != 0)).for_each(|&entry| self.put(entry));
        Ok(())
    }

    fn put(&mut self, entry: (NextHop, HopId)) {
        let place = self.place(entry.0);
        if let Some(cell) = self.cells.get_mut(place) {
            *cell = entry;
        }
    }
}
