//! `rfib_dxr` for IPv6: directories, then a B+-tree of cache lines over the
//! starts of a chunk's merged ranges.
//!
//! The tree compares 32 bits of the address, which end at /48 unless the chunk
//! is deeper than that. A separator is stored as one less than its range's
//! start, so that all ones can pad a line.
//!
//! | Line | Words |
//! |---|---|
//! | Top, 0 to 2 of them; the slot's tag says how many | A binary heap of the separators among 16 leaves. Word 0 of the first is the separator before the second. |
//! | Leaf, 1 to 32 | 10 separators, 11 hops of 16 bits, and the number of leaves. |
//!
//! A cell in which the hop changes, and a hop beyond 16 bits, get the escape
//! hop, and a [`range_list`] after the leaves.

use super::{range_list, ranges};
use crate::cpu::{Cpu, add_if_below, prefetch};
use crate::engine::{
    Block, Chunk, Encoded, Encoder, Geometry, HopId, Meter, Slot, Structure, in_stages,
};
use crate::sync::AtomicU32;
use crate::{Address, Setback, Table, Target};
use core::hint::select_unpredictable;

pub(crate) struct Dxr6;

const LINE: usize = 16;
const LEAF_RANGES: usize = 11;
const MOST_LEAVES: usize = 2 * LINE;
/// Places in a leaf, in 16-bit halves.
const HOPS_AT: usize = 2 * (LEAF_RANGES - 1);
const LEAVES_AT: usize = HOPS_AT + LEAF_RANGES;
/// The first bit that the tree compares in a chunk no deeper than /40.
const USUAL_WINDOW: u8 = 16;

fn window_start(depth: u8) -> u8 {
    if depth <= 40 {
        USUAL_WINDOW
    } else {
        (depth - 16).min(96)
    }
}

fn set_half(line: &mut [u32; LINE], at: usize, value: u16) {
    // SAFETY: a line has this many halves, and they need less alignment.
    let halves = unsafe { &mut *line.as_mut_ptr().cast::<[u16; 2 * LINE]>() };
    if let Some(half) = halves.get_mut(at) {
        *half = value;
    }
}

/// Where the separator before a leaf goes among the top lines.
fn top_place(leaf: usize) -> usize {
    match leaf % LINE {
        0 => 0,
        within => leaf - within + ((LINE + within) >> (within.trailing_zeros() + 1)),
    }
}

/// Which of a top line's 16 leaves has the key.
///
/// # Safety
///
/// The line is readable.
#[inline(always)]
unsafe fn search_top(top: *const u32, window: u32) -> usize {
    // SAFETY: the places read are below 16.
    (0..4).fold(1, |place, _| unsafe {
        add_if_below::<true>(top, place, window)
    }) - LINE
}

/// The leaf for a key.
///
/// # Safety
///
/// `slot` leads to a node of `block`, which this structure filled.
#[inline(always)]
unsafe fn find_leaf(block: &Block, slot: Slot, window: u32, meter: &mut impl Meter) -> *const u32 {
    let mut top = block.words(slot.payload() * LINE);
    let mut leaves = top.wrapping_add(usize::from(slot.tag()) * LINE);
    meter.step();
    if slot.tag() == 0 {
        return leaves;
    }
    meter.step();
    // SAFETY: padding is never below a key, so the search stays among the lines that exist.
    unsafe {
        if slot.tag() == 2 && *top < window {
            (top, leaves) = (top.add(LINE), leaves.add(LINE * LINE));
        }
        leaves.add(search_top(top, window) * LINE)
    }
}

/// # Safety
///
/// `leaf` is a leaf.
#[inline(always)]
unsafe fn search_leaf(leaf: *const u32, window: u32) -> HopId {
    // SAFETY: the steps add up to the last of the ten separators.
    unsafe {
        let mut at = select_unpredictable(*leaf.add(4) < window, 5, 0);
        at = select_unpredictable(*leaf.add(at + 2) < window, at + 3, at);
        at = add_if_below::<false>(leaf, at, window);
        at = add_if_below::<false>(leaf, at, window);
        (*leaf.cast::<u16>().add(HOPS_AT + at)).into()
    }
}

