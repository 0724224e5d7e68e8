//! The routes of one prefix, copied out of the tree a bounded piece at a time.
//!
//! Routes may change between the pieces. The overlay then has each route that did, so
//! such a copy still serves as a chunk's last build.

#![forbid(unsafe_code)]

use crate::basics::{Address, Buffer, OutOfMemory, Prefix, Route, Tree};
use core::ops::ControlFlow;

/// The work for one hold of the host's lock, in routes visited.
const WORK_PER_HOLD: usize = 256;
/// What the descent at the start of a walk counts for.
const WORK_PER_WALK: usize = 8;

/// How far a copy has got.
#[derive(Clone, Copy, Default, Eq, PartialEq)]
pub(crate) enum Copied<A> {
    #[default]
    All,
    /// It goes on at this address.
    UpTo(A),
    /// The prefix has more routes inside than the limit.
    Crowded,
}

#[derive(Default)]
pub(crate) struct Snapshot<A> {
    prefix: Prefix<A>,
    limit: usize,
    progress: Copied<A>,
    cover: Option<Route<A>>,
    routes: Buffer<Route<A>>,
}

impl<A: Address> Snapshot<A> {
    /// Reserves room for a copy now, so that nothing is allocated under the lock.
    pub fn start(&mut self, prefix: Prefix<A>, limit: usize) -> Result<(), OutOfMemory> {
        (self.prefix, self.limit, self.progress) = (prefix, limit, Copied::UpTo(prefix.first()));
        self.routes.reset(limit)
    }

    pub fn prefix(&self) -> Prefix<A> {
        self.prefix
    }

    pub fn progress(&self) -> Copied<A> {
        self.progress
    }

    /// The longest route around the prefix, unless that is the default.
    pub fn cover(&self) -> Option<Route<A>> {
        self.cover
    }

    /// The routes strictly inside it, by address.
    pub fn routes(&self) -> &[Route<A>] {
        &self.routes
    }

    /// Does one hold's worth of what is left.
    pub fn copy_more(&mut self, tree: &dyn Tree<A>) {
        let (whole, mut work) = (self.prefix, 0);
        while let Copied::UpTo(from) = self.progress
            && work < WORK_PER_HOLD
        {
            // No route at this address is shorter than the part.
            let part = whole.largest_part_from(from);
            let (mut stopped, mut previous) = (None, from);
            tree.walk(part, &mut |route| {
                let address = route.prefix.first();
                if work >= WORK_PER_HOLD && address != previous {
                    stopped = Some(Copied::UpTo(address));
                } else if route.prefix.length() > whole.length()
                    && part.covers(route.prefix)
                    && (self.routes.len() >= self.limit || self.routes.push(route).is_err())
                {
                    stopped = Some(Copied::Crowded);
                }
                (work, previous) = (work + 1, address);
                stopped.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
            });
            let next = part.last().successor().filter(|&it| whole.contains(it));
            self.progress = stopped.or(next.map(Copied::UpTo)).unwrap_or(Copied::All);
            if self.progress == Copied::All {
                self.cover = tree.covering(whole).filter(|it| it.prefix.length() > 0);
            }
            work += WORK_PER_WALK;
        }
    }
}
