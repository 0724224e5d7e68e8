//! Single lookups, as the kernel makes them.

use rfib::{Address, Key, LookupFn};
use std::ffi::c_void;
use std::ptr;

/// A function as the kernel's data path calls it, and its first argument.
#[derive(Clone, Copy)]
pub struct Single {
    pub function: LookupFn,
    pub argument: *const c_void,
}

// SAFETY: the argument is a table that any thread may look up in.
unsafe impl Sync for Single {}

impl Single {
    /// `delay` is zero, but comes from whatever the key is to wait for.
    #[inline(always)]
    pub(super) fn call<A: Address>(self, wire: &A, delay: usize) -> usize {
        let key = match A::BITS {
            32 => Key {
                v4: wire.window(0) ^ delay as u32,
            },
            _ => Key {
                v6: ptr::from_ref(wire).wrapping_byte_add(delay).cast(),
            },
        };
        // SAFETY: the contender is of this family, and its loops run in the epoch.
        unsafe { (self.function)(self.argument, key, 0) }.0
    }
}
