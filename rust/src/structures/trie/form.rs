//! The two forms of a node, which gives a value for each of 256 cells.
//!
//! The values are next hops of one or two bytes, or slots that lead further.
//! Offsets are from the node's own slot.

use crate::basics::cpu::{opaque, prefetch, prefetch_at};
use crate::basics::{Address, Buffer, HopId, OutOfMemory, as_bytes_mut};
use crate::engine::{Line, Slot, View, Width};

const CELLS: usize = 256;
pub(super) const BIAS: isize = Slot::BIAS as isize;
/// Where the slots of any node start, and those of a directory.
pub(super) const SLOTS_AT: isize = 32;

/// What a node holds.
#[derive(Clone, Copy)]
pub(super) enum Values {
    Hops(Width),
    Slots,
}

impl Values {
    const fn bytes(self) -> usize {
        match self {
            Self::Hops(width) => width as usize,
            Self::Slots => size_of::<Slot>(),
        }
    }
}

/// Cells that share a value.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub number: usize,
    pub first: usize,
    pub end: usize,
}

pub(super) trait Form: Default + 'static {
    const NAMES: [&'static str; 2];
    const HOPS_AT: isize;
    /// Whether a node must start at a multiple of 32 bytes.
    const ALIGNED: bool;

    /// How far into a node its slot points.
    fn skew(values: Values) -> i32;

    fn words(runs: usize, values: Values) -> usize;

    /// Fills in the head of a node from the first cells of all runs but the first.
    fn write_head(node: &mut [u8], starts: impl Iterator<Item = usize>);

    /// The numbers of the values that a run takes.
    fn places(run: Run) -> core::ops::Range<usize>;

    /// The first place that the search for a cell's value reads.
    fn aim(view: View<'_>, slot: Slot, cell: u8, values: Values) -> *const u8;

    /// The place of the value.
    ///
    /// # Safety
    ///
    /// `aim` is from [`Form::aim`] for this cell, and for a slot that leads to a
    /// node of this form with such values, or to what is disguised as one.
    unsafe fn locate(aim: *const u8, cell: u8, values: Values) -> *const u8;

    /// Starts to load where a cell's slot may be, so that its miss overlaps with the head's.
    #[inline(always)]
    fn expect_slot(_: View<'_>, _: Slot, _cell: u8) {}

    /// The same for a hop.
    #[inline(always)]
    fn expect_hop<A: Address>(_: View<'_>, _: Slot) {}

    /// Starts to load all that the search for a cell's hop is likely to read.
    fn load_hops<A: Address>(view: View<'_>, slot: Slot, cell: u8);

    /// Adds a node whose values are zero, and returns its first word.
    fn append(
        node: &mut Buffer<u32>,
        runs: usize,
        starts: impl Iterator<Item = usize>,
        values: Values,
    ) -> Result<usize, OutOfMemory> {
        let start = node.len();
        let words = node.append(Self::words(runs, values), || 0)?;
        Self::write_head(as_bytes_mut(words), starts);
        Ok(start)
    }

    #[inline(always)]
    fn values_at(values: Values) -> isize {
        match values {
            Values::Hops(_) => Self::HOPS_AT,
            Values::Slots => SLOTS_AT,
        }
    }

    /// The byte of a node at which its values start.
    fn values_start(values: Values) -> usize {
        (Self::values_at(values) + Self::skew(values) as isize) as usize
    }

    /// Gives a run its value, in the node that `words` begin with.
    #[inline(always)]
    fn set(words: &mut [u32], run: Run, value: u32, values: Values) {
        fn fill<const N: usize>(bytes: &mut [u8], places: core::ops::Range<usize>, value: [u8; N]) {
            let values = bytes.as_chunks_mut().0.get_mut(places);
            values.unwrap_or_default().fill(value);
        }

        let bytes = as_bytes_mut(words).get_mut(Self::values_start(values)..);
        let (bytes, places) = (bytes.unwrap_or_default(), Self::places(run));
        match values {
            Values::Hops(Width::Narrow) => fill(bytes, places, [value as u8]),
            Values::Hops(Width::Wide) => fill(bytes, places, (value as u16).to_ne_bytes()),
            Values::Slots => fill(bytes, places, value.to_ne_bytes()),
        }
    }

    /// # Safety
    ///
    /// As for [`Form::locate`].
    #[inline(always)]
    unsafe fn hop_from(aim: *const u8, cell: u8, width: Width) -> HopId {
        // SAFETY: the aim is at this cell of a node of hops of this width.
        let place = unsafe { Self::locate(aim, cell, Values::Hops(width)) };
        match width {
            // SAFETY: a hop is there.
            Width::Narrow => unsafe { *place }.into(),
            // SAFETY: a hop is there, aligned.
            Width::Wide => unsafe { *place.cast::<u16>() }.into(),
        }
    }

    /// # Safety
    ///
    /// As for [`Form::locate`].
    #[inline(always)]
    unsafe fn slot_from(aim: *const u8, cell: u8) -> Slot {
        // SAFETY: the aim is at this cell of a node of slots.
        let place = unsafe { Self::locate(aim, cell, Values::Slots) };
        // SAFETY: a slot is there, aligned.
        unsafe { Slot::load(place.cast()) }
    }

    /// # Safety
    ///
    /// `slot` leads to a node of this form with hops of that width, or to what is disguised as one.
    #[inline(always)]
    unsafe fn hop(view: View<'_>, slot: Slot, cell: u8, width: Width) -> HopId {
        // SAFETY: the slot leads to a node of hops of this width, in this view.
        unsafe {
            Self::hop_from(
                Self::aim(view, slot, cell, Values::Hops(width)),
                cell,
                width,
            )
        }
    }

    /// # Safety
    ///
    /// `slot` leads to a node of this form with slots, or to what is disguised as one.
    #[inline(always)]
    unsafe fn follow(view: View<'_>, slot: Slot, cell: u8) -> Slot {
        // SAFETY: the slot leads to a node of slots in this view.
        unsafe { Self::slot_from(Self::aim(view, slot, cell, Values::Slots), cell) }
    }

    /// The offset of the first word after a node of hops.
    ///
    /// # Safety
    ///
    /// `slot` leads to such a node.
    #[inline(always)]
    unsafe fn end(view: View<'_>, slot: Slot, width: Width) -> isize {
        let values = Values::Hops(width);
        // SAFETY: the slot leads to a node of these values, which has a value for the last cell.
        let last = unsafe { Self::locate(Self::aim(view, slot, u8::MAX, values), u8::MAX, values) };
        let offset = last.addr().wrapping_sub(view.at::<u8>(0).addr());
        (offset | (size_of::<u32>() - 1)) as isize + 1
    }
}

/// One value for each run, found by population count.
///
/// | Offset | Holds |
/// |---|---|
/// | -8 | Four 64-bit words, with a bit for each cell that ends a run. The last cell's is a flag, which changes no search. |
/// | 24 | Four bytes: how many bits each word and those before it have. |
/// | 28, or 32 for slots | The values. |
#[derive(Default)]
pub(crate) struct Map;

impl Map {
    pub(super) const ENDS_AT: isize = -8;
    pub(super) const COUNTS_AT: isize = 24;

    /// Among the starts of runs, this one sets the flag.
    pub(super) const FLAG: usize = CELLS;

    /// # Safety
    ///
    /// `slot` leads to a map, or to what is disguised as one of hops.
    #[inline(always)]
    pub(super) unsafe fn is_flagged(view: View<'_>, slot: Slot) -> bool {
        // SAFETY: the last byte of the bits is in the head.
        unsafe { *view.at::<i8>(slot.offset() + Self::COUNTS_AT - 1) < 0 }
    }

    /// The number of a cell's run.
    ///
    /// # Safety
    ///
    /// `counts` is [`Form::aim`] at a map, or at what is disguised as one.
    #[inline(always)]
    pub(super) unsafe fn run(counts: *const u8, cell: u8) -> usize {
        let cell = opaque(cell.into());
        let ends = counts
            .wrapping_offset(Self::ENDS_AT - Self::COUNTS_AT)
            .cast::<u64>();
        // SAFETY: the head has four words.
        let ends = unsafe { ends.wrapping_add(cell / 64).read_unaligned() };
        // SAFETY: and four counts.
        let count = unsafe { *counts.wrapping_add(cell / 64) };
        usize::from(count).wrapping_sub(ends.wrapping_shr(cell as u32).count_ones() as usize)
    }

    /// The head line of a directory that reads as a map with a run for each cell.
    pub(super) const DIRECTORY_HEAD: Line = {
        let (all, counts) = (u32::MAX, u32::from_le_bytes([64, 128, 192, 255]));
        [
            0,
            0,
            0,
            0,
            0,
            0,
            all,
            all,
            all,
            all,
            all,
            all,
            all,
            all >> 1,
            counts,
            0,
        ]
    };
}

impl Form for Map {
    const NAMES: [&'static str; 2] = ["map, hops of up to 8 bits", "map, hops of 9 to 16 bits"];
    const HOPS_AT: isize = 28;
    const ALIGNED: bool = false;

    fn skew(_: Values) -> i32 {
        -Self::ENDS_AT as i32
    }

    fn words(runs: usize, values: Values) -> usize {
        (Self::values_start(values) + runs * values.bytes()).div_ceil(size_of::<u32>())
    }

    fn write_head(node: &mut [u8], starts: impl Iterator<Item = usize>) {
        let mut ends = [0u64; 4];
        for end in starts.map(|start| start.wrapping_sub(1)) {
            if let Some(word) = ends.get_mut(end / 64) {
                *word |= 1 << (end % 64);
            }
        }
        let Some((words, counts)) = node.split_at_mut_checked(size_of_val(&ends)) else {
            return;
        };
        let mut so_far = 0;
        for ((word, count), ends) in words.as_chunks_mut().0.iter_mut().zip(counts).zip(ends) {
            so_far += ends.count_ones();
            (*word, *count) = (ends.to_ne_bytes(), so_far as u8);
        }
    }

    fn places(run: Run) -> core::ops::Range<usize> {
        run.number..run.number + 1
    }

    /// That is its place in a directory, which most keys of a full table pass.
    #[inline(always)]
    fn expect_slot(view: View<'_>, slot: Slot, cell: u8) {
        let place = slot.offset() + BIAS + isize::from(cell) * size_of::<Slot>() as isize;
        prefetch_at::<{ SLOTS_AT - BIAS }>(view.at(place));
    }

    /// That is the map's next line. IPv4's maps are not aligned, and have more runs.
    #[inline(always)]
    fn expect_hop<A: Address>(view: View<'_>, slot: Slot) {
        match A::BITS {
            32 => prefetch_at::<{ Self::HOPS_AT + 60 - BIAS }>(view.at(slot.offset() + BIAS)),
            _ => prefetch_at::<{ 64 - BIAS }>(view.at(slot.offset() + BIAS)),
        }
    }

    /// Which line has the hop is not known until the head is there.
    #[inline(always)]
    fn load_hops<A: Address>(view: View<'_>, slot: Slot, _: u8) {
        let head = view.at(slot.offset() + BIAS);
        prefetch_at::<{ Self::ENDS_AT - BIAS }>(head);
        prefetch_at::<{ Self::ENDS_AT + 64 - BIAS }>(head);
        if A::BITS == 32 {
            prefetch_at::<{ Self::ENDS_AT + 128 - BIAS }>(head);
        }
    }

    #[inline(always)]
    fn aim(view: View<'_>, slot: Slot, _: u8, _: Values) -> *const u8 {
        view.at(slot.offset() + Self::COUNTS_AT)
    }

    #[inline(always)]
    unsafe fn locate(counts: *const u8, cell: u8, values: Values) -> *const u8 {
        // SAFETY: the aim is at this cell's count in a map's head.
        let run = unsafe { Self::run(counts, cell) };
        let node = counts.wrapping_offset(-Self::COUNTS_AT);
        (node.wrapping_offset(Self::values_at(values)))
            .wrapping_add(run.wrapping_mul(values.bytes()))
    }
}

/// One value for each cell.
///
/// A row's slot is a multiple of 32, and a leaf's is 8 more. So shifting a cell
/// right by a slot's low five bits keeps it for a row, and makes it 0 for a leaf.
#[derive(Default)]
pub(crate) struct Row;

static_assertions::const_assert_eq!(Slot::LEAF_SKEW % 32, u8::BITS as i32);

impl Form for Row {
    const NAMES: [&'static str; 2] = ["rows"; 2];
    const HOPS_AT: isize = 0;
    const ALIGNED: bool = true;

    fn skew(values: Values) -> i32 {
        match values {
            Values::Hops(_) => 0,
            Values::Slots => -SLOTS_AT as i32,
        }
    }

    fn words(_: usize, values: Values) -> usize {
        CELLS * values.bytes() / size_of::<u32>()
    }

    fn write_head(_: &mut [u8], _: impl Iterator<Item = usize>) {}

    fn places(run: Run) -> core::ops::Range<usize> {
        run.first..run.end
    }

    #[inline(always)]
    fn load_hops<A: Address>(view: View<'_>, slot: Slot, cell: u8) {
        prefetch(Self::aim(view, slot, cell, Values::Hops(view.width())));
    }

    #[inline(always)]
    fn aim(view: View<'_>, slot: Slot, cell: u8, values: Values) -> *const u8 {
        let index = opaque(u32::from(cell).wrapping_shr(slot.0) as usize);
        let row = view.at::<u8>(slot.offset() + Self::values_at(values));
        row.wrapping_add(index.wrapping_mul(values.bytes()))
    }

    #[inline(always)]
    unsafe fn locate(aim: *const u8, _: u8, _: Values) -> *const u8 {
        aim
    }
}
