//! The lines of a list of destinations, each perhaps with a count of packets.

use super::fields::{self, is_separator};
use super::header::{self, has};
use crate::input::shared::{prompt, words};
use anyhow::{Result, bail, ensure};
use std::net::IpAddr;

const SOURCE: &str = "src source sa saddr srcip srcaddr from";
const DESTINATION: &str = "dst dest da daddr dstip dstaddr to";
const NO_ADDRESS: &str = "port mac as asn mask net";
/// Bytes are the next best thing.
const COUNTS: [&str; 2] = [
    "packet pkts pkt ipkt count hits",
    "byte ibyt octet weight total",
];

/// Where a header has the destinations and their packets.
struct Columns {
    delimiter: Option<char>,
    count: usize,
    destination: usize,
    packets: Option<usize>,
}

impl Columns {
    fn parse(names: &[&str], delimiter: Option<char>) -> Option<Self> {
        let find = |wanted, but| names.iter().position(|it| has(it, wanted) && !has(it, but));
        let unnamed = || find("ip addr host", SOURCE);
        let destination = find(DESTINATION, NO_ADDRESS).or_else(unnamed)?;
        let packets = COUNTS.into_iter().find_map(|it| find(it, "per pps"));
        Some(Self {
            delimiter,
            count: names.len(),
            destination,
            packets: packets.filter(|&it| it != destination),
        })
    }

    /// The destination and the count; none if the row has another shape.
    fn cells<'a>(&self, line: &'a str) -> Option<(&'a str, Option<&'a str>)> {
        let cells = fields::cells(line, self.delimiter);
        let address = *cells.get(self.destination).filter(|_| self.count > 1)?;
        let is_whole =
            cells.len() >= self.count && cells[self.count..].iter().all(|it| it.is_empty());
        (is_whole && (address.is_empty() || words::is_like_address(outer(address))))
            .then(|| (outer(address), self.packets.map(|it| cells[it])))
    }
}

/// tshark joins a tunnelled packet's addresses by commas, with the outer one first.
fn outer(field: &str) -> &str {
    let split = field.split_once(',');
    split
        .filter(|_| field.split(',').all(words::is_address))
        .map_or(field, |it| it.0)
}

/// As a program prints it that was not told to keep addresses as numbers.
fn is_host_name(word: &str) -> bool {
    let last_label = word.rsplit_once('.').map_or("", |it| it.1);
    last_label.len() > 1 && last_label.chars().all(char::is_alphabetic)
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
    /// The last line, if it follows the rows and has a number. It is a summary, unless they go on.
    doubtful: Option<String>,
}

impl AddressList {
    pub fn take_line(&mut self, line: &str) -> Result<Line> {
        let words = || {
            line.split(|it| is_separator(it) || it == '"')
                .filter(|it| !it.is_empty())
        };
        let (address, count) = match self.columns.iter().find_map(|it| it.cells(line)) {
            _ if line.starts_with('#') || words().next().is_none() => return Ok(Line::Blank),
            Some((address, count))
                if !address.is_empty() || count.is_some_and(words::is_number) =>
            {
                self.has_lone_address = true;
                (address, count)
            }
            _ if fields::is_comment(line) && !line.starts_with(';') || line.starts_with("; ") => {
                return Ok(Line::Blank);
            }
            _ if words().all(words::is_number) && words().count() == 1 => ("", words().next()),
            _ if self.is_heading(line, &words().collect::<Vec<_>>()) => {
                self.take_heading(&line.to_lowercase());
                let is_doubtful = self.has_lone_address && words().any(words::is_number);
                self.doubtful = is_doubtful.then(|| line.into());
                return Ok(Line::Heading);
            }
            _ => self.take_bare_row(line)?,
        };
        if let Some(line) = self.doubtful.take() {
            bail!("the line above, {line:?}, has no IP address");
        }
        let address = (!address.is_empty()).then(|| words::address(address));
        let packets = count.map_or(Ok(1), packets);
        Ok(Line::Packets(address.transpose()?, packets?))
    }

    fn is_heading(&self, line: &str, words: &[&str]) -> bool {
        let has_address = words.iter().any(|it| words::is_address(it));
        let is_name = |it: &&str| is_host_name(it) && !has(it, DESTINATION) && !has(it, SOURCE);
        let is_row = match self.has_lone_address {
            true => has_address,
            false => has_address && (words.len() < 4 || !line.starts_with(char::is_alphabetic)),
        };
        prompt::is_prompt(line) && !words::is_number(words[0])
            || !(is_row || words.len() < 3 && words.iter().any(is_name)) && header::is_heading(line)
    }

    fn take_heading(&mut self, line: &str) {
        let delimiter = header::delimiter_of(line);
        // A name in aligned columns may have single spaces in it.
        let aligned = line.split("  ").map(str::trim).filter(|it| !it.is_empty());
        let readings = [fields::cells(line, delimiter), aligned.collect()];
        let columns: Vec<_> = (readings
            .iter()
            .filter_map(|it| Columns::parse(it, delimiter)))
        .collect();
        let names_sources =
            has(line, "src source") && has(line, "ip addr host") && !has(line, DESTINATION);
        if !columns.is_empty() || names_sources {
            self.columns = if names_sources { Vec::new() } else { columns };
            self.has_sources = names_sources;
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
        let is_tunnel = addresses.len() > 1 && line.contains(&addresses.join(","));
        let (Some(first), true) = (
            addresses.first(),
            addresses.len() == 1 || is_tunnel && addresses.iter().all(|it| words::is_address(it)),
        ) else {
            bail!(
                "a line has an address, and at most a count of packets beside it, unless a header names its columns"
            );
        };
        let is_tunnel = is_tunnel || outer(first) != *first;
        self.has_tunnel |= is_tunnel;
        self.has_lone_address |= !is_tunnel;
        Ok((outer(first), count))
    }

    pub fn finish(&self) -> Result<()> {
        ensure!(
            self.has_lone_address || !self.has_tunnel,
            "every line has several addresses; if they are a source and a destination, add the header `src,dst`, and if a tunnel's, `dst,inner`"
        );
        Ok(())
    }
}
