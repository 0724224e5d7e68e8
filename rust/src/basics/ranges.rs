//! Projecting prefixes onto merged address ranges.

#![forbid(unsafe_code)]

use super::address::Address;
use super::chunk::{Chunk, HopId, Rule};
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
    enclosing: Buffer<Rule<A>>,
}

impl<A: Address> Projector<A> {
    /// Makes `hop` hold from `start` on, which is not below the last range's start.
    #[inline]
    fn switch_to(&mut self, start: A, hop: HopId) -> Result<(), OutOfMemory> {
        if self.ranges.last().is_some_and(|last| last.start == start) {
            self.ranges.pop();
        }
        if self.ranges.last().is_some_and(|last| last.hop == hop) {
            return Ok(());
        }
        self.ranges.push(Range { start, hop })
    }

    /// The fewest ranges that cover the chunk.
    pub fn project(&mut self, chunk: &Chunk<'_, A>) -> Result<&[Range<A>], OutOfMemory> {
        self.project_rules(chunk.prefix, chunk.fallback, chunk.rules.iter().copied())
    }

    /// [`Projector::project`] for sorted rules from anywhere.
    pub fn project_rules(
        &mut self,
        whole: Prefix<A>,
        fallback: HopId,
        mut rules: impl Iterator<Item = Rule<A>>,
    ) -> Result<&[Range<A>], OutOfMemory> {
        self.ranges.clear();
        self.enclosing.clear();
        self.switch_to(whole.first(), fallback)?;
        loop {
            let next = rules.next();
            let ends_first =
                |open: &Rule<A>| next.is_none_or(|it| open.prefix.last() < it.prefix.first());
            while let Some(ended) = self.enclosing.last().copied().filter(ends_first) {
                self.enclosing.pop();
                let after = ended.prefix.last().successor();
                if let Some(start) = after.filter(|&start| whole.contains(start)) {
                    self.switch_to(start, self.enclosing.last().map_or(fallback, |it| it.hop))?;
                }
            }
            let Some(rule) = next else {
                return Ok(&self.ranges);
            };
            self.switch_to(rule.prefix.first(), rule.hop)?;
            self.enclosing.push(rule)?;
        }
    }
}
