//! How a block's memory is cut up.
//!
//! ```text
//! leaves, last first | header | root slots | next hops | directories | gap | nodes
//!                    ^ offset 0
//! ```
//!
//! All but the nodes and directories lie at offsets that no capacity changes.

#![forbid(unsafe_code)]

use super::marks::GROUP_SLOTS;
use super::slot::{LINE_BYTES, LINE_WORDS, Slot};
use crate::basics::{Address, HopId, NextHop};

/// The address bits that a directory consumes.
pub(crate) const DIRECTORY_BITS: u8 = 8;
pub(crate) const DIRECTORY_SLOTS: usize = 1 << DIRECTORY_BITS;
pub(crate) const DIRECTORY_GROUPS: usize = DIRECTORY_SLOTS / GROUP_SLOTS;
pub(crate) const DIRECTORY_BYTES: usize = LINE_BYTES + DIRECTORY_SLOTS * size_of::<u32>();
pub(crate) const ROOT_OFFSET: usize = LINE_BYTES;

pub(crate) type Line = [u32; LINE_WORDS];

/// The size of the next hops in a block's nodes.
#[repr(u8)]
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Width {
    Narrow = 1,
    Wide = 2,
}

impl Width {
    pub const fn ids(self) -> usize {
        1 << (8 * self as u8)
    }
}

/// For a structure that follows every slot without looking at it: leaves and the
/// heads of directories must then read as its nodes do.
#[derive(Clone, Copy)]
pub(crate) struct PseudoNodes {
    pub leaf: fn(HopId, Width) -> Line,
    /// The head of a directory for a chunk of that length, and how far into it
    /// its slot points.
    pub directory: fn(u8) -> (Line, i32),
}

/// What a structure wants of its block.
#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    /// The address bits that index the root slots; at least 6.
    pub root_bits: u8,
    /// By a chunk's length, how many routes it may have before it becomes a
    /// directory. This bounds the work for one change.
    pub route_limit: fn(u8) -> usize,
    /// Nodes are placed and measured in units of `1 << unit_shift` words.
    pub unit_shift: u8,
    /// A slot has a node's offset shifted left by so much, plus its tag.
    pub tag_shift: u8,
    /// Whether nodes hold offsets into themselves, counted from their own start.
    /// A node then ends with the places of those words, and their number. The
    /// engine adds the node's offset to each.
    pub has_links: bool,
    /// Whether nodes have a [`Width`], which the engine then chooses.
    pub has_width: bool,
    pub pseudo_nodes: Option<PseudoNodes>,
}

impl Geometry {
    pub const PLAIN: Self = Self {
        root_bits: 16,
        route_limit: |_| 1024,
        unit_shift: 0,
        tag_shift: 0,
        has_links: false,
        has_width: false,
        pseudo_nodes: None,
    };

    /// IPv6 has no natural chunk size, so its limit sets what a change costs.
    pub const fn for_family<A: Address>() -> Self {
        Self {
            route_limit: |_| if A::BITS == 32 { 1024 } else { 256 },
            ..Self::PLAIN
        }
    }

    pub const fn root_slots(&self) -> usize {
        1 << self.root_bits
    }

    pub(crate) const fn root_groups(&self) -> usize {
        self.root_slots() / GROUP_SLOTS
    }

    /// Slots are numbered through the root, and then through each directory.
    pub(crate) const fn first_slot_of(&self, directory: usize) -> usize {
        self.root_slots() + directory * DIRECTORY_SLOTS
    }

    pub const fn next_hops_offset(&self) -> usize {
        ROOT_OFFSET + self.root_slots() * size_of::<u32>()
    }

    pub(crate) const fn unit_bytes(&self) -> usize {
        size_of::<u32>() << self.unit_shift
    }

    /// The units that hold so many words.
    pub(crate) const fn units(&self, words: usize) -> usize {
        (words + (1 << self.unit_shift) - 1) >> self.unit_shift
    }

    /// The offsets that a slot can hold. Gathers take it as signed.
    pub(crate) const fn reach(&self) -> usize {
        ((i32::MAX as usize - Slot::BIAS) >> self.tag_shift) - LINE_BYTES
    }
}

/// The size of a block, or what one must hold.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) struct Capacity {
    /// A power of two from 16, in a block.
    pub hops: usize,
    pub directories: usize,
    pub units: usize,
    /// The heap of the slots' records.
    pub words: usize,
    /// The bytes of the structure's shared state.
    pub shared: usize,
}

impl Capacity {
    pub const NONE: Self = Self {
        hops: 0,
        directories: 0,
        units: 0,
        words: 0,
        shared: 0,
    };

    /// The larger of each field.
    pub fn max(self, other: Self) -> Self {
        Self {
            hops: self.hops.max(other.hops),
            directories: self.directories.max(other.directories),
            units: self.units.max(other.units),
            words: self.words.max(other.words),
            shared: self.shared.max(other.shared),
        }
    }

    pub fn groups(&self, geometry: &Geometry) -> usize {
        geometry.root_groups() + self.directories * DIRECTORY_GROUPS
    }

    pub fn leaf_bytes(&self, geometry: &Geometry) -> usize {
        geometry.pseudo_nodes.map_or(0, |_| self.hops * LINE_BYTES)
    }

    pub fn directories_offset(&self, geometry: &Geometry) -> usize {
        geometry.next_hops_offset() + self.hops * size_of::<NextHop>()
    }

    pub fn directories_end(&self, geometry: &Geometry) -> usize {
        self.directories_offset(geometry) + self.directories * DIRECTORY_BYTES
    }

    /// The gap lets a tag be negative.
    pub fn nodes_offset(&self, geometry: &Geometry) -> usize {
        self.directories_end(geometry) + LINE_BYTES
    }

    pub fn end(&self, geometry: &Geometry) -> usize {
        self.nodes_offset(geometry) + self.units * geometry.unit_bytes()
    }
}
