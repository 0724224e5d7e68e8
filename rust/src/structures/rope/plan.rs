//! Choosing the order of the search, and placing the markers that it needs.

#![forbid(unsafe_code)]

use crate::basics::{Address, Buffer, Chunk, HopId, OutOfMemory, Prefix, RopeOrder};

/// The paper's root for a whole IPv4 table, which settles most of the address space.
const WHOLE_IPV4_ROOT: u8 = 16;

/// A rope packs its strands from the low end: 5 of 6 bits for IPv4, 8 of 8 for IPv6.
pub(super) const fn rope_words<A: Address>() -> usize {
    if A::BITS == 32 { 1 } else { 2 }
}

pub(super) const fn strand_bits<A: Address>() -> u32 {
    if A::BITS == 32 { 6 } else { 8 }
}

/// A prefix or marker, and the search that goes on from a hit on it.
#[derive(Clone, Copy)]
pub(super) struct Entry<A> {
    pub prefix: Prefix<A>,
    pub best_match: HopId,
    pub rope: u64,
    /// The span of rules that it may still find.
    rules: (u32, u32),
    /// A length that has missed, with all above it.
    missed: u8,
    probes_left: u8,
}

#[derive(Default)]
pub(super) struct Planner<A> {
    order: RopeOrder,
    entries: Buffer<Entry<A>>,
    /// For each rule, the nearest one that covers it.
    parents: Buffer<Option<u32>>,
    /// By length, the number of rules that decide the order.
    weights: Buffer<u32>,
}

impl<A: Address> Planner<A> {
    /// The first rope, and the entries of the hash table.
    pub(super) fn plan(
        &mut self,
        chunk: &Chunk<'_, A>,
        order: RopeOrder,
    ) -> Result<(u64, &[Entry<A>]), OutOfMemory> {
        self.order = order;
        self.find_parents(chunk)?;
        self.weights.clear();
        self.weights.append(usize::from(A::BITS) + 1, || 0)?;
        let mut root = Entry {
            prefix: chunk.prefix,
            best_match: chunk.fallback,
            rope: 0,
            rules: (0, chunk.rules.len() as u32),
            missed: A::BITS + 1,
            probes_left: 0,
        };
        self.weigh(chunk, &root);
        let lengths = self.weights.iter().filter(|&&weight| weight > 0).count();
        // The paper's bound of log2 W, which only a table with all W lengths exceeds.
        root.probes_left = A::BITS.ilog2().max(usize::BITS - lengths.leading_zeros()) as u8;

        self.entries.clear();
        self.entries.push(root)?;
        // The entries are their own work list, so that nothing recurses.
        let mut next = 0;
        while let Some(&entry) = self.entries.get(next) {
            let rope = self.spin_rope(chunk, &entry)?;
            if let Some(entry) = self.entries.get_mut(next) {
                entry.rope = rope;
            }
            next += 1;
        }
        Ok(self
            .entries
            .split_first()
            .map_or((0, &[]), |(root, rest)| (root.rope, rest)))
    }

    fn find_parents(&mut self, chunk: &Chunk<'_, A>) -> Result<(), OutOfMemory> {
        self.parents.clear();
        for (number, rule) in (0u32..).zip(chunk.rules) {
            let parent = self.ancestors(number.checked_sub(1)).find(|&other| {
                (chunk.rules.get(other as usize))
                    .is_some_and(|other| other.prefix.covers(rule.prefix))
            });
            self.parents.push(parent)?;
        }
        Ok(())
    }

    /// A rule, and those that cover it from the longest on.
    fn ancestors(&self, rule: Option<u32>) -> impl Iterator<Item = u32> {
        core::iter::successors(rule, |&rule| *self.parents.get(rule as usize)?)
    }

