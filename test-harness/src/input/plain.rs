//! The plain formats, as people save them: `PREFIX NEXTHOP` tables, and updates
//! whose lines begin with `+` or `-`.

use super::sink::{Sink, address, length, width};
use super::source::Source;
use super::{Role, lines};
use crate::bgp::Network;
use crate::routes::NO_ROUTE;
use anyhow::{Context, Result, bail, ensure};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// The next hop of every route in a list of prefixes.
const PRESENT: &str = "present";
/// A title and a header, with some to spare.
const MOST_HEADINGS: usize = 5;
const HEADINGS: &str = "lines at the top were taken for a title or header";
/// A sign, an address, a netmask and a next hop.
const MOST_FIELDS: usize = 4;

#[derive(Default)]
struct Fields<'a> {
    words: [&'a str; MOST_FIELDS],
    count: usize,
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';' | '|')
}

/// Splits at white space, commas, semicolons and bars, up to a comment. A field
/// may be quoted. After white space, commas join a multipath group instead.
fn split(mut line: &str) -> Result<Fields<'_>> {
    let mut fields = Fields::default();
    // Nearly every line is two bare words, which need less care.
    let is_bare = |word: &str| {
        word.len() > 1
            && word
                .bytes()
                .all(|byte| matches!(byte, b'.'..=b':' | b'a'..=b'z'))
            && !word.starts_with('/')
    };
    if let Some((prefix, hop)) = line
        .split_once(' ')
        .filter(|&(a, b)| is_bare(a) && is_bare(b))
    {
        return Ok(Fields {
            words: [prefix, hop, "", ""],
            count: 2,
        });
    }
    let mut delimited = false;
    loop {
        let rest = line.trim_start_matches(is_separator);
        delimited |= line[..line.len() - rest.len()].contains(',');
        if rest.is_empty() || rest.starts_with('#') || rest.starts_with("//") {
            return Ok(fields);
        }
        let in_group = !delimited
            && fields.words[..fields.count]
                .iter()
                .any(|word| word.len() > 1);
        let (word, after) = match rest.strip_prefix('"') {
            Some(quoted) => quoted
                .split_once('"')
                .context("a quotation mark is not closed")?,
            None => rest.split_at(
                rest.find(|it| is_separator(it) && !(it == ',' && in_group))
                    .unwrap_or(rest.len()),
            ),
        };
        line = after;
        let word = word.trim().trim_end_matches(',');
        if !word.is_empty() {
            *fields
                .words
                .get_mut(fields.count)
                .context("expected PREFIX NEXTHOP, but there are more fields")? = word;
            fields.count += 1;
        }
    }
}

/// The length of a netmask of the address's family, if the word is one.
fn netmask(word: &str, address: IpAddr) -> Option<u8> {
    let bits = match (word.parse().ok()?, address) {
        (IpAddr::V4(mask), IpAddr::V4(_)) => u128::from(mask.to_bits()) << 96,
        (IpAddr::V6(mask), IpAddr::V6(_)) => mask.to_bits(),
        _ => return None,
    };
    (bits.leading_ones() == bits.count_ones()).then_some(bits.count_ones() as u8)
}

fn is_prefix(word: &str) -> bool {
    word.split_once('/').is_some_and(|it| address(it.0).is_ok())
}

/// Takes a network off the front of the fields. `None` is the default route.
fn network(words: &mut &[&str], hop_follows: bool) -> Result<Option<Network>> {
    let word = *words.split_off_first().context("expected a prefix")?;
    if word.eq_ignore_ascii_case("default") {
        return Ok(None);
    }
    if let Some((first, bits)) = word.split_once('/') {
        let first = address(first)?;
        return Ok(Some((
            first,
            length(bits, first).or_else(|error| netmask(bits, first).ok_or(error))?,
        )));
    }
    let first = address(word)?;
    ensure!(
        !words.first().is_some_and(|next| is_prefix(next)),
        "the prefix must come first, and the next hop after it"
    );
    let bits = match **words {
        [mask, _, ..] => Some(
            netmask(mask, first)
                .or(length(mask, first).ok())
                .with_context(|| format!("{mask:?} is not a netmask or a length"))?,
        ),
        // No next hop is in 240.0.0.0/4, so a mask from there up is not taken for one.
        [mask] => netmask(mask, first).filter(|&bits| {
            !hop_follows
                || (bits >= 4 && first.is_ipv4())
                || bits >= 16
                || (bits == 0 && first.is_unspecified())
        }),
        [] => None,
    };
    *words = &words[usize::from(bits.is_some())..];
    Ok(Some((first, bits.unwrap_or(width(first)))))
}

