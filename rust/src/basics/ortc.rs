//! ORTC: optimal routing table construction.
//!
//! Pass one is the projection onto ranges, cut into aligned blocks: the leaves
//! of a full binary tree, in order. Pass two joins siblings as they arrive, and
//! gives each parent the next hops that would serve it best. Pass three goes
//! down again and writes a route wherever the inherited hop is not among those.
//! Both use a stack of their own, so nothing recurses.
//!
//! No route may cover an address that must stay without one. So each run of
//! addresses between such holes is a forest of its own, and is finished at once.

#![forbid(unsafe_code)]

use super::address::Address;
use super::chunk::{Chunk, DEFAULT_HOP, HopId, Rule};
use super::memory::{Buffer, OutOfMemory};
use super::prefix::Prefix;
use super::ranges::{Projector, Range};

const NO_ROUTE: HopId = DEFAULT_HOP;
const LEAF: u32 = u32::MAX;

/// A sorted set of next hops.
#[derive(Clone, Copy, Default)]
struct Set {
    /// The only member, or else where the members start.
    first: u32,
    len: u32,
}

impl Set {
    fn of(hop: HopId) -> Self {
        Self { first: hop, len: 1 }
    }
}

/// Nodes are stored after their children, the right one last.
#[derive(Clone, Copy)]
struct Node {
    hops: Set,
    left: u32,
}

#[derive(Default)]
struct Ortc<A> {
    nodes: Buffer<Node>,
    members: Buffer<HopId>,
    /// The nodes that have no parent yet, in order.
    roots: Buffer<(Prefix<A>, u32)>,
    /// The nodes still to visit on the way down, each with the hop that it inherits.
    stack: Buffer<(Prefix<A>, u32, HopId)>,
}

impl<A: Address> Ortc<A> {
    fn members<'a>(&'a self, set: &'a Set) -> &'a [HopId] {
        match set.len {
            1 => core::slice::from_ref(&set.first),
            len => (self
                .members
                .get(set.first as usize..(set.first + len) as usize))
            .unwrap_or_default(),
        }
    }

    /// The set of the members stored since `start`.
    fn seal(&mut self, start: usize) -> Result<Set, OutOfMemory> {
        let end = u32::try_from(self.members.len()).map_err(|_| OutOfMemory)?;
        Ok(match end - start as u32 {
            1 => Set::of(self.members.pop().unwrap_or(NO_ROUTE)),
            len => Set {
                first: start as u32,
                len,
            },
        })
    }

    /// The paper's `#`: the intersection, or the union if that is empty.
    fn join(&mut self, left: Set, right: Set) -> Result<Set, OutOfMemory> {
        let start = self.members.len();
        // Most joins are of two leaves.
        if (left.len, right.len) == (1, 1) {
            if left.first == right.first {
                return Ok(left);
            }
            self.members.push(left.first.min(right.first))?;
            self.members.push(left.first.max(right.first))?;
            return self.seal(start);
        }
        for union in [false, true] {
            let (mut from_left, mut from_right) = (0, 0);
            loop {
                let a = self.members(&left).get(from_left).copied();
                let b = self.members(&right).get(from_right).copied();
                let least = match (a, b) {
                    (Some(a), Some(b)) => a.min(b),
                    (Some(only), None) | (None, Some(only)) if union => only,
                    _ => break,
                };
                from_left += usize::from(a == Some(least));
                from_right += usize::from(b == Some(least));
                if union || a == b {
                    self.members.push(least)?;
                }
            }
            if self.members.len() > start {
                break;
            }
        }
        self.seal(start)
    }

    fn add_leaf(&mut self, mut prefix: Prefix<A>, hops: Set) -> Result<(), OutOfMemory> {
        let mut node = Node { hops, left: LEAF };
        loop {
            let number = u32::try_from(self.nodes.len()).map_err(|_| OutOfMemory)?;
            self.nodes.push(node)?;
            let (length, first) = (prefix.length(), prefix.first());
            match self.roots.last() {
                Some(&(sibling, left))
                    if sibling.length() == length
                        && sibling.first().common_len(first) + 1 == length =>
                {
                    self.roots.pop();
                    let left_hops = self
                        .nodes
                        .get(left as usize)
                        .map_or(Set::default(), |it| it.hops);
                    node = Node {
                        hops: self.join(left_hops, node.hops)?,
                        left,
                    };
                    prefix = Prefix::new(sibling.first(), length - 1);
                }
                _ => return self.roots.push((prefix, number)),
            }
        }
    }

