//! Text, a line at a time, whatever its line ends and colours.

use super::limits::Variety;
use super::source::{Source, read_error};
use anstream::adapter::strip_str;
use anyhow::{Context, Result, ensure};
use std::borrow::Cow;
use std::io::BufRead;

/// A line of so many bytes takes about as long as two short ones.
const LONG_LINE_BYTES: usize = 256;

/// A line without what an editor or a terminal has put around and into it.
pub fn clean(bytes: &[u8]) -> Cow<'_, str> {
    // Files that were joined keep their byte-order marks.
    fn trim(line: &str) -> &str {
        line.trim().trim_start_matches('\u{feff}').trim_start()
    }
    // A comment may be in any encoding; a field is checked where it is used.
    match String::from_utf8_lossy(bytes) {
        line if line.contains('\x1b') => trim(&strip_str(&line).to_string()).to_owned().into(),
        Cow::Borrowed(line) => trim(line).into(),
        Cow::Owned(line) => trim(&line).to_owned().into(),
    }
}

/// Splits at LF, CRLF and CR, and never reads beyond the line that it gives.
pub struct Lines {
    bytes: Vec<u8>,
    most_bytes: usize,
    number: u64,
    after_return: bool,
    ended: bool,
}

impl Lines {
    pub fn new(most_bytes: usize) -> Self {
        Self {
            bytes: Vec::new(),
            most_bytes,
            number: 0,
            after_return: false,
            ended: false,
        }
    }

    /// Moves to the next line; false if there is none. A CRLF's LF gives an empty one.
    pub fn advance(&mut self, stream: &mut impl BufRead) -> Result<bool> {
        self.bytes.clear();
        self.number += 1;
        loop {
            let buffer = stream.fill_buf().map_err(read_error)?;
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let (part, rest) = buffer.split_at(end.unwrap_or(buffer.len()));
            let (last, used) = (rest.first().copied(), part.len());
            self.bytes.extend_from_slice(part);
            ensure!(
                self.bytes.len() <= self.most_bytes,
                "the line is over the limit of {} bytes",
                self.most_bytes
            );
            self.ended = last.is_some();
            stream.consume(used + usize::from(self.ended));
            if self.ended || used == 0 {
                let completes_crlf = self.after_return && self.bytes.is_empty();
                self.number -= u64::from(completes_crlf && last == Some(b'\n'));
                self.after_return = last == Some(b'\r');
                return Ok(self.ended || !self.bytes.is_empty());
            }
        }
    }

    pub fn text(&self) -> Cow<'_, str> {
        clean(&self.bytes)
    }

    pub fn number(&self) -> u64 {
        self.number
    }
}

/// Calls `each` for every line that is not blank, with its number, and says whether the line had
/// its end. Errors get the file and the line's number.
pub fn for_each(
    source: &mut Source,
    mut each: impl FnMut(&str, u64, bool) -> Result<()>,
) -> Result<()> {
    let (mut lines, mut variety) = (Lines::new(source.limits.line_bytes), Variety::default());
    let mut take_all = || -> Result<()> {
        while lines.advance(&mut source.stream)? {
            variety.note(&lines.bytes, 1 + lines.bytes.len() / LONG_LINE_BYTES)?;
            let text = lines.text();
            if !text.is_empty() {
                each(&text, lines.number, lines.ended)?;
            }
        }
        Ok(())
    };
    take_all().with_context(|| format!("{}:{}", source.name, lines.number))
}
