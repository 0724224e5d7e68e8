//! Containers whose every allocation can fail.

use alloc::alloc::{Layout, alloc, dealloc};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut, Range};
use core::ptr::NonNull;

/// The allocator had no memory to give.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct OutOfMemory;

impl core::fmt::Display for OutOfMemory {
    fn fmt(&self, out: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        out.write_str("out of memory")
    }
}

impl core::error::Error for OutOfMemory {}

/// `Box::new` that reports failure.
pub fn try_box<T>(value: T) -> Result<Box<T>, OutOfMemory> {
    if size_of::<T>() == 0 {
        return Ok(Box::new(value));
    }
    // SAFETY: the layout is not empty.
    let memory = unsafe { alloc(Layout::new::<T>()) };
    let memory = NonNull::new(memory.cast::<T>()).ok_or(OutOfMemory)?;
    // SAFETY: the memory is fresh, and has T's layout.
    unsafe { memory.write(value) };
    // SAFETY: it is from the global allocator, and now holds a T.
    Ok(unsafe { Box::from_raw(memory.as_ptr()) })
}

/// `Vec::push` that gives the item back if there is no room for it.
pub fn try_push<T>(items: &mut Vec<T>, item: T) -> Result<(), T> {
    let (len, reserved) = (items.len(), items.try_reserve(1).ok());
    let Some(place) = reserved.and_then(|()| items.spare_capacity_mut().first_mut()) else {
        return Err(item);
    };
    place.write(item);
    // SAFETY: that item is now set.
    unsafe { items.set_len(len + 1) };
    Ok(())
}

/// Memory that is not initialised, which for a large block would take long.
///
/// # Invariants
///
/// The pointer is the global allocator's answer to the layout.
pub(crate) struct RawMemory(NonNull<u8>, Layout);

// SAFETY: it only owns the memory; whoever reads or writes there answers for that.
unsafe impl Send for RawMemory {}
// SAFETY: a shared reference gives out only the address.
unsafe impl Sync for RawMemory {}

impl RawMemory {
    pub fn new(bytes: usize, align: usize) -> Result<Self, OutOfMemory> {
        let layout = Layout::from_size_align(bytes.max(1), align).map_err(|_| OutOfMemory)?;
        // SAFETY: the layout is not empty.
        let start = NonNull::new(unsafe { alloc(layout) }).ok_or(OutOfMemory)?;
        Ok(Self(start, layout))
    }

    pub fn start(&self) -> NonNull<u8> {
        self.0
    }

    pub fn addresses(&self) -> Range<usize> {
        self.0.addr().get()..self.0.addr().get() + self.1.size()
    }
}

impl Drop for RawMemory {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout.
        unsafe { dealloc(self.0.as_ptr(), self.1) }
    }
}

pub(crate) fn as_bytes_mut(words: &mut [u32]) -> &mut [u8] {
    // SAFETY: any bytes make a word, and need less alignment.
    unsafe { core::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), size_of_val(words)) }
}

const FIRST_GROWTH_BYTES: usize = 1000;

/// A `Vec` without the methods that abort.
#[derive(Debug)]
pub(crate) struct Buffer<T>(Vec<T>);

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Buffer<T> {
    pub fn with_capacity(capacity: usize) -> Result<Self, OutOfMemory> {
        let mut items = Vec::new();
        items.try_reserve_exact(capacity).map_err(|_| OutOfMemory)?;
        Ok(Self(items))
    }

    pub fn filled(len: usize, item: impl FnMut() -> T) -> Result<Self, OutOfMemory> {
        let mut buffer = Self::with_capacity(len)?;
        buffer.append(len, item)?;
        Ok(buffer)
    }

    /// Adds `count` items at the end, and returns them.
    #[inline]
    pub fn append(
        &mut self,
        count: usize,
        mut item: impl FnMut() -> T,
    ) -> Result<&mut [T], OutOfMemory> {
        let len = self.0.len();
        if self.0.capacity() - len < count {
            // Most buffers are scratch space, which would else grow in many small steps.
            let least = FIRST_GROWTH_BYTES / size_of::<T>().max(1);
            (self.0.try_reserve(count.max(least))).map_err(|_| OutOfMemory)?;
        }
        let spare = self.0.spare_capacity_mut().get_mut(..count);
        for place in spare.ok_or(OutOfMemory)? {
            place.write(item());
        }
        // SAFETY: the loop initialised that many items past the end.
        unsafe { self.0.set_len(len + count) };
        Ok(self.0.get_mut(len..).unwrap_or_default())
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<(), OutOfMemory>
    where
        T: Copy,
    {
        self.append(1, || item).map(drop)
    }

    /// [`Buffer::push`] for any item; it comes back if there is no room.
    pub fn try_push(&mut self, item: T) -> Result<(), T> {
        try_push(&mut self.0, item)
    }

    /// Takes the first item that is wanted, and puts the last in its place.
    pub fn take(&mut self, wanted: impl FnMut(&T) -> bool) -> Option<T> {
        let place = self.0.iter().position(wanted)?;
        let last = self.0.pop()?;
        Some(match self.0.get_mut(place) {
            Some(item) => core::mem::replace(item, last),
            None => last,
        })
    }

    pub fn bytes(&self) -> usize {
        self.0.capacity() * size_of::<T>()
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    /// Empties it, and makes sure that so many items will need no allocation.
    pub fn reset(&mut self, capacity: usize) -> Result<(), OutOfMemory> {
        self.0.clear();
        self.0.try_reserve_exact(capacity).map_err(|_| OutOfMemory)
    }

    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
