//! The fourth layer: the list of structures that the kernel module and `rfibctl` offer.

#![forbid(unsafe_code)]

use crate::basics::Address;
use crate::engine::Algorithm;
use crate::structures::*;

/// An address family and the structures that serve it.
pub trait Family: Address {
    /// The structures, the default first.
    const ALGORITHMS: &'static [Algorithm<Self>];
}

macro_rules! registry {
    ($($name:literal $(, inet: $inet:ty $(| $front:ident)?)? $(, inet6: $inet6:ty $(| $front6:ident)?)?;)*) => {
        // Arrays in statics, so that each function is compiled once and has one address, by
        // which the module knows it. A constant is compiled again in each crate that names it.
        static INET: [Algorithm<u32>; [$($(stringify!($inet),)?)*].len()] =
            [$($(Algorithm::of::<$inet>($name)$(.$front::<$inet>())?,)?)*];
        static INET6: [Algorithm<u128>; [$($(stringify!($inet6),)?)*].len()] =
            [$($(Algorithm::of::<$inet6>($name)$(.$front6::<$inet6>())?,)?)*];
    };
}

registry! {
    c"rfib_direct", inet: trie::Dxr<u32> | cached, inet6: trie::Dxr<u128> | cached;
    c"rfib_dxr", inet: trie::Dxr<u32>, inet6: trie::Dxr<u128>;
    c"rfib_d16r", inet: classic::ClassicDxr<16>;
    c"rfib_d18r", inet: classic::ClassicDxr<18>;
    c"rfib_spider", inet: trie::Spider<u32>, inet6: trie::Spider<u128>;
    c"rfib_rope", inet: rope::Rope<u32>, inet6: rope::Rope<u128>;
    c"rfib_cuckoo", inet: cuckoo::Cuckoo, inet6: cuckoo::Cuckoo;
}

impl Family for u32 {
    const ALGORITHMS: &'static [Algorithm<Self>] = &INET;
}

impl Family for u128 {
    const ALGORITHMS: &'static [Algorithm<Self>] = &INET6;
}