    /// Gives `emit` the routes, sorted. `allowed` lists the hops that a range's
    /// value stands for, which is none for a hole.
    fn run<Hops: Iterator<Item = HopId>>(
        &mut self,
        root: Prefix<A>,
        ranges: &[Range<A>],
        allowed: impl Fn(HopId) -> Hops,
        mut emit: impl FnMut(Rule<A>) -> Result<(), OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        self.forget();
        for (number, range) in ranges.iter().enumerate() {
            let start = self.members.len();
            allowed(range.hop).try_for_each(|hop| self.members.push(hop))?;
            let hops = self.seal(start)?;
            if hops.len == 0 {
                self.finish_forest(&mut emit)?;
                continue;
            }
            let end = ranges.get(number + 1).map(|next| next.start);
            let mut next = Some(range.start);
            while let Some(first) = next.filter(|&first| Some(first) != end && root.contains(first))
            {
                let aligned = A::BITS.saturating_sub(first.widen().trailing_zeros() as u8);
                let short_of_end = end.map_or(root.length(), |end| first.common_len(end) + 1);
                let block = Prefix::new(first, aligned.max(short_of_end));
                self.add_leaf(block, hops)?;
                next = block.last().successor();
            }
        }
        self.finish_forest(&mut emit)
    }

    fn forget(&mut self) {
        self.nodes.clear();
        self.members.clear();
        self.roots.clear();
        self.stack.clear();
    }

    /// Pass three.
    fn finish_forest(
        &mut self,
        mut emit: impl FnMut(Rule<A>) -> Result<(), OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        while let Some((prefix, number)) = self.roots.pop() {
            self.stack.push((prefix, number, NO_ROUTE))?;
        }
        while let Some((prefix, number, mut hop)) = self.stack.pop() {
            let Some(&node) = self.nodes.get(number as usize) else {
                continue;
            };
            if let hops @ &[first, ..] = self.members(&node.hops)
                && hops.binary_search(&hop).is_err()
            {
                hop = first;
                emit(Rule { prefix, hop })?;
            }
            if node.left != LEAF {
                let length = prefix.length() + 1;
                self.stack
                    .push((Prefix::new(prefix.last(), length), number - 1, hop))?;
                self.stack
                    .push((Prefix::new(prefix.first(), length), node.left, hop))?;
            }
        }
        self.forget();
        Ok(())
    }
}

/// ORTC for one chunk after another.
#[derive(Default)]
pub(crate) struct Aggregator<A> {
    ortc: Ortc<A>,
    projector: Projector<A>,
    rules: Buffer<Rule<A>>,
}

impl<A: Address> Aggregator<A> {
    /// The chunk with the fewest rules that answers as this one does. What falls
    /// to the default route stays uncovered, since that may change.
    pub fn shrink(&mut self, chunk: &Chunk<'_, A>) -> Result<Chunk<'_, A>, OutOfMemory> {
        let (prefix, ranges) = (chunk.prefix, self.projector.project(chunk)?);
        let allowed = |hop| (hop != NO_ROUTE).then_some(hop).into_iter();
        let mut fallback = NO_ROUTE;
        self.rules.clear();
        self.ortc.run(prefix, ranges, allowed, |rule| {
            if rule.prefix == prefix {
                fallback = rule.hop;
                return Ok(());
            }
            self.rules.push(rule)
        })?;
        Ok(Chunk {
            fallback,
            rules: &self.rules,
            prefix,
        })
    }
}

/// Gives `emit` the smallest table that forwards as `routes` do, sorted.
///
/// `routes` are sorted and distinct. A route's value stands for the next hops in
/// `choices(value)`, in ascending order, any of which may serve any of its
/// addresses. Value 0, and next hop 0, mean no route; the result has such
/// entries only with `null_routes`.
pub fn aggregate<A: Address, Hops: IntoIterator<Item = u32>>(
    routes: &[(Prefix<A>, u32)],
    choices: impl Fn(u32) -> Hops,
    null_routes: bool,
    mut emit: impl FnMut(Prefix<A>, u32),
) -> Result<(), OutOfMemory> {
    let (mut ortc, mut projector) = (Ortc::default(), Projector::default());
    let rules = routes.iter().map(|&(prefix, hop)| Rule { prefix, hop });
    let ranges = projector.project_rules(Prefix::ALL, NO_ROUTE, rules)?;
    let allowed = |value| {
        let hops = (value != NO_ROUTE)
            .then(|| choices(value))
            .into_iter()
            .flatten();
        hops.chain((value == NO_ROUTE && null_routes).then_some(NO_ROUTE))
    };
    ortc.run(Prefix::ALL, ranges, allowed, |rule| {
        emit(rule.prefix, rule.hop);
        Ok(())
    })
}
