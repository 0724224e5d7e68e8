//! A program's output as people paste it: between prompts, banners and comments.

use super::sink::Sink;
use super::source::{CutShort, Source};
use super::{lines, oddity, words};
use anyhow::{Result, anyhow};

/// A prompt is short, and a command follows it.
const MOST_PROMPT_WORDS: usize = 4;

/// Whether a line is a shell's or a router's prompt, a command, a comment or a fence.
pub fn is_prompt(line: &str) -> bool {
    let ends_prompt = |word: &str| {
        // Before `>`, one letter is one of FRR's codes.
        let is_router = word.find(['#', '>']).is_some_and(|at| {
            at > 1 && word[..at].ends_with(|it: char| it.is_alphanumeric() || it == ')')
        });
        let after_user = word.split_once('@').map_or("", |it| it.1);
        word.ends_with(['#', '$', '%'])
            || (word.len() > 2 && word.ends_with('>') && !word.starts_with('<'))
            || (is_router && line.starts_with(word) && !word.contains('<'))
            || after_user.contains([':', '$', '#', ']'])
    };
    let mut start = line.split_whitespace().take(MOST_PROMPT_WORDS);
    let first = start.clone().next().unwrap_or("");
    !words::is_like_address(first)
        && !["default", "Destination"].contains(&first)
        && (line.starts_with(['#', '$', '%', '➜', '❯', '`'])
            || ["--", "~~~", ">", "netstat", "birdc", "vtysh", "show"].contains(&first)
            || start.any(ends_prompt))
}

/// A reader of one program's output.
pub trait Listing {
    /// What a line should be, for the error.
    const EXPECTED: &str;

    /// Takes a line, or returns false if it is not of this format.
    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool>;

    /// One command's output has ended.
    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()>;
}

/// Whether passing over this line could lose a route.
pub fn could_be_route(line: &str) -> bool {
    let first = line.split_whitespace().next().unwrap_or("");
    first == "default"
        || words::is_like_address(first)
        || line.split_whitespace().any(words::is_prefix)
}

/// Within the output every line must be understood. Around it, only those that could be routes.
pub fn read<L: Listing + Default>(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let (mut listing, mut within) = (L::default(), false);
    let result = lines::for_each(source, |line, ended| {
        let cut_short = |error: anyhow::Error| match ended {
            true => error,
            false => error.context(CutShort),
        };
        if listing.take_line(line, sink)? {
            within = true;
        } else if is_prompt(line) {
            within = false;
            listing.end_output(sink)?;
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
    result.and(ended.map_err(|error| error.context(source.name().to_owned())))
}
