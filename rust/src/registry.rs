//! The list of structures that the kernel module and `rfibctl` both offer.

use crate::structures;
use crate::{Address, Algorithm};

/// An address family and the structures that serve it.
pub trait Family: Address {
    /// The structures, the default first.
    const ALGORITHMS: &'static [Algorithm<Self>];
}

// Statics, so that the structures are compiled once, and in this crate.
static INET: &[Algorithm<u32>] = &[
    Algorithm::of::<structures::trie::Dxr<u32>>(c"rfib_dxr"),
    Algorithm::of::<structures::classic::ClassicDxr<16>>(c"rfib_d16r"),
    Algorithm::of::<structures::classic::ClassicDxr<18>>(c"rfib_d18r"),
    Algorithm::of::<structures::trie::Spider<u32>>(c"rfib_spider"),
    Algorithm::of::<structures::rope::Rope<u32>>(c"rfib_rope"),
    Algorithm::of::<structures::cuckoo::Cuckoo>(c"rfib_cuckoo"),
];

static INET6: &[Algorithm<u128>] = &[
    Algorithm::of::<structures::trie::Dxr<u128>>(c"rfib_dxr"),
    Algorithm::of::<structures::rope::Rope<u128>>(c"rfib_rope"),
    Algorithm::of::<structures::cuckoo::Cuckoo>(c"rfib_cuckoo"),
    Algorithm::of::<structures::trie::Spider<u128>>(c"rfib_spider"),
];

impl Family for u32 {
    const ALGORITHMS: &'static [Algorithm<Self>] = INET;
}

impl Family for u128 {
    const ALGORITHMS: &'static [Algorithm<Self>] = INET6;
}
