//! The plain formats, as people save them: `PREFIX NEXTHOP` tables, and updates
//! whose lines begin with `+` or `-`.

mod destination;
mod fields;
mod header;
mod hop;

use super::sink::Sink;
use super::source::Source;
use super::words::{self, Network};
use super::{Role, lines, oddity, prompt};
use crate::next_hop::PRESENT;
use crate::routes::{HopNumber, NO_ROUTE};
use anyhow::{Result, bail, ensure};
use destination::{Destination, Shape};
use fields::is_separator;
use header::Header;
use std::net::IpAddr;

/// A title and a header, with some to spare.
const MOST_HEADINGS: usize = 5;

/// Whether a next hop reads back as itself only if it is written in quotes.
pub fn needs_quotes(word: &str) -> bool {
    word.starts_with(['#', ','])
        || word.starts_with("//")
        || word.contains([';', '|'])
        || hop::not_a_hop(word).is_some()
}

pub fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '!', ';']) || line.starts_with("//") || line.starts_with("```")
}

/// A destination and more. A destination alone could be the first line of another format's route.
pub fn recognises(line: &str) -> bool {
    let mut words = line
        .split(|it| is_separator(it) || it == '"')
        .filter(|it| !it.is_empty());
    let is_destination =
        |word: &str| words::is_like_address(word) || ["+", "-", "default"].contains(&word);
    words.next().is_some_and(is_destination) && words.next().is_some()
}

/// A spreadsheet whose first column is empty begins every row as a comment would.
fn has_empty_first_column(head: &[u8]) -> bool {
    let rows = head.split(|byte| b"\r\n".contains(byte)).map(lines::clean);
    let is_row = |row: &str| row.starts_with(';') && !row.starts_with("; ");
    let mut rows = rows.filter(|row| !row.is_empty()).peekable();
    rows.peek().is_some_and(|row| row.matches(';').count() > 1) && rows.all(|row| is_row(&row))
}

#[derive(Default)]
struct Table {
    has_empty_first_column: bool,
    lines: usize,
    headings: usize,
    first_heading: Option<String>,
    header: Header,
    /// Whether the lines have next hops, once one has shown.
    has_hops: Option<bool>,
    last_was_ipv6: Option<bool>,
    /// A `default` line that nothing has given a family yet.
    early_default: Option<HopNumber>,
}

impl Table {
    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<()> {
        let line = match self.has_empty_first_column {
            true => line.strip_prefix(';').unwrap_or(line),
            false => line,
        };
        if is_comment(line) || line.chars().all(|it| is_separator(it) || it == '"') {
            return Ok(());
        }
        if self.lines == 0 && self.headings < MOST_HEADINGS && header::is_heading(line) {
            self.headings += 1;
            self.first_heading.get_or_insert_with(|| line.into());
            if let Some(header) = Header::parse(line).filter(|_| !prompt::is_prompt(line)) {
                self.header = header;
            }
            return Ok(());
        }
        self.take_route(line, sink)
    }

    fn take_route(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<()> {
        let fields = fields::split(line)?;
        let mut words = fields.words();
        let sign = words
            .first()
            .copied()
            .filter(|&word| word == "+" || word == "-");
        if self.lines == 0 {
            sink.is_stream = sign.is_some() || sink.role == Role::Updates;
        }
        self.lines += 1;
        match (sink.is_stream, sign) {
            (true, None) => bail!("expected `+ PREFIX NEXTHOP` or `- PREFIX`"),
            (false, Some(_)) => bail!("this is a change, but the lines above are a table"),
            _ => words = &words[usize::from(sign.is_some())..],
        }
        let shape = Shape {
            header: &self.header,
            may_have_hop: sign != Some("-"),
            last_is_quoted: fields.last_is_quoted,
        };
        let destination = destination::take(&mut words, &shape)?;
        let hop = match (sign, words) {
            (Some("-"), []) => NO_ROUTE,
            (Some("-"), _) => bail!("expected `- PREFIX` and no more"),
            (Some(_), []) => bail!("expected `+ PREFIX NEXTHOP`, but there is no next hop"),
            (_, [] | [_]) => {
                self.check_hop(line, words.first().copied(), fields.last_is_quoted)?;
                let word = words.first().unwrap_or(&PRESENT);
                let is_doubtful = !fields.last_is_quoted && hop::is_doubtful_hop(word);
                sink.count(oddity::DOUBTFUL_HOP, is_doubtful.into());
                sink.hop(word)?
            }
            _ => bail!(fields::TOO_MANY),
        };
        match destination {
            Destination::Network(network) => self.push(network, hop, sink),
            Destination::Range(networks) => {
                (networks.into_iter()).try_for_each(|network| self.push(network, hop, sink))
            }
            Destination::Default => self.push_default(words.first().copied(), hop, sink),
        }
    }

    fn check_hop(&mut self, line: &str, word: Option<&str>, is_quoted: bool) -> Result<()> {
        self.header.check_gateway(line, word.is_some())?;
        let has_hops = *self.has_hops.get_or_insert(word.is_some());
        ensure!(
            has_hops == word.is_some(),
            "this line has {} next hop, unlike the first",
            if has_hops { "no" } else { "a" }
        );
        word.filter(|_| !is_quoted).map_or(Ok(()), hop::check_hop)
    }

    fn push(&mut self, network: Network, hop: HopNumber, sink: &mut Sink<'_>) -> Result<()> {
        self.last_was_ipv6 = Some(network.0.is_ipv6());
        self.place_early_default(sink)?;
        sink.push(network, hop)
    }

    /// `default` has its gateway's family, or else that of the routes around it.
    fn push_default(
        &mut self,
        word: Option<&str>,
        hop: HopNumber,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let gateway = word.and_then(|it| it.split([',', '%', '*']).next()?.parse::<IpAddr>().ok());
        match gateway.map(|it| it.is_ipv6()).or(self.last_was_ipv6) {
            Some(ipv6) => self.push(words::default_route(ipv6), hop, sink),
            None => {
                sink.count(
                    oddity::REPEATED,
                    self.early_default.replace(hop).is_some().into(),
                );
                Ok(())
            }
        }
    }

    fn place_early_default(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let Some(hop) = self.early_default.take() else {
            return Ok(());
        };
        sink.count(oddity::GUESSED_FAMILY, self.last_was_ipv6.is_none().into());
        sink.push(words::default_route(self.last_was_ipv6 == Some(true)), hop)
    }
}

pub fn read(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let mut table = Table {
        has_empty_first_column: has_empty_first_column(source.head()),
        ..Table::default()
    };
    let result = lines::for_each(source, |line, _| table.take_line(line, sink));
    table.place_early_default(sink)?;
    sink.count(oddity::HEADINGS, table.headings);
    result?;
    match table.first_heading.filter(|_| table.lines == 0) {
        // A list of changes may be empty under its header.
        Some(line) if sink.role != Role::Updates || Header::parse(&line).is_none() => {
            let start: String = line.chars().take(80).collect();
            bail!(
                "{}: {start:?} is not a route, and none follows",
                source.name()
            )
        }
        _ => Ok(()),
    }
}
