//! The text: `CODE>* PREFIX [DISTANCE/METRIC] NEXT HOP`, and a line for each further next hop.

use super::{ONE_TABLE, Path};
use crate::input::oddity;
use crate::input::selection::{OneTable, add_path};
use crate::input::session::{self, Listing};
use crate::input::sink::Sink;
use crate::input::words::{self, Network};
use crate::next_hop::{BLACKHOLE, REJECT, gateway_name};
use anyhow::{Context, Result};

/// In the FIB, queued, rejected, backup, trapped, or failed to offload.
const STATES: [char; 6] = ['*', 'q', 'r', 'b', 't', 'o'];

/// What stands before the prefix.
struct Marks {
    selected: bool,
    state: Option<char>,
}

/// Takes the marks off a route's first line, and leaves the prefix first.
fn marks(line: &str) -> Option<(Marks, &str)> {
    let mut rest = line.strip_prefix(|it: char| it.is_ascii_alphabetic())?;
    if let Some(instance) = rest.strip_prefix('[') {
        rest = instance.split_once(']')?.1;
    }
    let selected = rest.starts_with('>');
    let rest = (rest.strip_prefix(|it: char| it == '>' || it.is_whitespace()))?.trim_start();
    let (state, rest) = state(rest);
    words::is_prefix(rest.split_whitespace().next()?).then_some((Marks { selected, state }, rest))
}

fn state(text: &str) -> (Option<char>, &str) {
    match text.strip_prefix(STATES) {
        Some(rest) if rest.starts_with(char::is_whitespace) => {
            (text.chars().next(), rest.trim_start())
        }
        _ => (None, text),
    }
}

fn fields(text: &str) -> Vec<&str> {
    let words = text.split(|it: char| it == ',' || it.is_whitespace());
    words.filter(|word| !word.is_empty()).collect()
}

fn is_next_hop(fields: &[&str]) -> bool {
    matches!(
        fields,
        ["via", _, ..] | ["is", "directly", "connected", _, ..] | ["unreachable", ..]
    )
}

/// `None` if packets do not take it.
fn path(fields: &[&str], state: Option<char>) -> Result<Option<Path>> {
    let name = match *fields {
        ["via", gateway, ref rest @ ..] => {
            gateway_name(words::address(gateway)?, rest.first().copied())
        }
        // The forms with Null0 are Quagga's.
        ["unreachable", "(blackhole)", ..] | [_, _, _, "Null0", "bh", ..] => BLACKHOLE.into(),
        ["unreachable", "(ICMP", ..] | [_, _, _, "Null0", "rej", ..] => REJECT.into(),
        ["unreachable", ..] | [_, _, _, "Null0", ..] => BLACKHOLE.into(),
        ["is", "directly", "connected", interface, ..] => interface.into(),
        _ => return Ok(None),
    };
    let is_idle = |word: &&str| ["(recursive)", "inactive", "(dup)"].contains(word);
    if state == Some('b') || fields.iter().any(is_idle) {
        return Ok(None);
    }
    let weight = fields.windows(2).find(|pair| pair[0] == "weight");
    let weight = weight.map_or(Ok(1), |pair| words::number(pair[1], "a weight"))?;
    Ok(Some(Path {
        member: (name, weight),
        in_kernel: matches!(state, Some('*' | 't' | 'o')),
    }))
}

fn is_legend(line: &str) -> bool {
    line.starts_with("Codes: K - kernel route")
}

pub fn recognises(line: &str) -> bool {
    is_legend(line) || marks(line).is_some_and(|it| it.0.selected)
}

/// A destination whose routes are being listed.
struct Listed {
    network: Network,
    has_selected: bool,
    /// Of the selected route, while its lines come.
    paths: Option<Vec<Path>>,
}

#[derive(Default)]
pub struct Frr {
    table: String,
    tables: OneTable,
    listed: Option<Listed>,
}

impl Frr {
    fn end_route(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        match self.listed.as_mut().map(|it| (it.network, it.paths.take())) {
            Some((network, Some(paths))) => super::offer(network, paths, sink),
            _ => Ok(()),
        }
    }

    fn take_next_hop(&mut self, fields: &[&str], state: Option<char>) -> Result<()> {
        session::check_rest(fields[1..].iter().copied(), |word| {
            ["via", "is"].contains(&word) || words::is_prefix(word)
        })?;
        let listed = (self.listed.as_mut()).context("this next hop's route is missing")?;
        if let Some(paths) = &mut listed.paths
            && let Some(path) = path(fields, state)?
        {
            add_path(paths, path)?;
        }
        Ok(())
    }

    fn take_route(&mut self, marks: &Marks, text: &str, sink: &mut Sink<'_>) -> Result<bool> {
        let fields = fields(text);
        let Some(at) = (1..fields.len().min(7)).find(|&at| is_next_hop(&fields[at..])) else {
            return Ok(false);
        };
        let network = words::prefix(fields[0])?;
        self.tables.check(network, &self.table, ONE_TABLE)?;
        self.end_route(sink)?;
        if self.listed.as_ref().is_some_and(|it| it.network != network) {
            self.end_output(sink)?;
        }
        let listed = self.listed.get_or_insert(Listed {
            network,
            has_selected: false,
            paths: None,
        });
        listed.has_selected |= marks.selected;
        match (marks.selected, fields[1]) {
            (true, "from") => sink.count(oddity::CONDITIONAL, 1),
            (true, _) => listed.paths = Some(Vec::new()),
            (false, _) => {}
        }
        self.take_next_hop(&fields[at..], marks.state)?;
        Ok(true)
    }
}

impl Listing for Frr {
    const EXPECTED: &str = "a line of FRR's `show ip route`";

    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool> {
        if let Some((marks, rest)) = marks(line) {
            return self.take_route(&marks, rest, sink);
        }
        let (state, rest) = state(line);
        let fields = fields(rest);
        if is_next_hop(&fields) {
            self.take_next_hop(&fields, state)?;
            return Ok(true);
        }
        if let Some((_, table)) = line.strip_suffix(':').and_then(|it| it.split_once("VRF ")) {
            self.end_output(sink)?;
            self.table = table.into();
            return Ok(true);
        }
        if is_legend(line) {
            self.end_output(sink)?;
            return Ok(true);
        }
        // The rest of the legend.
        Ok(self.listed.is_none() && line.split_whitespace().nth(1) == Some("-"))
    }

    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        self.end_route(sink)?;
        let unselected = self.listed.take().is_some_and(|it| !it.has_selected);
        sink.count(oddity::UNSELECTED, unselected.into());
        Ok(())
    }
}
