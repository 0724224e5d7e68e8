//! A structure with its type erased.

use super::layout::{Encoded, Geometry, Shared, Slot, Structure, View, Width};
use super::packet::{Front, LookupFn, Lookups, PrefetchFn};
use crate::basics::{Address, Buffer, BuildError, Chunk, Isa, Options, OutOfMemory, try_box};
use alloc::boxed::Box;
use core::ffi::CStr;

pub(super) trait Encoder<A> {
    /// # Safety
    ///
    /// `view` is of a block for this structure.
    unsafe fn encode_for(
        &mut self,
        view: View<'_>,
        chunk: &Chunk<'_, A>,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError>;
}

impl<A: Address, S: Structure<A>> Encoder<A> for S {
    unsafe fn encode_for(
        &mut self,
        view: View<'_>,
        chunk: &Chunk<'_, A>,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        // SAFETY: a block for this structure has this structure's shared state.
        self.encode(chunk, unsafe { view.shared() }, view.width(), node)
    }
}

type Made<T> = Result<Box<T>, OutOfMemory>;

/// One lookup structure for one family.
pub struct Algorithm<A: 'static> {
    name: &'static CStr,
    aggregates: Option<bool>,
    pub(super) has_vectors: bool,
    pub(super) geometry: Geometry,
    pub(super) new_encoder: fn() -> Made<dyn Encoder<A>>,
    pub(super) new_shared: fn(&Options, usize) -> Made<dyn Shared>,
    pub(super) format: fn(Slot, Width) -> &'static str,
    pub(super) lookups: Lookups<A>,
}

impl<A: Address> Algorithm<A> {
    pub(crate) const fn of<S: Structure<A>>(name: &'static CStr) -> Self {
        Self {
            name,
            aggregates: S::AGGREGATES,
            has_vectors: S::HAS_VECTORS,
            geometry: S::GEOMETRY,
            new_encoder: || Ok(try_box(S::default())?),
            new_shared: |options, bytes| Ok(try_box(S::Shared::new(options, bytes)?)?),
            format: S::format,
            lookups: Lookups::of::<S>(),
        }
    }

    /// The same structure behind the processors' caches. Its fast path must escape wherever the
    /// addresses of a cell have more than one next hop.
    pub(crate) const fn cached<S: Structure<A>>(mut self) -> Self {
        self.lookups.cached = Some(Front::cached::<A, S>());
        self
    }

    /// Whether single lookups go through a [`crate::Cache`].
    pub fn is_cached(&self) -> bool {
        self.lookups.cached.is_some()
    }

    /// The name, such as `rfib_dxr`.
    pub fn name(&self) -> &'static str {
        self.name.to_str().unwrap_or_default()
    }

    /// The function that a data path calls for a table of this structure.
    pub fn lookup_fn(&self, isa: Isa) -> LookupFn {
        self.lookups.single(isa)
    }

    /// The function that a receive hook calls; none for a structure that cannot prefetch.
    #[doc(hidden)]
    pub fn prefetch_fn(&self, isa: Isa) -> Option<PrefetchFn> {
        self.lookups.prefetch(isa)
    }

    /// Whether ORTC is on by default; none for a structure that cannot have it.
    pub fn aggregates(&self) -> Option<bool> {
        self.aggregates
    }

    /// The name, for C.
    pub fn c_name(&self) -> &'static CStr {
        self.name
    }
}
