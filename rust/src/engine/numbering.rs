//! Dense ids for the next hops that a table has met.
//!
//! The host's indices may be few but large. An id stays with its index, whatever
//! next hop has that later, until the whole table is built afresh.

#![forbid(unsafe_code)]

use crate::basics::{Buffer, ESCAPE_HOP, HOP_IDS, Hop, HopId, Setback};

#[derive(Default)]
pub(super) struct Numbering {
    /// By index; 0 for none yet.
    ids: Buffer<HopId>,
    given: HopId,
}

impl Numbering {
    /// The ids in use, the two reserved ones among them.
    pub fn count(&self) -> usize {
        (ESCAPE_HOP + 1 + self.given) as usize
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.ids)
    }

    #[inline]
    pub fn known(&self, hop: Hop) -> Option<HopId> {
        (self.ids.get(hop.index as usize).copied()).filter(|&id| id != 0)
    }

    #[inline]
    pub fn id(&mut self, hop: Hop) -> Result<HopId, Setback> {
        self.known(hop)
            .map_or_else(|| self.add(hop.index as usize), Ok)
    }

    #[cold]
    fn add(&mut self, index: usize) -> Result<HopId, Setback> {
        if index.max(self.count()) >= HOP_IDS {
            return Err(Setback::FormatLimit);
        }
        if index >= self.ids.len() {
            let mut old = self.ids.iter().copied();
            let len = (index + 1).next_power_of_two().max(16);
            self.ids = Buffer::filled(len, || old.next().unwrap_or(0))?;
        }
        let id = self.count() as HopId;
        *self.ids.get_mut(index).ok_or(Setback::FormatLimit)? = id;
        self.given += 1;
        Ok(id)
    }
}
