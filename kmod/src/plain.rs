//! The types that may cross between the kernel and userspace.

use crate::query::Answer;
use core::slice;

/// Bytes and nothing else.
///
/// ```compile_fail,E0277
/// rfib_kmod::plain::as_bytes(&[(0u8, 0u32)]); // It has padding.
/// ```
///
/// # Safety
///
/// The type has no padding, which would carry kernel bytes out, and no pointer.
/// Any bytes are a value of it.
pub unsafe trait Plain: Copy {}

// SAFETY: it is an integer.
unsafe impl Plain for u8 {}
// SAFETY: as above.
unsafe impl Plain for u32 {}
// SAFETY: as above.
unsafe impl Plain for u64 {}
// SAFETY: as above.
unsafe impl Plain for u128 {}
// SAFETY: its fields are integers, and by the assertion below they fill it.
unsafe impl Plain for Answer {}

const _: () = {
    let Answer {
        data_path,
        radix_tree,
        faults,
        generation_before,
        generation_after,
    } = Answer::ZERO;
    let wide = size_of_val(&[data_path, radix_tree, faults]);
    assert!(wide + size_of_val(&[generation_before, generation_after]) == size_of::<Answer>());
};

pub fn as_bytes<T: Plain>(items: &[T]) -> &[u8] {
    // SAFETY: without padding, every byte is set.
    unsafe { slice::from_raw_parts(items.as_ptr().cast(), size_of_val(items)) }
}

pub fn as_bytes_mut<T: Plain>(items: &mut [T]) -> &mut [u8] {
    // SAFETY: every byte is set, and any that are written leave valid items.
    unsafe { slice::from_raw_parts_mut(items.as_mut_ptr().cast(), size_of_val(items)) }
}
