//! The third layer: the lookup structures, a folder each. They share only `parts`.

pub(crate) mod classic;
pub(crate) mod cuckoo;
pub(crate) mod parts;
pub(crate) mod rope;
pub(crate) mod trie;
