//! One family's routes with any number of tables in front of them.

use super::Rib;
use crate::routes::{Change, NO_ROUTE, Route, target};
use rfib::{Address, Config, Hop, InEpoch, Key, NextHop, OutOfMemory, Prefix, Progress, Table};
use std::sync::Arc;

/// Changes between rebuilds in a replay, as a timer would group them.
const CHANGES_PER_REBUILD: usize = 256;

pub struct Router<A: Address> {
    rib: Rib<A>,
    #[allow(
        clippy::vec_box,
        reason = "a table comes in a box, for its address to stay"
    )]
    tables: Vec<Box<Table<A>>>,
}

impl<A: Address> Router<A> {
    pub fn new(routes: &[Route<A>]) -> Self {
        let router = Self {
            rib: Rib::new(Arc::default()),
            tables: Vec::new(),
        };
        routes.iter().for_each(|&route| _ = router.change(route));
        router
    }

    pub fn rib(&self) -> &Rib<A> {
        &self.rib
    }

    pub fn tables(&self) -> &[Box<Table<A>>] {
        &self.tables
    }

    /// Adds a table, all dirty.
    pub fn attach(&mut self, config: Config<A>) -> Result<&Table<A>, OutOfMemory> {
        let table = Table::new(config, rfib::try_box(self.rib.clone())?)?;
        self.tables.push(table);
        Ok(&self.tables[self.tables.len() - 1])
    }

    /// Makes a change, and says whether it was one.
    pub fn change(&self, (prefix, number): Change<A>) -> bool {
        let hop = Hop {
            target: target(number),
        };
        self.set(prefix, (number != NO_ROUTE).then_some(hop))
    }

    pub fn set(&self, prefix: Prefix<A>, hop: Option<Hop>) -> bool {
        self.rib.write(|tree, lock| {
            let changed = tree.set(prefix, hop) != hop;
            if changed {
                for table in &self.tables {
                    table.tree_changed(
                        tree,
                        prefix,
                        hop.map_or(NextHop::NONE, |it| it.target),
                        lock,
                    );
                }
            }
            changed
        })
    }

    /// Rebuilds every table; false if one has stalled.
    pub fn rebuild(&self) -> bool {
        let stalled = self
            .tables
            .iter()
            .filter(|table| finish(table) == Progress::Stalled);
        stalled.count() == 0
    }

    /// Sends changes through the lazy engine, and ends with nothing dirty.
    pub fn replay(&self, changes: &[Change<A>]) {
        for burst in changes.chunks(CHANGES_PER_REBUILD) {
            burst.iter().for_each(|&change| _ = self.change(change));
            self.rebuild();
        }
    }
}

/// Runs a table's worker to the end of its pass.
pub fn finish<A: Address>(table: &Table<A>) -> Progress {
    (table.worker()).map_or(Progress::Unfinished, |mut worker| {
        worker.rebuild(usize::MAX)
    })
}

/// Looks up through the function that a kernel's data path calls.
pub fn lookup_like_kernel<A: Address>(table: &Table<A>, address: A, epoch: &InEpoch) -> NextHop {
    data_path(table, epoch)(address)
}

/// [`lookup_like_kernel`] for many addresses.
pub fn data_path<A: Address>(table: &Table<A>, _: &InEpoch) -> impl Fn(A) -> NextHop {
    let function = table.lookup_fn();
    move |address| {
        let octets = address.widen().to_be_bytes();
        let key = match A::BITS {
            32 => Key {
                v4: address.window(0).to_be(),
            },
            _ => Key { v6: &octets },
        };
        // A link-local address keeps the zone that it has.
        let zone = address.field(16, 16);
        // SAFETY: the key is of the table's family, and the thread is in the epoch.
        unsafe { function(std::ptr::from_ref(table).cast(), key, zone) }
    }
}
