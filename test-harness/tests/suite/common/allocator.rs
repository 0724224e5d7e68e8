//! An allocator that counts and fails for one thread at a time, and spoils what is freed.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Range;

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
    static TAKEN: Cell<usize> = const { Cell::new(0) };
    static ASKED: Cell<usize> = const { Cell::new(0) };
    static FAILING: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

struct Faulty;

#[global_allocator]
static ALLOCATOR: Faulty = Faulty;

// SAFETY: it is the system's allocator, and only writes to memory that it still has.
unsafe impl GlobalAlloc for Faulty {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (number, (from, to)) = (ASKED.replace(ASKED.get() + 1), FAILING.get());
        if (from..to).contains(&number) && !std::thread::panicking() {
            return std::ptr::null_mut();
        }
        HELD.set(HELD.get() + layout.size() as isize);
        TAKEN.set(TAKEN.get() + layout.size());
        // SAFETY: the layout is passed on as `GlobalAlloc`'s caller gave it.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: the memory is still allocated, and has this size.
        unsafe { memory.write_bytes(0xdd, layout.size()) };
        // SAFETY: it came from `System` with this layout.
        unsafe { System.dealloc(std::hint::black_box(memory), layout) };
    }
}

/// The bytes that this thread has allocated and not freed.
pub fn held() -> isize {
    HELD.get()
}

/// The bytes that this thread has ever allocated.
pub fn taken() -> usize {
    TAKEN.get()
}

/// Runs `work` with those of its allocations failing, and counts how many it asked for.
pub fn failing<T>(numbers: Range<usize>, work: impl FnOnce() -> T) -> (T, usize) {
    ASKED.set(0);
    FAILING.set((numbers.start, numbers.end));
    let result = work();
    FAILING.set((0, 0));
    (result, ASKED.get())
}
