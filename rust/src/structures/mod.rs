//! The lookup structures, and the parts that several of them share.

pub(crate) mod classic;
pub(crate) mod cuckoo;
pub(crate) mod dxr4;
pub(crate) mod dxr6;
mod prefix_table;
pub(crate) mod range_list;
mod range_map;
pub(crate) mod ranges;
pub(crate) mod rope;
pub(crate) mod spider;
