//! Projecting prefixes onto merged address ranges.

#![forbid(unsafe_code)]

use super::address::Address;
use super::chunk::{Chunk, HopId, Rule};
use super::invariant::always;
use super::memory::{Buffer, OutOfMemory};
use super::prefix::Prefix;

/// The addresses from `start` up to the next range's.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) struct Range<A> {
    pub start: A,
    pub hop: HopId,
}

#[derive(Default)]
pub(crate) struct Projector<A> {
    ranges: Buffer<Range<A>>,
    /// The last address and the hop of each rule around the innermost.
    enclosing: Buffer<(A, HopId)>,
}

/// Merges ranges as they come.
struct Merger<'a, A> {
    places: core::slice::IterMut<'a, Range<A>>,
    last_hop: Option<HopId>,
    open: Range<A>,
}

impl<A: Address> Merger<'_, A> {
    /// Makes `hop` hold from `start` on, which is not below the last start.
    #[inline(always)]
    fn switch_to(&mut self, start: A, hop: HopId) {
        if start != self.open.start {
            self.close();
        }
        self.open = Range { start, hop };
    }

    #[inline(always)]
    fn close(&mut self) {
        if self.last_hop.replace(self.open.hop) != Some(self.open.hop)
            && let Some(place) = always(self.places.next())
        {
            *place = self.open;
        }
    }
}

impl<A: Address> Projector<A> {
    /// The fewest ranges that cover the chunk.
    pub fn project(&mut self, chunk: &Chunk<'_, A>) -> Result<&[Range<A>], OutOfMemory> {
        self.project_rules(chunk.prefix, chunk.fallback, chunk.rules.iter().copied())
    }

    /// [`Projector::project`] for sorted rules from anywhere.
    pub fn project_rules(
        &mut self,
        whole: Prefix<A>,
        fallback: HopId,
        rules: impl ExactSizeIterator<Item = Rule<A>>,
    ) -> Result<&[Range<A>], OutOfMemory> {
        let lacking = (2 * rules.len() + 1).saturating_sub(self.ranges.len());
        self.ranges.append(lacking, Range::default)?;
        self.enclosing.clear();
        let mut merger = Merger {
            places: self.ranges.iter_mut(),
            last_hop: None,
            open: Range {
                start: whole.first(),
                hop: fallback,
            },
        };
        let (mut last, mut hop) = (whole.last(), fallback);
        // The end of the chunk comes last, and ends every rule.
        for rule in rules.map(Some).chain([None]) {
            while rule.is_none_or(|it| last < it.prefix.first())
                && let Some(outer) = self.enclosing.pop()
            {
                if let Some(start) = last.successor().filter(|_| last < whole.last()) {
                    merger.switch_to(start, outer.1);
                }
                (last, hop) = outer;
            }
            if let Some(rule) = rule {
                merger.switch_to(rule.prefix.first(), rule.hop);
                self.enclosing.push((last, hop))?;
                (last, hop) = (rule.prefix.last(), rule.hop);
            }
        }
        merger.close();
        let unused = merger.places.len();
        Ok((self.ranges.get(..self.ranges.len() - unused)).unwrap_or_default())
    }
}
