//! What Rust itself needs, an allocator and a panic handler, and what its compiler lacks.

use core::alloc::{GlobalAlloc, Layout};
use core::ffi::c_int;
use rfib_sys as sys;

/// It never sleeps, and counts under the module's own malloc(9) type.
struct Malloc;

#[global_allocator]
static ALLOCATOR: Malloc = Malloc;

// SAFETY: the shim honours any alignment up to a page, which is more than any type here has.
unsafe impl GlobalAlloc for Malloc {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: it does not sleep, and takes any size.
        unsafe { sys::rfib_malloc(layout.size(), layout.align()) }.cast()
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the memory came from `alloc`, with this size.
        unsafe { sys::rfib_free(memory.cast(), layout.size()) }
    }
}

/// Only a build with assertions can get here. In any other, `check-module.sh` shows
/// that the linker drops the handler.
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    let (file, line) = info.location().map_or(("", 0), |it| (it.file(), it.line()));
    let format = c"rfib: assertion failed at %.*s:%u".as_ptr();
    // SAFETY: the arguments are those that the format names.
    unsafe { sys::panic(format, file.len() as c_int, file.as_ptr(), line) }
}

// A kernel with DDB_CTF complains of a module without type information. This is CTF
// for no types: its magic number, version, flags, offsets, and a string table.
core::arch::global_asm!(
    ".pushsection .SUNW_ctf, \"\", %progbits",
    ".balign 4",
    ".short 0xcff1",
    ".byte 3, 0",
    ".fill 7, 4, 0",
    ".long 4",
    ".fill 4, 1, 0",
    ".popsection",
);
