//! Compact longest-prefix-match structures that answer as a routing tree does.
//!
//! Every lookup returns the next hop that the radix tree had at some moment during that lookup.
//!
//! A [`Table`] answers lookups on behalf of a tree that its [`Host`] owns. The host reports each
//! route change with [`Table::tree_changed`], which marks a few chunks of the address space
//! dirty and records the change. Until a [`Worker`] has rebuilt those chunks, they answer by
//! their last build and that record. Only a chunk without a build asks the tree.
//!
//! Every allocation may fail, and no route or key can cause a panic.
//!
//! # Example
//!
//! A host for one thread, with its routes in a sorted map:
//!
//! ```
//! use rfib::*;
//! use std::collections::BTreeMap;
//! use std::ops::ControlFlow;
//! use std::sync::{Arc, RwLock};
//!
//! #[derive(Clone, Default)]
//! struct Routes(Arc<RwLock<BTreeMap<Prefix<u32>, Hop>>>);
//!
//! impl Tree<u32> for Routes {
//!     fn covering(&self, inner: Prefix<u32>) -> Option<Route<u32>> {
//!         let routes = self.0.read().unwrap();
//!         let mut around = (0..=inner.length()).rev().map(|n| Prefix::new(inner.first(), n));
//!         around.find_map(|prefix| Some(Route { prefix, hop: *routes.get(&prefix)? }))
//!     }
//!
//!     fn walk(&self, outer: Prefix<u32>, visit: &mut dyn FnMut(Route<u32>) -> ControlFlow<()>) {
//!         let routes = self.0.read().unwrap();
//!         let mut inside = routes.range(outer..=Prefix::new(outer.last(), 32));
//!         let _ = inside.try_for_each(|(&prefix, &hop)| visit(Route { prefix, hop }));
//!     }
//! }
//!
//! // SAFETY: with one thread, no change or lookup overlaps the worker.
//! unsafe impl Host<u32> for Routes {
//!     fn lookup(&self, address: u32) -> NextHop {
//!         self.covering(Prefix::new(address, 32)).map_or(NextHop::NONE, |it| it.hop.target)
//!     }
//!     fn read(&self, reader: &mut dyn FnMut(&dyn Tree<u32>)) { reader(self) }
//!     fn wait_for_readers(&self) {}
//!     fn nanos(&self) -> u64 { 0 }
//!     fn report(&self, error: BuildError) { eprintln!("{}", error.reason()) }
//! }
//!
//! let routes = Routes::default();
//! let config = Config::new(&u32::ALGORITHMS[0], Isa::detect(), [1, 2]);
//! let table = Table::new(config, Box::new(routes.clone()))?;
//!
//! // SAFETY: there is no other thread, so none has the tree and none frees what a lookup reads.
//! let (lock, epoch) = unsafe { (WriteLocked::assume(), InEpoch::assume()) };
//!
//! // A new table has no builds. A kernel's worker thread makes them, some chunks at a time.
//! let mut worker = table.worker().unwrap();
//! while worker.rebuild(256) == Progress::Unfinished {}
//!
//! let (network, hop) = (Prefix::new(0xc000_0200, 24), Hop { target: NextHop(42) });
//! routes.0.write().unwrap().insert(network, hop);
//! table.tree_changed(&routes, network, hop.target, &lock);
//! assert_eq!(table.lookup(0xc000_0201, &epoch), NextHop(42)); // in a dirty chunk
//!
//! assert_eq!(worker.rebuild(256), Progress::Done);
//! worker.collect(); // frees what lookups have left
//!
//! // A data path calls this function, with the table's address and the packet's key.
//! let (lookup, key) = (table.lookup_fn(), Key { v4: 0xc000_0201_u32.to_be() });
//! // SAFETY: the function is this table's, and the key is of its family.
//! assert_eq!(unsafe { lookup((&raw const *table).cast(), key, 0) }, NextHop(42));
//! assert_eq!(table.stats(&epoch).tree_lookups, 0);
//! # Ok::<(), OutOfMemory>(())
//! ```

#![no_std]
#![warn(missing_docs)]
#![cfg_attr(
    not(test),
    deny(
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unwrap_used
    )
)]

extern crate alloc;
#[cfg(any(feature = "std", all(test, loom)))]
extern crate std;

// Each layer imports only from those before it; `make lint` checks that.
mod basics;

mod engine;

mod structures;

mod registry;

mod prefetch;

#[cfg(all(test, loom))]
mod loom_tests;

pub use basics::{
    Address, Cache, Isa, Key, OutOfMemory, Prefix, RopeOrder, aggregate, broken_invariants,
    invariant, try_box, try_push,
};
pub use basics::{BuildError, Hop, Host, InEpoch, NextHop, Room, Route, Tree, WriteLocked};
pub use engine::{
    Algorithm, Audit, Config, Failure, LookupFn, Probes, Progress, Stats, Table, Worker,
};
pub use registry::Family;
pub use structures::rope::WholeTableRope;

// For the module's receive hook, and no part of the crate's interface.
#[doc(hidden)]
pub use {basics::Destination, engine::Recent, prefetch::DataPath, prefetch::Prefetcher};
