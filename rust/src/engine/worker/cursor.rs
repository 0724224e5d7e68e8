//! Where a pass has got to, and what it does next.
//!
//! It goes through the groups in order, and visits each slot once. So it ends however routes
//! change, and it comes to a new directory's chunks, whose groups are the last.

#![forbid(unsafe_code)]

use super::store::Store;
use crate::basics::{Address, Prefix};
use crate::engine::layout::{GROUP_BITS, GROUP_SLOTS, Geometry, Slots};

/// A group with more routes has too few gaps to be worth a look.
const SPARSE_ROUTES: usize = 128;

/// A task names addresses, not slots, so that it outlasts a move to a new block.
#[derive(Clone, Copy)]
pub(super) struct Task<A> {
    pub kind: Kind,
    pub prefix: Prefix<A>,
}

#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Kind {
    /// Build a claimed chunk.
    Chunk,
    /// Settle, with one look at the tree, those chunks of a claimed group that no route inside
    /// it touches. Most of the address space is built so.
    Gaps,
    /// See whether a directory has become sparse enough for one node.
    Merge,
}

impl Kind {
    pub fn at<A>(self, prefix: Prefix<A>) -> Task<A> {
        Task { kind: self, prefix }
    }
}

impl<A: Address> Task<A> {
    /// With more routes inside than this, its prefix is crowded.
    pub fn route_limit(self, geometry: &Geometry) -> usize {
        match self.kind {
            Kind::Chunk => (geometry.route_limit)(self.prefix.length()),
            Kind::Gaps => SPARSE_ROUTES,
            // By a margin, so that a directory near the limit does not come and go.
            Kind::Merge => (geometry.route_limit)(self.prefix.length()) / 2,
        }
    }

    /// The slots that it has claimed.
    pub fn slots(self, store: &Store<A>) -> Slots {
        let first = Slots::one(store.index_of(self.prefix));
        match self.kind {
            Kind::Chunk => first,
            Kind::Gaps => first.with(!0),
            Kind::Merge => first.with(0),
        }
    }
}

#[derive(Default)]
pub(super) struct Cursor<A> {
    /// The group after the present one.
    next_group: usize,
    /// The slots of the present group that are still to be visited.
    unvisited: u64,
    in_hand: Option<Task<A>>,
    /// A directory in which a chunk has lost its routes.
    sparse: Option<Prefix<A>>,
}

impl<A: Address> Cursor<A> {
    /// The next task, with its slots claimed; none at the end of the pass.
    pub fn next(&mut self, store: &Store<A>) -> Option<Task<A>> {
        let marks = &store.block().marks;
        if self.in_hand.is_some() {
            return self.in_hand.take();
        }
        loop {
            if let Some(group) = self.next_group.checked_sub(1)
                && let Some(addresses) = store.prefix_of(group)
                && let bits @ 1.. = marks.queued(group).bits & self.unvisited
            {
                if bits == !0 {
                    self.unvisited = 0;
                    marks.claim(Slots::all(group));
                    return Some(Kind::Gaps.at(addresses));
                }
                let place = bits.trailing_zeros() as usize;
                self.unvisited &= !1 << place;
                marks.claim(Slots::one(group * GROUP_SLOTS + place));
                return Some(Kind::Chunk.at(addresses.part(GROUP_BITS, place)));
            }
            if let Some(directory) = self.sparse.take() {
                return Some(Kind::Merge.at(directory));
            }
            (self.next_group, self.unvisited) = (marks.take_hint(self.next_group)? + 1, !0);
        }
    }

    /// Makes a task the next.
    pub fn put_back(&mut self, task: Task<A>) {
        self.in_hand = Some(task);
    }

    /// Has the pass build these claimed slots of the present group one by one.
    pub fn visit_singly(&mut self, slots: Slots, store: &Store<A>) {
        // Its first task is taken now, or a whole group would be taken for gaps again.
        if let Some((first, group)) = slots.indices().next().zip(store.prefix_of(slots.group)) {
            self.unvisited = slots.bits & !Slots::one(first).bits;
            store.block().marks.requeue(slots.with(self.unvisited));
            self.put_back(Kind::Chunk.at(group.part(GROUP_BITS, first % GROUP_SLOTS)));
        }
    }

    pub fn suggest_merge(&mut self, directory: Option<Prefix<A>>) {
        self.sparse = directory;
    }

    /// Follows the groups to a copy of `old`, in which directories have new numbers.
    pub fn follow_move(&mut self, old: &Store<A>, numbers: &[usize]) {
        if let Some(group) = self.next_group.checked_sub(1) {
            let is_live = old.prefix_of(group).is_some();
            self.next_group = old.group_in_copy(group, numbers) + usize::from(is_live);
            self.unvisited &= if is_live { !0 } else { 0 };
        }
    }
}
