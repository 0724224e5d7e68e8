//! What several structures are made of.

#![allow(
    dead_code,
    reason = "it offers more than any one set of structures needs"
)]

pub(crate) mod hash;
pub(crate) mod prefix_table;
pub(crate) mod range_list;
#[cfg(target_arch = "x86_64")]
pub(crate) mod vector;
