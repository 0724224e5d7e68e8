//! The types that may cross between the kernel and userspace.

use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Bytes and nothing else: no padding, which would carry kernel bytes out, and no pointer.
///
/// ```compile_fail,E0277
/// fn copy_out(_: impl rfib_abi::Plain) {}
/// copy_out((0u8, 0u32)); // It has padding.
/// ```
pub trait Plain: Copy + FromBytes + IntoBytes + Immutable {}

impl<T: Copy + FromBytes + IntoBytes + Immutable> Plain for T {}
