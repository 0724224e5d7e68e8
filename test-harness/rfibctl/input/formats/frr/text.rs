//! The text: `CODE>* PREFIX [DISTANCE/METRIC] NEXT HOP`, and a line for each further next hop.

use crate::input::shared::marked::Marked;
use crate::input::shared::session::{self, Listing};
use crate::input::shared::sink::Sink;
use crate::input::shared::{oddity, words};
use crate::next_hop::{BLACKHOLE, Path, REJECT};
use anyhow::{Result, ensure};

pub const ONE_TABLE: &str = "`show ip route vrf NAME` or `table NUMBER`";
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
    let path = match *fields {
        ["via", gateway, ref rest @ ..] => Path::via(
            words::address(gateway)?,
            rest.first().copied().filter(|it| !is_age(it)),
        ),
        // The forms with Null0 are Quagga's.
        ["unreachable", "(blackhole)", ..] | [_, _, _, "Null0", "bh", ..] => Path::named(BLACKHOLE),
        ["unreachable", "(ICMP", ..] | [_, _, _, "Null0", "rej", ..] => Path::named(REJECT),
        ["unreachable", ..] | [_, _, _, "Null0", ..] => Path::named(BLACKHOLE),
        ["is", "directly", "connected", interface, ..] => Path::named(interface),
        _ => return Ok(None),
    };
    let is_idle = |word: &&str| ["(recursive)", "inactive", "(dup)"].contains(word);
    if state == Some('b') || fields.iter().any(is_idle) {
        return Ok(None);
    }
    let weight = fields.windows(2).find(|pair| pair[0] == "weight");
    let weight = weight.map(|pair| words::number(pair[1], "a weight"));
    let start = |word: &&str| *word == "label" || word.starts_with("seg6");
    let wrapping = fields.iter().copied().skip_while(|it| !start(it));
    let wrapping = wrapping.take_while(|&it| it != "weight" && it != "backup" && !is_age(it));
    Ok(Some(path.wrapped(wrapping).weighing(weight.transpose()?)))
}

/// `00:01:05`, `1d02h03m` or `01w2d03h`. A segment's address has more colons, or two together.
fn is_age(word: &str) -> bool {
    let has_units = word.contains(['h', 'm']) || (word.len(), word.matches(':').count()) == (8, 2);
    has_units
        && !word.contains("::")
        && word
            .chars()
            .all(|it| it.is_ascii_digit() || ":wdhm".contains(it))
}

fn is_legend(line: &str) -> bool {
    line.starts_with("Codes: K - kernel route")
}

pub fn recognises(line: &str) -> bool {
    is_legend(line) || marks(line).is_some_and(|it| it.0.selected)
}

#[derive(Default)]
pub struct Frr(Marked);

impl Frr {
    fn take_next_hop(&mut self, fields: &[&str], state: Option<char>) -> Result<()> {
        session::check_rest(fields[1..].iter().copied(), |word| {
            ["via", "is"].contains(&word) || words::is_prefix(word)
        })?;
        ensure!(self.0.listed.is_some(), "this next hop's route is missing");
        let in_kernel = matches!(state, Some('*' | 't' | 'o'));
        path(fields, state)?.map_or(Ok(()), |path| self.0.add_path(path, in_kernel))
    }

    fn take_route(&mut self, marks: &Marks, text: &str, sink: &mut Sink<'_>) -> Result<bool> {
        let fields = fields(text);
        let Some(at) = (1..fields.len().min(7)).find(|&at| is_next_hop(&fields[at..])) else {
            return Ok(false);
        };
        let network = Some(words::prefix(fields[0])?);
        if self.0.listed != Some(network) {
            self.0.begin_destination(network, ONE_TABLE, sink)?;
        }
        let is_conditional = marks.selected && fields[1] == "from";
        sink.count(oddity::CONDITIONAL, is_conditional.into());
        self.0.has_selected |= marks.selected;
        (self.0).begin_route(marks.selected && !is_conditional, sink)?;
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
        let heading = line.strip_suffix(':').unwrap_or_default();
        if let Some((_, table)) = heading
            .split_once("VRF ")
            .or(heading.split_once(" unicast "))
        {
            self.end_output(sink)?;
            self.0.table = table.into();
            return Ok(true);
        }
        if is_legend(line) {
            self.end_output(sink)?;
            return Ok(true);
        }
        // The rest of the legend.
        Ok(self.0.listed.is_none() && line.split_whitespace().nth(1) == Some("-"))
    }

    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        self.0.end_destination(sink)
    }
}