/// Whether a line could not even be a mistyped route.
fn is_heading(line: &str) -> bool {
    let word = line
        .trim_start_matches(|it| is_separator(it) || it == '"')
        .split(|it| is_separator(it) || it == '"')
        .next()
        .unwrap_or("");
    let like_address = word.starts_with(|it: char| it.is_ascii_hexdigit() || it == ':')
        && (word.contains("::") || word.matches(['.', ':', '/']).count() >= 2)
        && word.contains(|it: char| it.is_ascii_digit() || it == ':');
    let is_rule = line.len() > 2 && line.chars().all(|it| "-=+| \t".contains(it));
    let has_prefix = line.split(is_separator).any(is_prefix);
    is_rule
        || !(has_prefix
            || like_address
            || word.starts_with(['+', '-'])
            || word.eq_ignore_ascii_case("default"))
}

#[derive(Default)]
struct Table {
    lines: usize,
    headings: Vec<String>,
    /// Whether the lines have next hops, once one has shown.
    has_hops: Option<bool>,
    last_was_ipv6: Option<bool>,
    /// `default` lines that nothing has given a family yet.
    early_default: Option<u32>,
}

fn default_route(ipv6: bool) -> Network {
    (
        if ipv6 {
            Ipv6Addr::UNSPECIFIED.into()
        } else {
            Ipv4Addr::UNSPECIFIED.into()
        },
        0,
    )
}

impl Table {
    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<()> {
        if line.starts_with(['#', '!'])
            || line.starts_with("//")
            || line
                .trim_matches(|it| is_separator(it) || it == '"')
                .is_empty()
        {
            return Ok(());
        }
        if self.lines == 0 && self.headings.len() < MOST_HEADINGS && is_heading(line) {
            self.headings.push(line.into());
            return Ok(());
        }
        let fields = split(line)?;
        let mut words = &fields.words[..fields.count];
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
        let network = network(&mut words, sign != Some("-"))?;
        let hop = match (sign, words) {
            (Some("-"), []) => NO_ROUTE,
            (Some("-"), _) => bail!("expected `- PREFIX` and no more"),
            (Some(_), []) => bail!("expected `+ PREFIX NEXTHOP`, but there is no next hop"),
            (_, [] | [_]) => {
                let has_hops = *self.has_hops.get_or_insert(!words.is_empty());
                ensure!(
                    has_hops != words.is_empty(),
                    "this line has {} next hop, unlike the first",
                    if has_hops { "no" } else { "a" }
                );
                sink.hop(words.first().unwrap_or(&PRESENT))?
            }
            _ => bail!("expected PREFIX NEXTHOP, but there are more fields"),
        };
        // `default` has its gateway's family, or else that of the routes around it.
        let gateway = || {
            words
                .first()?
                .split([',', '%'])
                .next()?
                .parse::<IpAddr>()
                .ok()
        };
        let Some(network) = network.or_else(|| {
            gateway()
                .map(|it| it.is_ipv6())
                .or(self.last_was_ipv6)
                .map(default_route)
        }) else {
            self.early_default = Some(hop);
            return Ok(());
        };
        self.last_was_ipv6 = Some(network.0.is_ipv6());
        self.place_early_default(sink)?;
        sink.push(network, hop)
    }

    fn place_early_default(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let network = default_route(self.last_was_ipv6 == Some(true));
        self.early_default
            .take()
            .map_or(Ok(()), |hop| sink.push(network, hop))
    }
}

pub fn read(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let mut table = Table::default();
    let result = lines::for_each(source, sink.limits().line_bytes, |line, _| {
        table.take_line(line, sink)
    });
    table.place_early_default(sink)?;
    sink.count(HEADINGS, table.headings.len());
    result?;
    let is_header = |line: &String| {
        ["prefix", "network", "destination"]
            .iter()
            .any(|word| line.to_lowercase().contains(word))
    };
    if let (0, Some(first)) = (sink.routes().count(), table.headings.first()) {
        ensure!(
            table.headings.iter().any(is_header),
            "{}:1: {first:?} is not a route, and none follows",
            source.name()
        );
    }
    Ok(())
}
