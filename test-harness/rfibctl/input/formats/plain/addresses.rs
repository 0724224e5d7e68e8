//! The lines of a list of destinations, each perhaps with a count of packets.

use super::address_columns::{Columns, names_an_end, names_only_sources, outer};
use super::fields::{self, is_separator};
use super::header;
use crate::input::shared::{prompt, words};
use anyhow::{Result, bail, ensure};
use std::net::IpAddr;

/// As a program prints it that was not told to keep addresses as numbers.
fn is_host_name(word: &str) -> bool {
    let last_label = word.rsplit_once('.').map_or("", |it| it.1);
    last_label.len() > 1 && last_label.chars().all(char::is_alphabetic)
}

/// A spreadsheet's errors, such as #N/A, begin as remarks do.
fn has_second_cell(line: &str) -> bool {
    let before_remark = line.split_once('#').map_or(line, |it| it.0);
    before_remark.contains([',', ';'])
}

/// A spreadsheet may write 1200 as 1200.0 or 1.2E+03. To some, 1.200 is the same, and to others not.
fn packets(word: &str) -> Result<u64> {
    let is_whole =
        |it: &f64| (word.ends_with(".0") || word.contains("E+")) && it.fract() == 0.0 && *it >= 0.0;
    let whole = word.parse().ok().filter(is_whole);
    whole.map_or_else(
        || words::number(word, "a count of packets"),
        |it| Ok(it as u64),
    )
}

pub enum Line {
    /// So many, to an address or to none.
    Packets(Option<IpAddr>, u64),
    /// A title, a header, a summary or a prompt.
    Heading,
    Blank,
}

#[derive(Default)]
pub struct AddressList {
    /// The ways in which the last header can be read.
    columns: Vec<Columns>,
    /// Whether that header names sources, and no destination.
    has_sources: bool,
    has_tunnel: bool,
    has_lone_address: bool,
    has_count: bool,
    /// Whether a row without a count has a cell for one.
    has_lost_count: bool,
    /// The last line, if it follows the rows and has a number. It is a summary, unless they go on.
    doubtful: Option<String>,
}

impl AddressList {
    pub fn take_line(&mut self, line: &str) -> Result<Line> {
        let words = line.split(|it| is_separator(it) || it == '"');
        let words: Vec<&str> = words.filter(|it| !it.is_empty()).collect();
        let has_empty_cell = line.starts_with(';') && !line.starts_with("; ");
        if words.is_empty() || fields::is_comment(line) && !has_empty_cell {
            return Ok(Line::Blank);
        }
        let (address, count) = match (
            self.columns.iter().find_map(|it| it.cells(line)),
            &words[..],
        ) {
            (Some(cells), _) => {
                self.has_lone_address = true;
                cells
            }
            (None, &[count]) if words::is_number(count) => ("", Some(count)),
            (None, _) if self.is_heading(line, &words) => {
                self.take_heading(&line.to_lowercase());
                let is_doubtful =
                    self.has_lone_address && words.iter().any(|it| words::is_number(it));
                self.doubtful = is_doubtful.then(|| line.into());
                return Ok(Line::Heading);
            }
            (None, _) => self.take_bare_row(line)?,
        };
        if let Some(line) = self.doubtful.take() {
            bail!("the line above, {line:?}, has no IP address");
        }
        let address = (!address.is_empty()).then(|| words::address(address));
        Ok(Line::Packets(
            address.transpose()?,
            count.map_or(Ok(1), packets)?,
        ))
    }

    fn is_heading(&self, line: &str, words: &[&str]) -> bool {
        // A title may name the router.
        let may_be_title =
            !self.has_lone_address && words.len() > 3 && line.starts_with(char::is_alphabetic);
        let has_address = words.iter().any(|it| words::is_address(it)) && !may_be_title;
        let has_host =
            words.len() < 3 && words.iter().any(|it| is_host_name(it) && !names_an_end(it));
        let is_prompt = prompt::is_prompt(line) && !words::is_number(words[0]);
        is_prompt || !has_address && !has_host && header::is_heading(line)
    }

    fn take_heading(&mut self, line: &str) {
        match Columns::readings(line) {
            _ if names_only_sources(line) => (self.columns, self.has_sources) = (Vec::new(), true),
            columns if !columns.is_empty() => (self.columns, self.has_sources) = (columns, false),
            _ => {}
        }
    }

    /// A count may follow its address, or come before it as uniq(1) prints it.
    fn take_bare_row<'a>(&mut self, line: &'a str) -> Result<(&'a str, Option<&'a str>)> {
        ensure!(
            !self.has_sources,
            "the header names source addresses, but destinations are needed"
        );
        let fields = fields::split(line).unwrap_or_default();
        let (addresses, count) = match fields.words() {
            [count, rest @ ..] if words::is_number(count) => (rest, Some(*count)),
            [rest @ .., count] if !rest.is_empty() && !words::is_address(outer(count)) => {
                (rest, Some(*count))
            }
            all => (all, None),
        };
        let joined = addresses.join(",");
        let is_tunnel = outer(&joined) != joined && line.contains(&joined);
        ensure!(
            addresses.len() == 1 || is_tunnel,
            "a line has an address, and at most a count of packets beside it, unless a header names its columns"
        );
        self.has_count |= count.is_some();
        self.has_lost_count |= count.is_none() && !is_tunnel && has_second_cell(line);
        ensure!(
            !(self.has_count && self.has_lost_count),
            "some rows have a count of packets, and others an empty cell or an error in its place"
        );
        self.has_tunnel |= is_tunnel;
        self.has_lone_address |= !is_tunnel;
        Ok((outer(addresses[0]), count))
    }

    pub fn finish(&self) -> Result<()> {
        ensure!(
            self.has_lone_address || !self.has_tunnel,
            "every line has several addresses; if they are a source and a destination, add the header `src,dst`, and if a tunnel's, `dst,inner`"
        );
        Ok(())
    }
}
