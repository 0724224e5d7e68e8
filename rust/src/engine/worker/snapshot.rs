//! One chunk's routes, copied out of the tree.

#![forbid(unsafe_code)]

use super::numbering::Numbering;
use crate::basics::{
    Address, Buffer, Chunk, DEFAULT_HOP, ESCAPE_HOP, HopId, OutOfMemory, Prefix, Route, Rule,
    Target, Tree,
};
use crate::engine::layout::{GROUP_BITS, Slots};
use core::ops::ControlFlow;

/// The work for one hold of the host's lock, in routes visited.
const WORK_PER_HOLD: usize = 256;
/// What the descent at the start of a walk counts for.
const WORK_PER_WALK: usize = 8;

/// How far a copy has got.
#[derive(Clone, Copy)]
pub(super) enum Copied<A> {
    All,
    /// It goes on at this address.
    UpTo(A),
    /// The chunk has more routes than the limit.
    Crowded,
}

#[derive(Default)]
pub(super) struct Snapshot<A> {
    cover: Option<Target>,
    routes: Buffer<Route<A>>,
    rules: Buffer<Rule<A>>,
}

impl<A: Address> Snapshot<A> {
    /// Reserves room for a copy now, so that nothing is allocated under the lock.
    pub fn start(&mut self, limit: usize) -> Result<(), OutOfMemory> {
        self.routes.reset(limit)
    }

    /// Copies one hold's worth of the routes inside `chunk`, from an address on.
    pub fn take(
        &mut self,
        tree: &dyn Tree<A>,
        chunk: Prefix<A>,
        mut from: A,
        limit: usize,
    ) -> Copied<A> {
        let mut work = 0;
        while work < WORK_PER_HOLD {
            // The largest network at this address, so that no route here is shorter.
            let aligned = A::BITS.saturating_sub(from.widen().trailing_zeros() as u8);
            let part = Prefix::new(from, aligned.max(chunk.length()));
            let (mut stopped, mut previous) = (None, from);
            tree.walk(part, &mut |route| {
                let address = route.prefix.first();
                if work >= WORK_PER_HOLD && address != previous {
                    stopped = Some(Copied::UpTo(address));
                } else if route.prefix.length() > chunk.length()
                    && part.covers(route.prefix)
                    && (self.routes.len() >= limit || self.routes.push(route).is_err())
                {
                    stopped = Some(Copied::Crowded);
                }
                (work, previous) = (work + 1, address);
                stopped.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
            });
            if let Some(stopped) = stopped {
                return stopped;
            }
            let Some(next) = part.last().successor().filter(|&it| chunk.contains(it)) else {
                let cover = tree.covering(chunk);
                self.cover = cover
                    .filter(|r| r.prefix.length() > 0)
                    .map(|r| r.hop.target);
                return Copied::All;
            };
            (from, work) = (next, work + WORK_PER_WALK);
        }
        Copied::UpTo(from)
    }

    pub fn hops(&self) -> impl Iterator<Item = Target> {
        (self.routes.iter().map(|route| route.hop.target)).chain(self.cover)
    }

    /// The bits of the slots that the routes overlap, if they are a group's.
    pub fn touched_slots(&self, group: Prefix<A>) -> u64 {
        let slot = |address: A| address.field(group.length(), GROUP_BITS) as usize;
        self.routes.iter().fold(0, |bits, route| {
            let (first, last) = (slot(route.prefix.first()), slot(route.prefix.last()));
            bits | Slots::run(first, last + 1 - first).bits
        })
    }

    pub fn fallback(&self, numbering: &Numbering) -> HopId {
        (self.cover).map_or(DEFAULT_HOP, |hop| {
            numbering.known(hop).unwrap_or(ESCAPE_HOP)
        })
    }

    /// The routes, once their next hops have ids.
    pub fn chunk(
        &mut self,
        prefix: Prefix<A>,
        numbering: &Numbering,
    ) -> Result<Chunk<'_, A>, OutOfMemory> {
        self.rules.clear();
        let rules = self.rules.append(self.routes.len(), Rule::default)?;
        for (rule, route) in rules.iter_mut().zip(self.routes.iter()) {
            rule.prefix = route.prefix;
            rule.hop = numbering.known(route.hop.target).unwrap_or(ESCAPE_HOP);
        }
        // Only routes that share an address are out of order, and those are few.
        for end in 1..rules.len() {
            for at in (0..end).rev() {
                match rules.get_mut(at..at + 2) {
                    Some([a, b]) if a.prefix > b.prefix => core::mem::swap(a, b),
                    _ => break,
                }
            }
        }
        Ok(Chunk {
            prefix,
            fallback: self.fallback(numbering),
            rules: &self.rules,
        })
    }
}
