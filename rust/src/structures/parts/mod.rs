//! What several structures are made of.

pub(crate) mod hash;
pub(crate) mod prefix_table;
pub(crate) mod range_list;
