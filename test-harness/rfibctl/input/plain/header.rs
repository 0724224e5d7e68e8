//! Titles and headers: what may be passed over, and what it promises.

use super::fields::is_separator;
use crate::input::words;
use anyhow::{Result, ensure};

const DELIMITERS: [char; 4] = ['\t', ';', '|', ','];

fn cells(line: &str) -> impl Iterator<Item = &str> {
    (line.split(|it| is_separator(it) || it == '"')).filter(|word| !word.is_empty())
}

/// Whether a line could not even be a mistyped route.
pub fn is_heading(line: &str) -> bool {
    let cells: Vec<&str> = cells(line).collect();
    let first = cells.first().copied().unwrap_or("");
    let has_digit = first.contains(|it: char| it.is_ascii_digit());
    let has_length = first
        .rsplit_once('/')
        .is_some_and(|it| words::is_number(it.1));
    let is_mistyped = has_digit && (has_length || first.matches('.').count() >= 2);
    let has_gateway =
        matches!(cells[..], [name, hop] if !name.ends_with(':') && words::is_like_address(hop));
    let is_rule = line.len() > 2
        && line.chars().all(|it| "-=+|: \t".contains(it))
        && line.contains(['-', '='])
        && !line.contains("::");
    is_rule
        || !(cells.iter().any(|word| words::is_prefix(word))
            || words::is_like_address(first)
            || is_mistyped
            || has_gateway
            || (first.parse::<u8>().is_ok() && cells.len() <= 2)
            || first.starts_with(['+', '-'])
            || first.eq_ignore_ascii_case("default"))
}

/// Whether a column's name has one of these words. A long one may be joined to another.
fn has(name: &str, wanted: &[&str]) -> bool {
    let mut words = name.split(|it: char| !it.is_alphanumeric());
    words.any(|word| {
        wanted
            .iter()
            .any(|&it| word == it || (it.len() > 3 && word.contains(it)))
    })
}

/// What the names of the columns say about the rows.
#[derive(Default)]
pub struct Header {
    delimiter: Option<char>,
    gateway_column: Option<usize>,
    /// The second column is the prefix's length.
    pub has_lengths: bool,
    /// The first two columns are the ends of a range.
    pub has_ranges: bool,
}

impl Header {
    /// A title is no header: its first word does not name the routes' first column.
    pub fn parse(line: &str) -> Option<Self> {
        let line = line.to_lowercase();
        let delimiter = DELIMITERS.into_iter().find(|&it| line.contains(it));
        let names: Vec<&str> = match delimiter {
            Some(delimiter) => line.split(delimiter).collect(),
            None => line.split_whitespace().collect(),
        };
        let mut filled = names.iter().filter(|name| !name.trim().is_empty());
        let (first, second) = (filled.next()?, filled.next()?);
        let header = Self {
            delimiter,
            gateway_column: (names.iter())
                .position(|name| has(name, &["gateway", "nexthop", "hop", "nhop", "via", "gw"])),
            has_lengths: has(
                second,
                &["len", "length", "prefixlen", "plen", "mask", "bits", "cidr"],
            ),
            has_ranges: has(first, &["start", "first", "from", "begin"])
                && has(second, &["end", "endip", "endaddr", "last", "to"]),
        };
        let is_network = has(
            first,
            &[
                "prefix", "net", "network", "subnet", "dest", "dst", "addr", "cidr", "ip",
            ],
        ) || first.trim_matches('"') == "route";
        (header.has_ranges || (is_network && (delimiter.is_some() || names.len() <= 4)))
            .then_some(header)
    }

    /// An empty cell must not let the next one, or none, pass for the gateway.
    pub fn check_gateway(&self, line: &str, has_hop: bool) -> Result<()> {
        let Some(column) = self.gateway_column else {
            return Ok(());
        };
        let cell = self.delimiter.and_then(|it| line.split(it).nth(column));
        let is_empty = cell.is_some_and(|it| it.trim().trim_matches('"').is_empty());
        ensure!(
            has_hop && !(is_empty && self.delimiter != Some('\t')),
            "the header promises a gateway, but this line has none"
        );
        Ok(())
    }
}
