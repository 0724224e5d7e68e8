//! The page size under the tables, which matters as much as their layout.

use clap::ValueEnum;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

const HUGE_PAGE: usize = 2 << 20;
/// The smallest allocation that is worth a huge page: a table's root slots.
const LARGE: usize = 256 << 10;

/// Marks the name of a structure that is on 4 KB pages.
pub const ON_SMALL_PAGES: &str = "+4k";

/// The argument of madvise(2) for large allocations.
static ADVICE: AtomicI32 = AtomicI32::new(libc::MADV_NORMAL);

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Pages {
    /// Ask for transparent huge pages, as rfib, DPDK and the radix tree get them in the kernel
    Huge,
    /// Leave it to the system
    System,
    /// Refuse huge pages
    Small,
    /// As huge, with a second copy of each of rfib's structures on small pages
    Both,
}

impl Pages {
    /// Applies to all large allocations from now on, if [`PagedAllocator`] is the global one.
    pub fn select(self) {
        ADVICE.store(self.advice(), Relaxed);
    }

    /// The argument of madvise(2).
    pub fn advice(self) -> c_int {
        match self {
            #[cfg(target_os = "linux")]
            Self::Huge | Self::Both => libc::MADV_HUGEPAGE,
            #[cfg(target_os = "linux")]
            Self::Small => libc::MADV_NOHUGEPAGE,
            _ => libc::MADV_NORMAL,
        }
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

/// The system's allocator, which gives large allocations the pages that were selected.
pub struct PagedAllocator;

// SAFETY: all memory is from the C allocator, whose `free` and `realloc` take any of it.
unsafe impl GlobalAlloc for PagedAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let wanted = ADVICE.load(Relaxed);
        if layout.size() < LARGE || wanted == libc::MADV_NORMAL {
            // SAFETY: the layout is passed on as `GlobalAlloc`'s caller gave it.
            return unsafe { System.alloc(layout) };
        }
        let size = layout.size().next_multiple_of(HUGE_PAGE);
        // SAFETY: the size is a multiple of the alignment.
        let memory = unsafe { libc::aligned_alloc(HUGE_PAGE, size) };
        // Dropping the pages makes them come back in that size even if they had been used before.
        for advice in [wanted, libc::MADV_DONTNEED] {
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
