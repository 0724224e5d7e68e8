//! The audit: comparing the data path with the tree, in one clean chunk after another.
//!
//! It shares nothing with a build. The tree's side is its own longest match, taken under its
//! lock. The table's side is the function that packets call on a miss, and whatever one processor's
//! cache has. It comes after the lock has gone, since the function may ask the tree.
//! Only the worker makes a chunk clean, and it is the one that audits.
//! So if a chunk is still clean after both, no change has come between them.

use super::memory::Memory;
use crate::basics::{Address, Buffer, Cache, Key, NextHop, OutOfMemory, Prefix, Tree, invariant};
use crate::engine::change::WriteSide;
use crate::engine::layout::{Block, GROUP_BITS, Slot, Slots};
use crate::engine::packet::peek;
use core::ops::ControlFlow;

/// An eighth of what a rebuild copies in one hold of the lock, since each is also looked up.
const ROUTES_PER_HOLD: usize = 32;
/// Three for each route, and for the part of the chunk that they lie in.
const KEYS_PER_HOLD: usize = 3 * (ROUTES_PER_HOLD + 1);

/// Where [`crate::Worker::audit`] stopped.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Audit<A> {
    /// The budget ran out.
    Unfinished,
    /// It has passed the highest address, and will begin again at the lowest.
    RoundEnded,
    /// The host's lock, or memory, was not to be had.
    Postponed,
    /// The data path gave this address another next hop than the tree's. The tree
    /// now answers for the chunks around it, until they have been rebuilt.
    Mismatch {
        /// The first such address.
        address: A,
        /// Those chunks.
        chunks: Prefix<A>,
    },
}

/// One chunk, or neighbours whose slots are the same.
#[derive(Clone, Copy, Eq, PartialEq)]
struct Span<A> {
    prefix: Prefix<A>,
    is_dirty: bool,
}

impl<A: Address> Span<A> {
    fn around(address: A, block: &Block) -> Self {
        let (index, depth) = block.locate(Prefix::new(address, A::BITS));
        let slot = block.slot(index);
        let is_alike = |bits: &u8| {
            let run = Slots::run(index >> bits << bits, 1 << bits);
            run.indices().all(|it| block.slot(it) == slot)
        };
        let bits = (1..=GROUP_BITS).take_while(is_alike).last().unwrap_or(0);
        Self {
            prefix: Prefix::new(address, depth - bits),
            is_dirty: slot == Slot::DIRTY,
        }
    }
}

#[derive(Default)]
pub(super) struct Auditor<A> {
    /// The lowest address that this round has not covered.
    next: A,
    random: u128,
}

impl<A: Address> Auditor<A> {
    /// Carries the round on, and takes the addresses that it compares off `budget`.
    #[inline(never)] // Keeps its locals out of its caller's frame.
    pub fn run(
        &mut self,
        table: &WriteSide<A>,
        memory: &Memory<A>,
        budget: &mut usize,
    ) -> Audit<A> {
        let Ok(mut sample) = Buffer::with_capacity(KEYS_PER_HOLD) else {
            table.count(OutOfMemory.into());
            return Audit::Postponed;
        };
        let block = memory.blocks.block();
        while *budget > 0 {
            let span = Span::around(self.next, block);
            let (mut next, mut default_changes) = (span.prefix.last().successor(), 0);
            sample.clear();
            let take_sample = |tree: &dyn Tree<A>, _: &_| {
                default_changes = table.counters.default_changes.get();
                next = self.sample(tree, span.prefix, &mut sample);
            };
            if !span.is_dirty && !table.try_read(take_sample) {
                return Audit::Postponed;
            }
            *budget = budget.saturating_sub(sample.len().max(1));
            let cache = table.read_side.host.cache((self.random >> 96) as usize);
            // While a change is unrecorded a lookup may ask the tree, and the worker must not wait.
            let wrong = (sample.iter())
                .take_while(|_| !memory.overlays().is_incomplete())
                .find(|&&(address, expected)| !gives(table, cache, address, expected));
            if let Some(&(address, _)) = wrong
                && Span::around(self.next, block) == span
                && table.counters.default_changes.get() == default_changes
            {
                let chunks = span.prefix;
                self.next = chunks.first();
                return Audit::Mismatch { address, chunks };
            }
            self.next = next.unwrap_or(A::ZERO);
            table.throttle();
            if next.is_none() {
                return Audit::RoundEnded;
            }
        }
        Audit::Unfinished
    }

    /// Notes the tree's answers at the edges of the next few routes, and at a random
    /// address in each. Returns the address at which to go on.
    fn sample(
        &mut self,
        tree: &dyn Tree<A>,
        span: Prefix<A>,
        sample: &mut Buffer<(A, NextHop)>,
    ) -> Option<A> {
        let part = span.largest_part_from(self.next);
        let (mut routes, mut next) = (0, part.last().successor());
        self.choose_in(part, span, sample);
        tree.walk(part, &mut |route| {
            let first = route.prefix.first();
            if routes == ROUTES_PER_HOLD {
                // So many routes of one address must not keep the round there.
                next = Some(first)
                    .filter(|&it| it > part.first())
                    .or(first.successor());
                return ControlFlow::Break(());
            }
            routes += 1;
            let length = route.prefix.length().max(span.length());
            self.choose_in(Prefix::new(first, length), span, sample);
            ControlFlow::Continue(())
        });
        for (address, expected) in sample.iter_mut() {
            let route = tree.covering(Prefix::new(*address, A::BITS));
            *expected = route.map_or(NextHop::NONE, |it| it.hop.target);
        }
        next
    }

    fn choose_in(&mut self, prefix: Prefix<A>, span: Prefix<A>, sample: &mut Buffer<(A, NextHop)>) {
        const MULTIPLIER: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;

        self.random = self.random.wrapping_mul(MULTIPLIER).wrapping_add(1);
        let inside = prefix.first() | A::truncate(self.random.rotate_left(64)) & prefix.last();
        let beyond = prefix.last().successor().filter(|&it| span.contains(it));
        for address in [prefix.first(), inside].into_iter().chain(beyond) {
            // The room is reserved, so nothing is allocated under the lock.
            invariant(
                sample.len() < KEYS_PER_HOLD && sample.push((address, NextHop::NONE)).is_ok(),
            );
        }
    }
}

fn gives<A: Address>(table: &WriteSide<A>, cache: &Cache, address: A, expected: NextHop) -> bool {
    let (algorithm, read_side) = (table.config.algorithm, &table.read_side);
    let function = (algorithm.lookups.uncached.single)(table.config.isa);
    // SAFETY: the function is this table's, and the key is of its family. Only the worker, which
    // this is, frees what the lookup reads.
    let found = Key::with(address, |key, zone| unsafe {
        function(core::ptr::from_ref(read_side).cast(), key, zone)
    });
    let cached = (algorithm.is_cached()).then(|| peek(read_side, address, cache));
    found == expected && cached.flatten().is_none_or(|it| it == expected)
}
