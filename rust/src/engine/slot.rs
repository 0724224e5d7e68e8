//! The word that says how to answer for one chunk.

use super::HopId;
use crate::sync::{AtomicU32, Ordering};

/// An 8-bit tag in the low byte, and a 24-bit payload above it.
///
/// Tags below 0x80, other than [`Slot::UNIFORM`], belong to the structure, and
/// their payload is a node's offset.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) struct Slot(pub u32);

impl Slot {
    /// The whole chunk has one next hop, which is the payload.
    pub const UNIFORM: u8 = 0x40;
    /// The chunk is cut into 256; the payload is the first of their slots.
    pub const DIRECTORY: u8 = 0x80;
    /// The tree answers for the chunk.
    pub const DIRTY: u8 = 0xff;

    /// One more than the highest payload.
    pub const PAYLOADS: usize = 1 << 24;

    pub const fn new(tag: u8, payload: usize) -> Self {
        Self((payload as u32) << 8 | tag as u32)
    }

    #[inline(always)]
    pub fn load(cell: &AtomicU32) -> Self {
        Self(cell.load(Ordering::Acquire))
    }

    pub const fn uniform(hop: HopId) -> Self {
        Self::new(Self::UNIFORM, hop as usize)
    }

    #[inline(always)]
    pub const fn tag(self) -> u8 {
        self.0 as u8
    }

    #[inline(always)]
    pub const fn payload(self) -> usize {
        (self.0 >> 8) as usize
    }

    /// Whether the slot is uniform or leads to a node.
    #[inline(always)]
    pub const fn is_built(self) -> bool {
        self.tag() < Self::DIRECTORY
    }
}
