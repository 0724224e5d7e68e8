//! A block as readers see it.

use super::geometry::{DIRECTORY_BITS, DIRECTORY_BYTES, Geometry, ROOT_OFFSET, Width};
use super::slot::{LINE_BYTES, Slot};
use crate::basics::cpu::{opaque, opaque_too};
use crate::basics::sync::{AtomicU32, AtomicUsize, Ordering};
use crate::basics::{Address, Bytes, HopId, NextHop};
use core::marker::PhantomData;
use core::ptr::NonNull;

/// The next hop of the escape hop, and of the default route just after it changed.
pub(crate) const ESCAPED: NextHop = NextHop(usize::MAX);

/// Ends a single lookup at a width.
#[inline(always)]
pub(crate) fn unless_escaped(
    next_hop: NextHop,
    width: Width,
    slow: impl FnOnce() -> NextHop,
) -> NextHop {
    match next_hop {
        ESCAPED => slow(),
        // Or the widths would share their end, and one of them jump to it.
        next_hop if width == Width::Narrow => NextHop(opaque(next_hop.0)),
        next_hop => NextHop(opaque_too(next_hop.0)),
    }
}

/// The line at offset 0, which never changes.
#[repr(C)]
pub(crate) struct Header {
    pub width: Width,
    pub directories_end: usize,
    pub directories_start: usize,
    /// The structure's shared state.
    pub shared: *const (),
    /// loom's atomics are no plain memory, so they lie apart, one for each word.
    #[cfg(all(test, loom))]
    pub cells: alloc::vec::Vec<(AtomicU32, AtomicUsize)>,
}

static_assertions::const_assert!(size_of::<Header>() <= ROOT_OFFSET);

/// # Invariants
///
/// It points at the header of a block that lives for `'a`, and has the
/// provenance of all of that block.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct View<'a>(NonNull<Header>, PhantomData<&'a Header>);

impl<'a> View<'a> {
    /// # Safety
    ///
    /// As the invariants say.
    #[inline(always)]
    pub(crate) unsafe fn new(header: NonNull<Header>) -> Self {
        Self(header, PhantomData)
    }

    #[inline(always)]
    fn header(self) -> &'a Header {
        // SAFETY: the block, and so its header, lives for `'a`.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn width(self) -> Width {
        self.header().width
    }

    /// # Safety
    ///
    /// `T` is the shared state of the block's structure.
    #[inline(always)]
    pub unsafe fn shared<T>(self) -> &'a T {
        // SAFETY: the block owns the state, and the caller names its type.
        unsafe { &*self.header().shared.cast() }
    }

    #[inline(always)]
    pub fn at<T>(self, offset: isize) -> *const T {
        self.0.as_ptr().wrapping_byte_offset(offset).cast()
    }

    /// # Safety
    ///
    /// The offset is that of a slot in the root or a directory.
    #[inline(always)]
    pub(crate) unsafe fn slot_cell(self, offset: isize) -> &'a AtomicU32 {
        #[cfg(all(test, loom))]
        return &self.header().cells[offset as usize / 4].0;
        #[cfg(not(all(test, loom)))]
        // SAFETY: the offset is a slot's, and slots are aligned and set.
        return unsafe { &*self.at(offset) };
    }

    /// # Safety
    ///
    /// The block has this geometry, and room for this hop.
    #[inline(always)]
    pub(crate) unsafe fn next_hop_cell(self, geometry: &Geometry, hop: HopId) -> &'a AtomicUsize {
        let offset = geometry.next_hops_offset() + hop as usize * size_of::<NextHop>();
        #[cfg(all(test, loom))]
        return &self.header().cells[offset / 4].1;
        #[cfg(not(all(test, loom)))]
        // SAFETY: the block has room for this hop, and `Block::new` has set its place.
        return unsafe { &*self.at(offset as isize) };
    }

    /// # Safety
    ///
    /// The array at that offset, the root or a directory's, has more slots than `index`.
    #[inline(always)]
    unsafe fn slot_in(self, array: isize, index: isize) -> Slot {
        // SAFETY: the array has more slots than `index`.
        let cell = unsafe { self.slot_cell(array + index * size_of::<Slot>() as isize) };
        Slot(cell.load(Ordering::Acquire))
    }

    /// # Safety
    ///
    /// The root has more slots than `index`.
    #[inline(always)]
    pub unsafe fn root(self, index: usize) -> Slot {
        // SAFETY: the root lies at this offset, and has more slots than `index`.
        unsafe { self.slot_in(ROOT_OFFSET as isize, index as isize) }
    }

    /// What `hop` stands for.
    ///
    /// # Safety
    ///
    /// The block has this geometry, and `hop` came from one of its slots or nodes.
    #[inline(always)]
    pub unsafe fn next_hop(self, geometry: &Geometry, hop: HopId) -> NextHop {
        // SAFETY: the worker registers a hop before it publishes a use of it.
        NextHop(unsafe { self.next_hop_cell(geometry, hop) }.load(Ordering::Relaxed))
    }

    /// The next hop of a hop that the fast path gave, or else the slow path's.
    ///
    /// # Safety
    ///
    /// As for [`View::next_hop`].
    #[inline(always)]
    pub unsafe fn resolve(
        self,
        geometry: &Geometry,
        hop: HopId,
        slow: impl FnOnce() -> NextHop,
    ) -> NextHop {
        // SAFETY: the hop came from this block, which has this geometry.
        match unsafe { self.next_hop(geometry, hop) } {
            ESCAPED => slow(),
            next_hop => next_hop,
        }
    }

    #[inline(always)]
    pub(crate) fn is_directory(self, slot: Slot) -> bool {
        (slot.offset() as usize) < self.header().directories_end
    }

    /// The index of the first slot of the directory that `slot` leads to.
    #[inline(always)]
    pub(crate) fn first_index(self, geometry: &Geometry, slot: Slot) -> usize {
        let offset = (slot.offset() as usize).wrapping_sub(self.header().directories_start);
        geometry.first_slot_of(offset / DIRECTORY_BYTES)
    }

    /// # Safety
    ///
    /// `directory` leads to one.
    #[inline(always)]
    unsafe fn slot_below(self, directory: Slot, part: u8) -> Slot {
        let first = (directory.offset() | (LINE_BYTES as isize - 1)) + 1;
        // SAFETY: a directory has a slot for each value of a byte, after its head line.
        unsafe { self.slot_in(first, part.into()) }
    }

    /// The slot of the chunk around `key`, and that chunk's prefix length.
    ///
    /// # Safety
    ///
    /// The block has this geometry.
    #[inline(always)]
    pub unsafe fn descend<A: Address>(self, geometry: &Geometry, key: A) -> (Slot, u8) {
        let mut depth = geometry.root_bits;
        // SAFETY: the root has a slot for each value of these bits.
        let mut slot = unsafe { self.root(key.field(0, depth) as usize) };
        let mut bytes = Bytes::from(key, depth);
        while self.is_directory(slot) {
            // SAFETY: it is a directory.
            slot = unsafe { self.slot_below(slot, bytes.take()) };
            depth += DIRECTORY_BITS;
        }
        (slot, depth)
    }
}
