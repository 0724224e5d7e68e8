//! Raw bindings to the FreeBSD kernel interfaces that rfib uses.
//!
//! bindgen checks each generated type against the layout that clang computed.
//! The assertions here add what rfib itself takes for granted.

#![no_std]

#[allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals,
    unnecessary_transmutes,
    unsafe_op_in_unsafe_fn,
    reason = "generated code"
)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
}

pub use generated::*;

use core::mem::offset_of;
use static_assertions::{assert_eq_align, assert_eq_size, const_assert_eq};

// A key travels in one register, and so does the next hop that comes back.
assert_eq_size!(flm_lookup_key, usize);
assert_eq_align!(flm_lookup_key, usize);
assert_eq_size!(*mut nhop_object, usize);
assert_eq_size!(fib_dp, [usize; 2]);
assert_eq_size!(in_addr, u32);
assert_eq_size!(in6_addr, [u8; 16]);

// The tree's keys and masks are socket addresses that begin with their length.
const_assert_eq!(offset_of!(sockaddr_in, sin_len), 0);
const_assert_eq!(offset_of!(sockaddr_in, sin_addr), 4);
const_assert_eq!(size_of::<sockaddr_in>(), 16);
const_assert_eq!(offset_of!(sockaddr_in6, sin6_len), 0);
const_assert_eq!(offset_of!(sockaddr_in6, sin6_addr), 8);
const_assert_eq!(size_of::<sockaddr_in6>(), 28);
