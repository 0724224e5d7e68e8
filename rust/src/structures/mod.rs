//! The lookup structures, and the parts that several of them share.

pub(crate) mod classic;
pub(crate) mod dxr4;
mod range_list;
mod range_map;
pub(crate) mod ranges;
