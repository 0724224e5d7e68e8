//! The page size under the tables, which matters as much as their layout.

use clap::ValueEnum;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const HUGE_PAGE: usize = 2 << 20;
/// The smallest allocation that is worth a huge page: a table's root slots.
const LARGE: usize = 256 << 10;

static HUGE: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Pages {
    /// Ask for transparent huge pages.
    Huge,
    /// Leave it to the system.
    System,
}

impl Pages {
    /// Applies to all large allocations from now on, if [`PagedAllocator`] is the global one.
    pub fn select(self) {
        HUGE.store(self == Self::Huge && cfg!(target_os = "linux"), Relaxed);
    }

    /// The argument of madvise(2).
    pub fn advice(self) -> c_int {
        #[cfg(target_os = "linux")]
        if self == Self::Huge {
            return libc::MADV_HUGEPAGE;
        }
        libc::MADV_NORMAL
    }

    /// What the process has really been given.
    pub fn in_use() -> &'static str {
        let Ok(summary) = std::fs::read_to_string("/proc/self/smaps_rollup") else {
            return "the system's choice";
        };
        let huge = summary
            .lines()
            .find_map(|line| line.strip_prefix("AnonHugePages:"));
        if huge.is_some_and(|amount| amount.trim() != "0 kB") {
            "2 MB"
        } else {
            "4 KB"
        }
    }
}

/// The system's allocator, which puts large allocations on huge pages once asked to.
pub struct PagedAllocator;

fn wants_huge(layout: Layout) -> bool {
    layout.size() >= LARGE && HUGE.load(Relaxed)
}

// SAFETY: all memory is from the C allocator, whose `free` and `realloc` take any of it.
unsafe impl GlobalAlloc for PagedAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !wants_huge(layout) {
            // SAFETY: the layout is passed on as `GlobalAlloc`'s caller gave it.
            return unsafe { System.alloc(layout) };
        }
        let size = layout.size().next_multiple_of(HUGE_PAGE);
        // SAFETY: the size is a multiple of the alignment.
        let memory = unsafe { libc::aligned_alloc(HUGE_PAGE, size) };
        // Dropping the pages makes them come back huge even if they had been used before.
        for advice in [Pages::Huge.advice(), libc::MADV_DONTNEED] {
            if !memory.is_null() {
                // SAFETY: the advice is for whole pages that were just allocated.
                unsafe { libc::madvise(memory, size, advice) };
            }
        }
        memory.cast()
    }

    unsafe fn dealloc(&self, memory: *mut u8, _: Layout) {
        // SAFETY: on Unix, `System` is the C allocator too.
        unsafe { libc::free(memory.cast()) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: it came from `System` with this layout. Only the harness's own lists grow in place.
        unsafe { System.realloc(memory, layout, size) }
    }
}
