//! Next hops with the kernel's reference counts. A kernel would crash where this panics.

#![forbid(unsafe_code)]

use rfib::{Hop, NextHop};
use rfib_kmod::ReferenceLink;
use std::collections::HashMap;

/// The table that numbers a next hop, and so has it among its own.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Numberer {
    /// That of its routes.
    #[default]
    Own,
    /// That of the other family: an IPv4 route has an IPv6 gateway.
    Foreign,
    /// FIB 0's, for a next-hop object of netlink.
    FirstFib,
    FirstFibForeign,
}

struct Entry {
    vnet: usize,
    numberer: Numberer,
    index: u32,
    references: usize,
    record: Box<ReferenceLink>,
}

/// Nothing here allocates but the making of a next hop.
#[derive(Default)]
pub struct NextHops {
    live: HashMap<usize, Entry>,
    /// By numberer, and then by index less one.
    taken: [Vec<bool>; 4],
    /// The references of deleted routes, which go after the epoch.
    deferred: Vec<NextHop>,
}

impl NextHops {
    /// A reference for a route. A new next hop gets its numberer's lowest free index.
    pub fn for_route(&mut self, target: NextHop, vnet: usize, numberer: Numberer) -> Hop {
        let hop = self.live.entry(target.0).or_insert_with(|| {
            let taken = &mut self.taken[numberer as usize];
            let free = taken.iter().position(|taken| !taken).unwrap_or(taken.len());
            taken.resize(taken.len().max(free + 1), false);
            taken[free] = true;
            Entry {
                vnet,
                numberer,
                index: free as u32 + 1,
                references: 0,
                record: Box::default(),
            }
        });
        hop.references += 1;
        Hop { target }
    }

    pub fn index(&self, hop: Hop) -> usize {
        self.live[&hop.target.0].index as usize
    }

    fn get(&mut self, target: NextHop) -> &mut Entry {
        let hop = self.live.get_mut(&target.0);
        hop.unwrap_or_else(|| panic!("next hop {} has 0 refs", target.0))
    }

    pub fn vnet(&mut self, target: NextHop) -> usize {
        self.get(target).vnet
    }

    pub fn record(&mut self, target: NextHop) -> *const ReferenceLink {
        &raw const *self.get(target).record
    }

    pub fn reference(&mut self, target: NextHop) {
        self.get(target).references += 1;
    }

    pub fn release(&mut self, target: NextHop) {
        let hop = self.get(target);
        hop.references -= 1;
        if hop.references == 0 {
            let (numberer, index) = (hop.numberer, hop.index);
            self.taken[numberer as usize][index as usize - 1] = false;
            self.live.remove(&target.0);
        }
        if self.live.is_empty() {
            *self = Self::default();
        }
    }

    pub fn release_after_epoch(&mut self, target: NextHop) {
        self.deferred.push(target);
    }

    pub fn take_deferred(&mut self) -> Vec<NextHop> {
        std::mem::take(&mut self.deferred)
    }

    /// What a routing table knows of: those that it has numbered.
    pub fn own_count(&self) -> usize {
        let own = &self.taken[Numberer::Own as usize];
        own.iter().filter(|&&taken| taken).count()
    }

    pub fn count(&self) -> usize {
        self.live.len()
    }
}
