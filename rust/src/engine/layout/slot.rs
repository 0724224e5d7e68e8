//! The word that says how to answer for one chunk.

use crate::basics::{ESCAPE_HOP, HOP_IDS, HopId};
use core::sync::atomic::{AtomicU32, Ordering};

pub(crate) const LINE_BYTES: usize = 64;
pub(crate) const LINE_WORDS: usize = LINE_BYTES / size_of::<u32>();

/// A byte offset from a block's header, so that a lookup need not decode it.
///
/// | Offset | Leads to |
/// |---|---|
/// | Negative | The leaf of the chunk's one next hop. A dirty chunk has the escape hop's. |
/// | Among the directories | The head line of 256 slots for smaller chunks. |
/// | Beyond them | A node. The structure may shift the offset, and add a tag. |
///
/// On amd64 it is stored with a bias, which costs a lookup nothing where a sign
/// would cost an instruction. Elsewhere it is the other way round.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) struct Slot(pub u32);

impl Slot {
    pub const BIAS: usize = cfg!(target_arch = "x86_64") as usize * HOP_IDS * LINE_BYTES;
    /// How far into its line the slot of a leaf points.
    pub const LEAF_SKEW: i32 = 8;
    pub const DIRTY: Self = Self::leaf(ESCAPE_HOP);

    #[inline(always)]
    pub const fn at(offset: i32) -> Self {
        Self((Self::BIAS as u32).wrapping_add_signed(offset))
    }

    /// # Safety
    ///
    /// `place` is that of a slot, or of a word that stands for one in a node or a leaf.
    #[inline(always)]
    pub unsafe fn load(place: *const AtomicU32) -> Self {
        // SAFETY: the place is that of a word in a live block, which is only ever written whole.
        Self(unsafe { &*place }.load(Ordering::Acquire))
    }

    pub const fn leaf(hop: HopId) -> Self {
        Self::at(!(hop as i32) * LINE_BYTES as i32 + Self::LEAF_SKEW)
    }

    #[inline(always)]
    pub const fn hop(self) -> Option<HopId> {
        match self.offset() {
            offset @ ..0 => Some((!offset as usize / LINE_BYTES) as HopId),
            _ => None,
        }
    }

    #[inline(always)]
    pub const fn offset(self) -> isize {
        match Self::BIAS {
            0 => self.0 as i32 as isize,
            bias => self.0 as isize - bias as isize,
        }
    }
}
