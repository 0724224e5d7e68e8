//! A program's output as people paste it: between prompts, banners and comments.

use super::oddity;
use super::prompt::{self, could_be_route, is_prompt, without_remark};
use super::sink::Sink;
use super::words;
use crate::input::bytes::lines;
use crate::input::bytes::source::{CutShort, Source};
use anyhow::{Result, anyhow};

/// A reader of one program's output.
pub trait Listing {
    /// What a line should be, for the error.
    const EXPECTED: &str;
    /// Set for a stream, in which any error in an unended line means that it was cut.
    const IS_STREAM: bool = false;

    /// Takes a line, or returns false if it is not of this format.
    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool>;

    /// One command's output has ended.
    fn end_output(&mut self, _: &mut Sink<'_>) -> Result<()> {
        Ok(())
    }
}

/// The error for a word that can only be part of a second route on its line.
pub fn joined(word: &str) -> anyhow::Error {
    anyhow!("{word:?} does not belong to this route; have two lines been joined?")
}

/// Refuses what follows a whole route on its line, if that has the sign of another.
pub fn check_rest<'a>(
    mut rest: impl Iterator<Item = &'a str>,
    is_sign: impl Fn(&str) -> bool,
) -> Result<()> {
    (rest.find(|word| is_sign(word))).map_or(Ok(()), |word| Err(joined(word)))
}

/// Whether a line's last word is one whose beginning would be read as another value.
fn ends_in_value(line: &str) -> bool {
    let mut words = line.split_whitespace().rev();
    words.next().is_some_and(words::is_like_address)
        || matches!(
            words.next(),
            Some("dev" | "on" | "connected," | "weight" | "metric")
        )
}

/// Within the output every line must be understood. Around it, only those that could be routes.
pub fn read<L: Listing + Default>(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let (mut listing, mut within) = (L::default(), false);
    let result = lines::for_each(source, |line, number, ended| {
        sink.line = Some(number);
        if prompt::titled_family(line).is_some() {
            listing.end_output(sink)?;
            return sink.take_title(line).map(drop);
        }
        let cut_short = |error: anyhow::Error| match ended {
            true => error,
            false => error.context(CutShort),
        };
        let taken = listing.take_line(without_remark(line), sink);
        if taken.map_err(|it| if L::IS_STREAM { cut_short(it) } else { it })? {
            within = true;
            sink.count(oddity::UNENDED, (!ended && ends_in_value(line)).into());
        } else if is_prompt(line) {
            within = false;
            listing.end_output(sink)?;
            sink.take_prompt(line)?;
        } else if within || could_be_route(line) {
            return Err(cut_short(anyhow!("expected {}", L::EXPECTED)));
        } else {
            sink.count(oddity::OUTSIDE, 1);
        }
        Ok(())
    });
    let ended = listing
        .end_output(sink)
        .and_then(|()| sink.end_destination());
    result.and(ended.map_err(|error| error.context(source.name.clone())))
}