    /// The rules that a search from `entry` may find, with their numbers.
    fn candidates<'a>(
        chunk: &Chunk<'a, A>,
        entry: &Entry<A>,
    ) -> impl Iterator<Item = (u32, Prefix<A>)> + use<'a, A> {
        let ((first, end), lengths) = (entry.rules, entry.prefix.length() + 1..entry.missed);
        let rules = chunk
            .rules
            .get(first as usize..end as usize)
            .unwrap_or_default();
        let numbered = (first..).zip(rules.iter().map(|rule| rule.prefix));
        numbered.filter(move |(_, prefix)| lengths.contains(&prefix.length()))
    }

    fn weigh(&mut self, chunk: &Chunk<'_, A>, entry: &Entry<A>) {
        self.weights.fill(0);
        for (_, prefix) in Self::candidates(chunk, entry) {
            if let Some(weight) = self.weights.get_mut(usize::from(prefix.length())) {
                *weight += 1;
            }
        }
    }

    /// The length to try among those strictly between two, so that either half
    /// can be searched with the probes that are then left.
    fn choose(&self, order: RopeOrder, above: u8, below: u8, probes_left: u8) -> Option<u8> {
        let weight = |length: u8| self.weights.get(usize::from(length)).copied().unwrap_or(0);
        let mut lengths = (above + 1..below).filter(|&length| weight(length) > 0);
        let count = lengths.clone().count();
        if order == RopeOrder::Basic {
            return lengths.nth(count.checked_sub(1)? / 2);
        }
        let half = (1 << probes_left.checked_sub(1)?) - 1;
        let allowed = lengths.take(half + 1).skip(count.saturating_sub(half + 1));
        allowed.max_by_key(|&length| weight(length))
    }

    /// Makes an entry's rope, and queues the entries that each strand can hit.
    fn spin_rope(&mut self, chunk: &Chunk<'_, A>, entry: &Entry<A>) -> Result<u64, OutOfMemory> {
        if Self::candidates(chunk, entry).next().is_none() {
            return Ok(0);
        }
        let mutating = self.order == RopeOrder::Mutating;
        if mutating {
            self.weigh(chunk, entry);
        }
        let (mut rope, mut rest) = (0, *entry);
        for shift in (0..rope_words::<A>() as u32 * 32).step_by(strand_bits::<A>() as usize) {
            let whole_ipv4 = mutating && A::BITS == 32 && entry.prefix.length() == 0 && shift == 0;
            let chosen = self.choose(
                self.order,
                entry.prefix.length(),
                rest.missed,
                rest.probes_left,
            );
            let Some(length) =
                chosen.map(|length| if whole_ipv4 { WHOLE_IPV4_ROOT } else { length })
            else {
                break;
            };
            rest.probes_left = rest.probes_left.saturating_sub((!whole_ipv4).into());
            self.queue_hits(chunk, &rest, length)?;
            rope |= u64::from(length) << shift;
            rest.missed = length;
        }
        Ok(rope)
    }

    /// Queues one entry at `length` for each group of candidates that are no shorter.
    fn queue_hits(
        &mut self,
        chunk: &Chunk<'_, A>,
        from: &Entry<A>,
        length: u8,
    ) -> Result<(), OutOfMemory> {
        let queued = self.entries.len();
        for (number, prefix) in Self::candidates(chunk, from).filter(|it| it.1.length() >= length) {
            let prefix = Prefix::new(prefix.first(), length);
            let latest = self
                .entries
                .get_mut(queued..)
                .and_then(|new| new.last_mut());
            if let Some(entry) = latest.filter(|entry| entry.prefix == prefix) {
                entry.rules.1 = number + 1;
                continue;
            }
            let covers = self
                .ancestors(Some(number))
                .filter_map(|rule| chunk.rules.get(rule as usize));
            let best = { covers }.find(|rule| rule.prefix.length() <= length);
            self.entries.push(Entry {
                prefix,
                best_match: best.map_or(chunk.fallback, |rule| rule.hop),
                rules: (number, number + 1),
                ..*from
            })?;
        }
        Ok(())
    }
}
