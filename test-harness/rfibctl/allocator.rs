//! The program's allocator, which turns a lack of memory into an error like any other.

use crate::bench::PagedAllocator;
use std::alloc::{GlobalAlloc, Layout};

const MESSAGE: &[u8] = b"rfibctl: out of memory: the input is too large for the memory limit\n";

pub struct Allocator;

/// Rust's own answer is to abort, and its hook for another is not stable.
fn or_exit(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        // SAFETY: the pointer comes with its length.
        unsafe { libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len()) };
        // SAFETY: this only ends the process, and runs nothing that could allocate.
        unsafe { libc::_exit(2) };
    }
    memory
}

// SAFETY: it passes every call on.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the layout is passed on as `GlobalAlloc`'s caller gave it.
        or_exit(unsafe { PagedAllocator.alloc(layout) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: it came from `PagedAllocator` with this layout.
        unsafe { PagedAllocator.dealloc(memory, layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: it came from `PagedAllocator` with this layout, and the size is passed on.
        or_exit(unsafe { PagedAllocator.realloc(memory, layout, size) })
    }
}
