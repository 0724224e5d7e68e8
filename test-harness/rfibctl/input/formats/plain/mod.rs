//! The plain formats, as people save them: `PREFIX NEXTHOP` tables, and updates
//! whose lines begin with `+` or `-`.

mod address_columns;
mod addresses;
mod columns;
mod destination;
mod fields;
mod header;
mod hop;
mod pairs;

pub use addresses::{AddressList, Line};
pub use fields::is_comment;

use crate::input::bytes::lines;
use crate::input::bytes::source::Source;
use crate::input::shared::reader::Role;
use crate::input::shared::sink::Sink;
use crate::input::shared::words;
use crate::input::shared::{oddity, prompt};
use crate::next_hop::{NOWHERE, PRESENT};
use crate::routes::{HopNumber, NO_ROUTE};
use anyhow::{Result, bail, ensure};
use destination::{Destination, Last};
use fields::is_separator;
use header::{Header, NO_GATEWAY};
use pairs::Pairs;

/// A title and a header, with some to spare.
const MOST_HEADINGS: usize = 5;

pub fn is_csv_header(line: &str) -> bool {
    header::is_heading(line)
        && Header::parse(line).is_some_and(|it| it.delimiter.is_some() && it.gateway.is_some())
}

/// What follows pf's `!`, if that begins like a destination. Any other `!` begins a comment.
fn negated(line: &str) -> Option<&str> {
    let rest = line.trim_start_matches('"').strip_prefix('!')?.trim_start();
    let first = rest
        .split(|it| is_separator(it) || "\"-".contains(it))
        .next()?;
    // A time of day has colons too.
    (words::is_prefix(first)
        || words::is_address(first)
        || (first.contains('/') && words::is_like_address(first)))
    .then_some(rest)
}