impl Structure<u128> for Dxr6 {
    const GEOMETRY: Geometry = Geometry {
        // A route adds two ranges at most.
        route_limit: (MOST_LEAVES * LEAF_RANGES - 1) / 2,
        unit_shift: LINE.ilog2() as u8,
        preamble_len: |_| LINE,
        preamble_word: |_| u32::MAX,
        ..Geometry::PLAIN
    };

    fn encode(chunk: &Chunk<'_, u128>, encoder: &mut Encoder<u128>) -> Result<Encoded, Setback> {
        ranges::project(chunk, encoder)?;
        let Encoder {
            node,
            ranges,
            coarse,
            ..
        } = encoder;
        if let [only] = **ranges {
            return Ok(Encoded::Uniform(only.hop));
        }
        let from = window_start(chunk.prefix.length());
        let has_mixed_cells = ranges::coarsen(chunk, ranges, from + 32, coarse)?;
        let leaves = coarse.len().div_ceil(LEAF_RANGES);
        if leaves > MOST_LEAVES {
            return Err(Setback::FormatLimit);
        }
        let tops = if leaves == 1 {
            0
        } else {
            leaves.div_ceil(LINE)
        };
        let words = node.append((tops + leaves) * LINE, || u32::MAX)?;
        let (top, lines) = words.split_at_mut_checked(tops * LINE).unwrap_or_default();
        let separator = |range: &ranges::Range<u128>| range.start.window(from).wrapping_sub(1);
        let lines = lines.as_chunks_mut::<LINE>().0.iter_mut();
        for (number, (line, leaf)) in lines.zip(coarse.chunks(LEAF_RANGES)).enumerate() {
            let place = top.get_mut(top_place(number));
            if let (1.., Some(place), Some(first)) = (number, place, leaf.first()) {
                *place = separator(first);
            }
            for (word, range) in line.iter_mut().zip(leaf.iter().skip(1)) {
                *word = separator(range);
            }
            for (at, range) in leaf.iter().enumerate() {
                set_half(
                    line,
                    HOPS_AT + at,
                    range.hop.try_into().unwrap_or(Chunk::ESCAPE_HOP as u16),
                );
            }
            set_half(line, LEAVES_AT, leaves as u16);
        }
        if ranges.iter().any(|range| range.hop > u16::MAX.into()) {
            range_list::append(node, ranges.iter().copied())?;
        } else if has_mixed_cells {
            range_list::append(node, ranges::in_mixed_cells(ranges, from + 32))?;
        }
        Ok(Encoded::Node(tops as u8))
    }

    fn format(slot: Slot) -> &'static str {
        if slot.tag() == 0 {
            "one leaf"
        } else {
            "top and leaves"
        }
    }

    #[inline(always)]
    unsafe fn search<C: Cpu>(
        block: &Block,
        slot: Slot,
        depth: u8,
        key: u128,
        meter: &mut impl Meter,
    ) -> Option<HopId> {
        let window = key.window(window_start(depth));
        // SAFETY: `encode` wrote a tree, and a list after it if a hop escapes.
        unsafe {
            let leaf = find_leaf(block, slot, window, meter);
            Some(match search_leaf(leaf, window) {
                Chunk::ESCAPE_HOP => {
                    let lines =
                        usize::from(slot.tag()) + usize::from(*leaf.cast::<u16>().add(LEAVES_AT));
                    range_list::search(block.words((slot.payload() + lines) * LINE), key, meter)
                }
                hop => hop,
            })
        }
    }

    /// It branches on slots, which are in the cache, and never on a node, which
    /// may not be: the next lookup can then start while this one waits.
    #[inline(always)]
    unsafe fn quick<C: Cpu>(block: &Block, key: u128, meter: &mut impl Meter) -> Option<HopId> {
        let (slots, window) = (block.slots(), key.window(USUAL_WINDOW));
        // SAFETY: an index is in the root, or in the directory that a slot led to.
        let load = |index| Slot::load(unsafe { slots.get_unchecked(index) });
        let mut slot = load(key.field(0, 16) as usize);
        for shift in [24, 16, 8] {
            if slot.tag() != Slot::DIRECTORY {
                break;
            }
            slot = load(slot.payload() + usize::from((window >> shift) as u8));
        }
        if slot.tag() >= Slot::UNIFORM {
            return (slot.tag() == Slot::UNIFORM).then_some(slot.payload() as HopId);
        }
        // SAFETY: the slot leads to a node, of a chunk no deeper than /40.
        let hop = unsafe { search_leaf(find_leaf(block, slot, window, meter), window) };
        (hop != Chunk::ESCAPE_HOP).then_some(hop)
    }

    /// Gathers need 17 loads a key where this needs three cache lines, and
    /// measured slower.
    #[inline(always)]
    unsafe fn batch<C: Cpu>(table: &Table<u128>, keys: &[u128], targets: &mut [Target]) {
        // SAFETY: as the caller promised; each stage gets what the one before made.
        unsafe {
            let prepare = |block: &Block, keys: &[u128], lanes: &mut [Lane]| {
                let slots = block.slots();
                lanes
                    .iter_mut()
                    .zip(keys)
                    .for_each(|(lane, &key)| *lane = Lane::start(slots, key));
                lanes.iter_mut().for_each(|lane| lane.follow(slots, 16));
                for lane in lanes.iter_mut() {
                    lane.follow(slots, 8);
                    prefetch(block.words(lane.slot.payload() * LINE));
                }
                lanes
                    .iter_mut()
                    .for_each(|lane| *lane = lane.at_leaf(block));
            };
            in_stages::<u128, Self, C, _>(table, keys, targets, prepare, |block, lane| {
                lane.hop(block)
            });
        }
    }
}

