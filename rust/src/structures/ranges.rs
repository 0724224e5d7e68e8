//! Projecting a chunk's prefixes onto merged address ranges.

use crate::engine::{Chunk, Encoder, HopId, Rule};
use crate::memory::{Buffer, OutOfMemory};
use crate::{Address, Prefix};

/// The addresses from `start` up to the next range's.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) struct Range<A> {
    pub start: A,
    pub hop: HopId,
}

impl<A: Address> Buffer<Range<A>> {
    /// Makes `hop` hold from `start` on, which is not below the last range's start.
    #[inline]
    pub(super) fn switch_to(&mut self, start: A, hop: HopId) -> Result<(), OutOfMemory> {
        if self.last().is_some_and(|last| last.start == start) {
            self.pop();
        }
        if self.last().is_some_and(|last| last.hop == hop) {
            return Ok(());
        }
        self.push(Range { start, hop })
    }
}

/// Fills `encoder.ranges` with the fewest ranges that cover the chunk.
pub(crate) fn project<A: Address>(
    chunk: &Chunk<'_, A>,
    encoder: &mut Encoder<A>,
) -> Result<(), OutOfMemory> {
    project_rules(
        chunk.prefix,
        chunk.fallback,
        chunk.rules.iter().copied(),
        encoder,
    )
}

/// [`project`] for sorted rules from anywhere.
pub(crate) fn project_rules<A: Address>(
    whole: Prefix<A>,
    fallback: HopId,
    mut rules: impl Iterator<Item = Rule<A>>,
    encoder: &mut Encoder<A>,
) -> Result<(), OutOfMemory> {
    let Encoder {
        ranges, enclosing, ..
    } = encoder;
    ranges.clear();
    enclosing.clear();
    ranges.switch_to(whole.first(), fallback)?;
    loop {
        let next = rules.next();
        let ends_first =
            |open: &Rule<A>| next.is_none_or(|it| open.prefix.last() < it.prefix.first());
        while let Some(ended) = enclosing.last().copied().filter(ends_first) {
            enclosing.pop();
            let after = ended.prefix.last().successor();
            if let Some(start) = after.filter(|&start| whole.contains(start)) {
                ranges.switch_to(start, enclosing.last().map_or(fallback, |it| it.hop))?;
            }
        }
        let Some(rule) = next else {
            return Ok(());
        };
        ranges.switch_to(rule.prefix.first(), rule.hop)?;
        enclosing.push(rule)?;
    }
}

/// Fills `coarse` with `fine` as seen in cells of `length` bits. A cell in
/// which the hop changes gets [`Chunk::ESCAPE_HOP`]; true if there is one.
pub(super) fn coarsen<A: Address>(
    chunk: &Chunk<'_, A>,
    fine: &[Range<A>],
    length: u8,
    coarse: &mut Buffer<Range<A>>,
) -> Result<bool, OutOfMemory> {
    let mask = A::mask(length);
    let mut escapes = false;
    coarse.clear();
    for range in fine {
        let cell = range.start & mask;
        if cell == range.start {
            coarse.switch_to(cell, range.hop)?;
            continue;
        }
        escapes = true;
        // An earlier range of this cell has spoken for the next cell already.
        if coarse.last().is_some_and(|last| last.start > cell) {
            coarse.pop();
        }
        coarse.switch_to(cell, Chunk::ESCAPE_HOP)?;
        let next_cell = (cell | !mask).successor();
        if let Some(start) = next_cell.filter(|&start| chunk.prefix.contains(start)) {
            coarse.switch_to(start, range.hop)?;
        }
    }
    Ok(escapes)
}

/// The ranges that reach into a cell of `length` bits in which the hop changes.
pub(super) fn in_mixed_cells<A: Address>(
    ranges: &[Range<A>],
    length: u8,
) -> impl Iterator<Item = Range<A>> + Clone {
    let inside_cell = move |range: &Range<A>| range.start & !A::mask(length) != A::ZERO;
    let indexed = ranges.iter().enumerate();
    indexed
        .filter(move |&(at, range)| {
            inside_cell(range) || ranges.get(at + 1).is_some_and(inside_cell)
        })
        .map(|(_, &range)| range)
}