/// The table in ipfw's title `--- table(NAME), set(NUMBER) ---`.
fn ipfw_table(line: &str) -> Option<&str> {
    let name = line.strip_prefix("---")?.strip_suffix("---")?.trim();
    name.starts_with("table(").then_some(name)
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
    /// Whether routes have come since the top, or since the last title.
    is_past_headings: bool,
    ipfw_table: Option<String>,
    pairs: Pairs,
    /// Whether a comment has begun with a semicolon.
    has_remarks: bool,
    has_announced: bool,
    /// Set if the rows go by the header.
    has_columns: bool,
    headings: usize,
    first_heading: Option<String>,
    last_heading: String,
    header: Header,
    /// The header's own line, and its number.
    header_line: Option<(String, Option<u64>)>,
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
        self.has_remarks |= line.starts_with("; ");
        let hole = negated(line);
        let has_empty_cell = || {
            line.starts_with(';')
                && self.header.delimiter == Some(';')
                && columns::fit(&self.header, line)
        };
        if (is_comment(line) && hole.is_none() && !has_empty_cell())
            || line.chars().all(|it| is_separator(it) || it == '"')
        {
            return Ok(());
        }
        if !self.is_past_headings && columns::fit(&self.header, line) {
            self.has_columns = true;
            let number = self.header_line.as_ref().and_then(|it| it.1);
            for name in &self.header.unknown {
                sink.on_line(number, |it| it.pass_over("column", name));
            }
        }
        match hole {
            Some(hole) if !self.has_columns => return self.take_hole(hole, sink),
            None if self.take_heading(line, sink)? => return Ok(()),
            _ => {}
        }
        if prompt::is_prompt(line) && !prompt::could_be_route(line) {
            return sink.take_prompt(line);
        }
        (self.lines, self.is_past_headings) = (self.lines + 1, true);
        if self.has_columns {
            return columns::take_row(&self.header, line, &mut self.last_was_ipv6, sink);
        }
        ensure!(
            self.lines > 1 || !header::leads_with_gateway(&self.last_heading, line),
            "the first column is a gateway, and no other has a destination"
        );
        let may_have_remark = self.header.delimiter != Some(';');
        let route = fields::without_remark(line, self.has_remarks).filter(|_| may_have_remark);
        sink.count(oddity::REMARKS, route.is_some().into());
        self.take_route(route.unwrap_or(line), sink)
    }

    /// Passes over a title or a header; false for any other line.
    fn take_heading(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool> {
        if let Some(table) = ipfw_table(line) {
            let first = self.ipfw_table.get_or_insert_with(|| table.into());
            ensure!(
                first == table,
                "a second table follows {first}, which is ambiguous; give one at a time"
            );
        } else if let Some(ipv6) = prompt::titled_family(line) {
            self.place_early_default(sink)?;
            sink.place_defaults(None)?;
            self.last_was_ipv6 = Some(ipv6);
        } else if self.header_line.as_ref().is_none_or(|it| it.0 != line) {
            let has_room =
                !self.is_past_headings && !self.has_columns && self.headings < MOST_HEADINGS;
            if !has_room || !header::is_heading(line) {
                return Ok(false);
            }
            self.headings += 1;
        }
        if std::mem::take(&mut self.is_past_headings) {
            (self.headings, self.has_columns) = (0, false);
        }
        sink.count(
            if self.lines == 0 {
                oddity::HEADINGS
            } else {
                oddity::TITLES
            },
            1,
        );
        self.first_heading.get_or_insert_with(|| line.into());
        self.last_heading = line.into();
        let is_title = prompt::is_prompt(line)
            || ipfw_table(line).is_some()
            || prompt::titled_family(line).is_some();
        if let Some(header) = Header::parse(line).filter(|_| !is_title) {
            (self.header, self.header_line) = (header, Some((line.into(), sink.line)));
        }
        Ok(true)
    }

    /// A destination that has no route. With anything after it, it may be a route that is commented out.
    fn take_hole(&mut self, text: &str, sink: &mut Sink<'_>) -> Result<()> {
        let text = fields::without_remark(text, self.has_remarks)
            .unwrap_or(text)
            .replace('"', " ");
        let fields = fields::split(&text).unwrap_or_default();
        let (mut words, is_bare) = (fields.words(), fields.words().len() == 1);
        let networks = match destination::take(&mut words, &self.header, Last::NoHop) {
            Ok(Destination::Networks(networks)) if words.is_empty() => networks,
            Err(error) if is_bare => return Err(error),
            _ => {
                sink.count(oddity::COMMENTED, 1);
                return Ok(());
            }
        };
        ensure!(
            !sink.is_stream && sink.role != Role::Updates,
            "a change cannot be negated; write `+ PREFIX -`"
        );
        (self.lines, self.is_past_headings) = (self.lines + 1, true);
        self.push(networks, sink.hop(NOWHERE)?, sink)
    }

    fn take_route(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<()> {
        let fields = fields::split(line)?;
        let mut words = fields.words();
        let sign = (words.first().copied()).filter(|&it| it == "+" || it == "-");
        if self.lines == 1 {
            sink.is_stream = sign.is_some() || sink.role == Role::Updates;
        }
        self.has_announced |= sign != Some("-");
        match (sink.is_stream, sign) {
            (true, None) => bail!("expected `+ PREFIX NEXTHOP` or `- PREFIX`"),
            (false, Some(_)) => bail!("this is a change, but the lines above are a table"),
            _ => words = &words[usize::from(sign.is_some())..],
        }
        let is_certain = sign.is_some()
            || self.header.gateway.or(self.header.end).is_some()
            || fields.last_is_quoted && !line.starts_with('"');
        self.pairs
            .take(if is_certain { &[] } else { words }, line, sink);
        let last = match sign {
            Some("-") => Last::NoHop,
            _ if fields.last_is_quoted => Last::QuotedHop,
            _ => Last::Hop,
        };
        let destination = destination::take(&mut words, &self.header, last)?;
        let hop = match (sign, words) {
            (Some("-"), []) => NO_ROUTE,
            (Some("-"), _) => bail!("expected `- PREFIX` and no more"),
            (Some(_), []) => bail!("expected `+ PREFIX NEXTHOP`, but there is no next hop"),
            (_, [] | [_]) => {
                let has_hop = !words.is_empty();
                ensure!(has_hop || self.header.gateway.is_none(), NO_GATEWAY);
                let is_alike = *self.has_hops.get_or_insert(has_hop) == has_hop;
                let article = if has_hop { "a" } else { "no" };
                ensure!(
                    is_alike,
                    "this line has {article} next hop, unlike the first"
                );
                let word = words.first().unwrap_or(&PRESENT);
                if last != Last::QuotedHop {
                    hop::check(word, sink)?;
                }
                sink.hop(word)?
            }
            _ => bail!(fields::TOO_MANY),
        };
        // `default` has its gateway's family, or else that of the routes around it.
        let networks = match destination {
            Destination::Networks(networks) => networks,
            Destination::Default => {
                let ipv6 = (words.first().and_then(|it| hop::is_ipv6(it))).or(self.last_was_ipv6);
                let repeats = ipv6.is_none() && self.early_default.replace(hop).is_some();
                sink.count(oddity::REPEATED, repeats.into());
                ipv6.map(words::default_route).into_iter().collect()
            }
        };
        self.push(networks, hop, sink)
    }

    fn push(
        &mut self,
        networks: Vec<words::Network>,
        hop: HopNumber,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        networks.into_iter().try_for_each(|network| {
            self.last_was_ipv6 = Some(network.0.is_ipv6());
            self.place_early_default(sink)?;
            sink.push(network, hop)
        })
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
        has_empty_first_column: has_empty_first_column(&source.head),
        ..Table::default()
    };
    let result = lines::for_each(source, |line, number, _| {
        sink.line = Some(number);
        table.take_line(line, sink)
    });
    sink.line = None;
    table.place_early_default(sink)?;
    sink.place_defaults(None)?;
    result?;
    table.pairs.finish(&source.name, sink)?;
    // YAML has a key above its list.
    let has_key = (table.first_heading.as_ref()).is_some_and(|it| it.ends_with(':') || it == "---");
    ensure!(
        !sink.is_stream || table.has_announced || (sink.role != Role::Table && !has_key),
        "{}: every line is `- PREFIX`, which withdraws a route; if this is a list, take the dashes off",
        source.name
    );
    match table.first_heading.filter(|_| table.lines == 0) {
        // A list of changes may be empty under its header.
        Some(line) if sink.role != Role::Updates || Header::parse(&line).is_none() => {
            let start: String = line.chars().take(80).collect();
            bail!(
                "{}: {start:?} is not a route, and none follows",
                source.name
            )
        }
        _ => Ok(()),
    }
}
