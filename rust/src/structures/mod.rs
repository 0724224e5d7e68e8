//! The lookup structures, and the parts that several of them share.

pub(crate) mod classic;
pub(crate) mod cuckoo;
mod hash;
mod prefix_table;
pub(crate) mod range_list;
pub(crate) mod rope;
pub(crate) mod trie;
