//! The list of structures that the kernel module and `rfibctl` both offer.

use crate::engine::{Chunk, Encoded, Encoder, Geometry, Lookups, Slot, Structure};
use crate::host::Setback;
use crate::structures::{
    classic::ClassicDxr, cuckoo::Cuckoo, dxr4::Dxr4, dxr6::Dxr6, rope::Rope, spider::Spider,
};
use crate::{Address, Isa, LookupFn};
use core::ffi::CStr;

/// An address family and the structures that serve it.
pub trait Family: Address {
    /// The structures, the default first.
    const ALGORITHMS: &'static [Algorithm<Self>];
}

// Statics, so that the structures are compiled once, and in this crate.
static INET: &[Algorithm<u32>] = &[
    Algorithm::of::<Dxr4>(c"rfib_dxr"),
    Algorithm::of::<ClassicDxr<16>>(c"rfib_d16r"),
    Algorithm::of::<ClassicDxr<18>>(c"rfib_d18r"),
    Algorithm::of::<Spider>(c"rfib_spider"),
    Algorithm::of::<Rope>(c"rfib_rope"),
    Algorithm::of::<Cuckoo>(c"rfib_cuckoo"),
];

static INET6: &[Algorithm<u128>] = &[
    Algorithm::of::<Dxr6>(c"rfib_dxr"),
    Algorithm::of::<Rope>(c"rfib_rope"),
    Algorithm::of::<Cuckoo>(c"rfib_cuckoo"),
];

impl Family for u32 {
    const ALGORITHMS: &'static [Algorithm<Self>] = INET;
}

impl Family for u128 {
    const ALGORITHMS: &'static [Algorithm<Self>] = INET6;
}

type EncodeFn<A> = fn(&Chunk<'_, A>, &mut Encoder<A>) -> Result<Encoded, Setback>;

/// One lookup structure for one family.
pub struct Algorithm<A: 'static> {
    name: &'static CStr,
    pub(crate) geometry: Geometry,
    aggregates: Option<bool>,
    pub(crate) encode: EncodeFn<A>,
    pub(crate) format: fn(Slot) -> &'static str,
    pub(crate) lookups: Lookups<A>,
}

impl<A: Address> Algorithm<A> {
    pub(crate) const fn of<S: Structure<A>>(name: &'static CStr) -> Self {
        Self {
            name,
            geometry: S::GEOMETRY,
            aggregates: S::AGGREGATES,
            encode: S::encode,
            format: S::format,
            lookups: Lookups::of::<S>(),
        }
    }

    /// The name, such as `rfib_dxr`.
    pub fn name(&self) -> &'static str {
        self.name.to_str().unwrap_or_default()
    }

    /// The function that a data path calls for a table of this structure.
    pub fn lookup_fn(&self, isa: Isa) -> LookupFn {
        self.lookups.single(isa)
    }

    /// Whether ORTC is on by default; none for a structure that it cannot help.
    pub fn aggregates(&self) -> Option<bool> {
        self.aggregates
    }

    /// The name, for C.
    pub fn c_name(&self) -> &'static CStr {
        self.name
    }
}
