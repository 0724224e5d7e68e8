//! Cutting a line of a plain table into fields.

use anyhow::{Context, Result};

/// A sign, a range in three words and a next hop.
const MOST_FIELDS: usize = 5;
pub const TOO_MANY: &str = "expected PREFIX NEXTHOP, but there are more fields";

#[derive(Default)]
pub struct Fields<'a> {
    words: [&'a str; MOST_FIELDS],
    count: usize,
    pub last_is_quoted: bool,
}

impl<'a> Fields<'a> {
    pub fn words(&self) -> &[&'a str] {
        &self.words[..self.count]
    }
}

pub fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';' | '|')
}

pub fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '!', ';']) || line.starts_with("//") || line.starts_with("```")
}

/// Whether a first semicolon, with a space beside it, is no separator: others
/// have done that job before it, or do it after it.
fn begins_comment(before: &[&str], gap: &str, after: &str) -> bool {
    let has_fields = !matches!(before, [_] | ["+", _]);
    let is_text = !after.contains([';', '#']) && after.trim_end().contains(char::is_whitespace);
    gap.contains(char::is_whitespace) && (has_fields || is_text)
}

/// Splits at white space, commas, semicolons and bars, up to a comment. A field
/// may be quoted. After white space, commas join a multipath group instead.
pub fn split(mut line: &str) -> Result<Fields<'_>> {
    let mut fields = Fields::default();
    // Nearly every line is two bare words, which need less care.
    let is_bare = |word: &str| {
        let is_usual = |byte: u8| matches!(byte, b'.'..=b':' | b'a'..=b'z');
        word.len() > 1 && word.bytes().all(is_usual) && !word.starts_with('/')
    };
    if let Some((prefix, hop)) = (line.split_once(' ')).filter(|&(a, b)| is_bare(a) && is_bare(b)) {
        (fields.words[0], fields.words[1], fields.count) = (prefix, hop, 2);
        return Ok(fields);
    }
    let (mut has_commas, mut has_semicolons) = (false, false);
    loop {
        let rest = line.trim_start_matches(is_separator);
        let gap = &line[..line.len() - rest.len()];
        let first_semicolon = gap.contains(';') && !has_semicolons && fields.count > 0;
        has_commas |= gap.contains(',');
        has_semicolons |= gap.contains(';');
        if rest.is_empty()
            || rest.starts_with('#')
            || rest.starts_with("//")
            || (first_semicolon && begins_comment(fields.words(), gap, rest))
        {
            return Ok(fields);
        }
        let in_group = !has_commas && fields.words().iter().any(|word| word.len() > 1);
        let ends_word = |it: char| is_separator(it) && !(it == ',' && in_group);
        let (word, after) = match rest.strip_prefix('"') {
            Some(quoted) => (quoted.split_once('"')).context("a quotation mark is not closed")?,
            None => rest.split_at(rest.find(ends_word).unwrap_or(rest.len())),
        };
        line = after;
        let word = word.trim().trim_end_matches(',');
        if !word.is_empty() {
            *fields.words.get_mut(fields.count).context(TOO_MANY)? = word;
            fields.count += 1;
            fields.last_is_quoted = rest.starts_with('"');
        }
    }
}

/// The cells of a row of CSV, without their quotes. Without a delimiter, its words.
pub fn cells(line: &str, delimiter: Option<char>) -> Vec<&str> {
    let mut is_quoted = false;
    let cells = line.split(|it: char| {
        is_quoted ^= it == '"';
        !is_quoted && delimiter.map_or(it.is_whitespace(), |delimiter| it == delimiter)
    });
    let cells = cells.filter(|it| delimiter.is_some() || !it.is_empty());
    cells.map(|it| it.trim().trim_matches('"').trim()).collect()
}

/// A line without a one-word remark after a spaced semicolon, as block lists have. That may
/// also separate a next hop, so it must look like a case's number, or follow such comments.
pub fn without_remark(line: &str, has_comments: bool) -> Option<&str> {
    let (route, word) = line
        .split_once(';')
        .filter(|it| it.0.ends_with([' ', '\t']))?;
    let word = word.trim_end_matches(is_separator).trim_start();
    let number = word.trim_start_matches(|it: char| it.is_ascii_uppercase());
    let is_case = number.len() + 2 < word.len() && number.parse::<u64>().is_ok();
    let is_word = !word.contains([';', '.', ':', '"']) && !word.is_empty();
    (is_word && (is_case || has_comments) && !route.trim().contains(is_separator)).then_some(route)
}
