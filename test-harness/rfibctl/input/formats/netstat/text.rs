//! `netstat -rn` and `-rnW`, whole or through grep.

use super::rows::{Families, Row, Section, gateway_address, is_cut, is_ipv6_section};
use crate::input::shared::session::{self, Listing};
use crate::input::shared::sink::Sink;
use crate::input::shared::{oddity, prompt, words};
use anyhow::{Context, Result, ensure};

/// Of an address. Without `-n` or `-W`, netstat cuts what is wider.
const NARROW_COLUMN: usize = 18;
/// Of an interface's name without `-W`: 12 in FreeBSD 15, and as the heading shows in others.
const NARROW_INTERFACE: usize = 12;
const INTERFACE_COLUMNS: [&str; 3] = ["Netif", "Iface", "Interface"];
const KNOWN_COLUMNS: &str = "Refs Use Uses Nhop# Mtu MTU Prio Metric Expire RTT(ms) RTTvar(ms)";

fn is_heading(words: &[&str]) -> bool {
    words.starts_with(&["Destination", "Gateway", "Flags"])
}

fn are_flags(word: &str) -> bool {
    word.contains(['U', 'G', 'S', 'H']) && word.chars().all(|it| it.is_ascii_alphanumeric())
}

fn is_row(words: &[&str]) -> bool {
    matches!(words, [_, gateway, flags, _, ..] if are_flags(flags) && gateway.contains(|it: char| it == ':' || it.is_alphanumeric()))
}

pub fn recognises(line: &str) -> bool {
    let words: Vec<&str> = line.split_whitespace().collect();
    line.starts_with("Routing tables")
        || ["Internet:", "Internet6:"].contains(&line)
        || is_heading(&words)
        || (is_row(&words) && words[2].starts_with('U') && has_destination(&words))
}

fn has_destination(words: &[&str]) -> bool {
    let word = words[0];
    word == "default" || words::is_like_address(word) || words::is_number(word)
}

/// OpenBSD has Refs, Use, Mtu and Prio between the flags and the interface. No other has four numbers.
fn priority(after_flags: &[&str]) -> Option<u32> {
    let mut columns = after_flags.iter().filter(|&&word| word != "L");
    let is_figure = |word: &&str| *word == "-" || words::is_number(word.trim_end_matches('L'));
    let figures = columns.by_ref().take(3).filter(|it| is_figure(it)).count();
    columns.next()?.parse().ok().filter(|_| figures == 3)
}

/// Whether a row has no gateway, but its interface's address or a neighbour's Ethernet address.
fn is_on_link(gateway: &str, flags: &str) -> bool {
    !flags.contains(['G', 'B', 'R'])
        && (gateway.contains(':') || gateway_address(gateway).is_some())
}

/// Only figures, and OpenBSD's `L` for a locked MTU, come before it.
fn interface<'a>(after_flags: &[&'a str]) -> Option<&'a str> {
    let is_name = |word: &&str| *word != "L" && word.starts_with(char::is_alphabetic);
    after_flags.iter().copied().find(is_name)
}

#[derive(Default)]
pub struct Netstat {
    section: Section,
    families: Families,
    fib: Option<String>,
    is_foreign: bool,
    has_heading: bool,
    is_narrow: bool,
    /// The width at which the heading shows that interfaces' names are cut.
    interface_width: Option<usize>,
    /// How far the metric stands before the interface. Earlier columns may be blank.
    metric_at: Option<usize>,
}

impl Netstat {
    fn take_title(&mut self, fib: &str, sink: &mut Sink<'_>) -> Result<()> {
        let fib = if fib.is_empty() { "(fib: 0)" } else { fib };
        ensure!(
            self.fib.get_or_insert_with(|| fib.into()) == fib,
            "a second FIB begins here; give one at a time"
        );
        self.end_output(sink)
    }