/// A key in a batch. Its stages do not branch on the usual keys.
#[derive(Clone, Copy, Default)]
struct Lane {
    window: u32,
    slot: Slot,
}

impl Lane {
    /// Goes down to /24. Nearly every /16 in use is a directory.
    ///
    /// # Safety
    ///
    /// The slots are those of a block that this structure filled.
    #[inline(always)]
    unsafe fn start(slots: &[AtomicU32], key: u128) -> Self {
        let window = key.window(USUAL_WINDOW);
        // SAFETY: an index is in the root, or in the directory that a slot led to.
        let load = |index| Slot::load(unsafe { slots.get_unchecked(index) });
        let mut slot = load(key.field(0, 16) as usize);
        if slot.tag() == Slot::DIRECTORY {
            slot = load(slot.payload() + (window >> 24) as usize);
        }
        Self { window, slot }
    }

    /// Follows a directory, if the slot is one, by a byte of the window.
    ///
    /// # Safety
    ///
    /// The lane's slot is from these.
    #[inline(always)]
    unsafe fn follow(&mut self, slots: &[AtomicU32], shift: u32) {
        let deeper = self.slot.tag() == Slot::DIRECTORY;
        let index = self.slot.payload() + usize::from((self.window >> shift) as u8);
        // SAFETY: the index is in the directory, or is the root's first.
        let below =
            Slot::load(unsafe { slots.get_unchecked(select_unpredictable(deeper, index, 0)) });
        self.slot = select_unpredictable(deeper, below, self.slot);
    }

    /// Makes a node's slot lead to the key's leaf.
    ///
    /// # Safety
    ///
    /// The lane's slot is this block's.
    #[inline(always)]
    unsafe fn at_leaf(mut self, block: &Block) -> Self {
        // Without a top, a lane searches the preamble's padding and stays where it is.
        let top_slot =
            select_unpredictable(self.slot.tag().wrapping_sub(1) < 2, self.slot, Slot(0));
        let (mut top, mut ahead) = (
            block.words(top_slot.payload() * LINE),
            usize::from(top_slot.tag()),
        );
        // SAFETY: the line is a top line, or the preamble.
        unsafe {
            if *top < self.window {
                (top, ahead) = (top.add(LINE), ahead + LINE);
            }
            self.slot.0 += ((ahead + search_top(top, self.window)) as u32) << 8;
        }
        prefetch(block.words(self.slot.payload() * LINE));
        self
    }

    /// # Safety
    ///
    /// The lane is from [`Lane::at_leaf`] of this block.
    #[inline(always)]
    unsafe fn hop(self, block: &Block) -> HopId {
        match self.slot.tag() {
            // SAFETY: the slot leads to a leaf.
            ..Slot::UNIFORM => unsafe {
                search_leaf(block.words(self.slot.payload() * LINE), self.window)
            },
            Slot::UNIFORM => self.slot.payload() as HopId,
            _ => Chunk::ESCAPE_HOP,
        }
    }
}