    fn take_heading(&mut self, line: &str, words: &[&str], sink: &mut Sink<'_>) -> Result<()> {
        // A heading that follows rows is another family's.
        if self.has_heading {
            self.end_output(sink)?;
        }
        self.has_heading = true;
        self.is_narrow = line.find("Gateway") == Some(NARROW_COLUMN + 1) && !line.contains("Mtu");
        let between = line
            .split_once("Flags ")
            .and_then(|it| it.1.split_once("Netif"));
        self.interface_width = (between.filter(|it| it.0.trim().is_empty())).map(|it| {
            if it.0.len() > 1 {
                it.0.len() + "Netif".len() - 1
            } else {
                NARROW_INTERFACE
            }
        });
        let is_interface = |name: &&str| INTERFACE_COLUMNS.contains(name);
        let before = words.iter().take_while(|it| !is_interface(it)).count();
        self.metric_at = words[..before].iter().rev().position(|&it| it == "Metric");
        let is_known = |name: &str| match name {
            "Metric" => self.metric_at.is_some(),
            _ => is_interface(&name) || KNOWN_COLUMNS.split(' ').any(|it| it == name),
        };
        (words[3..].iter().filter(|it| !is_known(it))).for_each(|it| sink.pass_over("column", it));
        Ok(())
    }

    fn metric(&self, after_flags: &[&str]) -> Result<Option<u32>> {
        let Some(at) = self.metric_at else {
            return Ok(priority(after_flags));
        };
        let name = interface(after_flags);
        let before = after_flags
            .iter()
            .take_while(|&&it| Some(it) != name)
            .count();
        let word = after_flags[..before].iter().rev().nth(at);
        words::number(word.context("this route lacks its metric")?, "a metric").map(Some)
    }

    fn take_row(&mut self, words: &[&str], sink: &mut Sink<'_>) -> Result<()> {
        session::check_rest(words[3..].iter().copied(), words::is_destination)?;
        // What is left of an IPv6 address may be another one.
        let may_be_cut = |word: &str| {
            self.is_narrow
                && word.len() == NARROW_COLUMN
                && word.contains("::")
                && !word.contains('/')
        };
        let [destination, gateway] = [words[0], words[1]];
        if may_be_cut(gateway) && gateway.starts_with("fe80:") && !gateway.contains('%') {
            return Err(is_cut(gateway, "is link-local but has no zone"));
        }
        // IPv4's columns are narrow even with `-n`, which cuts nothing.
        let is_ipv6 = self.section.named_ipv6.unwrap_or(destination.contains(':'));
        let is_doubtful = is_ipv6 && (may_be_cut(destination) || may_be_cut(gateway));
        sink.count(oddity::FULL_COLUMN, is_doubtful.into());
        let (flags, interface) = (words[2], interface(&words[3..]));
        let unheaded = (!self.has_heading && words.len() < 6).then_some(NARROW_INTERFACE);
        let is_full =
            interface.is_some_and(|it| Some(it.len()) == self.interface_width.or(unheaded));
        sink.count(oddity::FULL_INTERFACE, is_full.into());
        let by_name = sink.reader.options.names_interfaces && is_on_link(gateway, flags);
        let gateway = match by_name {
            true => interface.context("this connected route shows no interface")?,
            false => gateway,
        };
        let row = Row {
            destination,
            gateway,
            flags,
            interface,
            priority: self.metric(&words[3..])?,
            weight: None,
        };
        self.section.take(&row, sink)
    }
}

impl Listing for Netstat {
    const EXPECTED: &str = "a destination, a gateway, flags and an interface";

    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool> {
        let words: Vec<&str> = line.split_whitespace().collect();
        let in_table = self.has_heading || self.section.named_ipv6.is_some();
        if let Some(fib) = line.strip_prefix("Routing tables") {
            self.take_title(fib.trim(), sink)?;
        } else if is_heading(&words) {
            self.take_heading(line, &words, sink)?;
        } else if is_row(&words) && has_destination(&words) && !self.is_foreign {
            self.take_row(&words, sink)?;
        } else if prompt::is_prompt(line) {
            return Ok(false);
        } else if let Some(name) = line.strip_suffix(':')
            && name.starts_with(char::is_uppercase)
            && (words.len() == 1 || name.starts_with("Protocol Family"))
        {
            self.end_output(sink)?;
            match is_ipv6_section(name) {
                Some(ipv6) => self.section = self.families.begin(ipv6)?,
                None => self.is_foreign = true,
            }
        } else if self.is_foreign {
            ensure!(
                !words::is_prefix(words[0]),
                "this route is under the name of another address family"
            );
            sink.count(oddity::FOREIGN, 1);
        } else if is_row(&words) && (in_table || words[2].starts_with('U')) {
            self.take_row(&words, sink)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        (
            self.is_foreign,
            self.has_heading,
            self.is_narrow,
            self.interface_width,
            self.metric_at,
            self.section,
        ) = Default::default();
        sink.place_defaults(None)
    }
}
