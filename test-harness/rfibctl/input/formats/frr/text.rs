//! The text: `CODE>* PREFIX [DISTANCE/METRIC] NEXT HOP`, and a line for each further next hop.

use crate::input::shared::marked::Marked;
use crate::input::shared::session::{self, Listing};
use crate::input::shared::sink::Sink;
use crate::input::shared::{oddity, words};
use crate::next_hop::{BLACKHOLE, LOCAL, Path, REJECT};
use anyhow::{Result, ensure};

pub const ONE_TABLE: &str = "`show ip route vrf NAME` or `table NUMBER`";
/// In the FIB, queued, rejected, backup, trapped, or failed to offload.
const STATES: [char; 6] = ['*', 'q', 'r', 'b', 't', 'o'];
/// Of a path that packets do not take.
const IDLE: [&str; 3] = ["(recursive)", "inactive", "(dup)"];
/// Words that change no path, with a value after them and without.
const WITH_VALUE: [&str; 4] = ["(vrf", "src", "rmapsrc", "backup"];
const HARMLESS: [&str; 4] = ["onlink", "linkdown", "(blackhole)", "bh"];

/// What stands before the prefix.
struct Marks {
    selected: bool,
    state: Option<char>,
    is_local: bool,
}

/// Takes the marks off a route's first line, and leaves the prefix first.
fn marks(line: &str) -> Option<(Marks, &str)> {
    let mut rest = line.strip_prefix(|it: char| it.is_ascii_alphabetic())?;
    if let Some(instance) = rest.strip_prefix('[') {
        rest = instance.split_once(']')?.1;
    }
    let selected = rest.starts_with('>');
    let is_apart = rest.starts_with(|it: char| ">*".contains(it) || it.is_whitespace());
    let (state, rest) = state(rest.trim_start_matches('>').trim_start());
    let marks = Marks {
        selected,
        state,
        is_local: line.starts_with('L'),
    };
    (is_apart && begins_with_prefix(rest)).then_some((marks, rest))
}

fn begins_with_prefix(text: &str) -> bool {
    text.split_whitespace().next().is_some_and(words::is_prefix)
}

/// No space need follow it, unless it could be the first digit of an IPv6 prefix.
fn state(text: &str) -> (Option<char>, &str) {
    let is_apart = |rest: &str| {
        rest.starts_with(char::is_whitespace)
            || text.starts_with('*')
            || (begins_with_prefix(rest) && !begins_with_prefix(text))
    };
    match text.strip_prefix(STATES) {
        Some(rest) if is_apart(rest) => (text.chars().next(), rest.trim_start()),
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
fn path(fields: &[&str], state: Option<char>, sink: &mut Sink<'_>) -> Result<Option<Path>> {
    let is_name = |word: &str| !is_age(word) && !is_keyword(word);
    let (mut path, mut rest) = match *fields {
        ["via", gateway, ref rest @ ..] => {
            let interface = rest.first().copied().filter(|it| is_name(it));
            let rest = &rest[interface.is_some().into()..];
            (Path::via(words::address(gateway)?, interface), rest)
        }
        // The forms with Null0 are Quagga's.
        ["unreachable", "(ICMP", _, ref rest @ ..] | [_, _, _, "Null0", "rej", ref rest @ ..] => {
            (Path::named(REJECT), rest)
        }
        ["unreachable", ref rest @ ..] | [_, _, _, "Null0", ref rest @ ..] => {
            (Path::named(BLACKHOLE), rest)
        }
        ["is", "directly", "connected", interface, ref rest @ ..] if !is_age(interface) => {
            (Path::named(interface), rest)
        }
        _ => return Ok(None),
    };
    if state == Some('b') || fields.iter().any(|it| IDLE.contains(it)) {
        return Ok(None);
    }
    while let Some(&word) = rest.split_off_first() {
        let mut value = || rest.split_off_first().copied().unwrap_or_default();
        match word {
            "weight" => path = path.weighing(Some(words::number(value(), "a weight")?)),
            "label" => path = path.wrapped([word, value()]),
            _ if word.starts_with("seg6") => {
                let is_part = |it: &&&str| !["weight", "backup"].contains(*it) && !is_age(it);
                let (parts, after) = rest.split_at(rest.iter().take_while(is_part).count());
                (path, rest) = (path.wrapped([word].iter().chain(parts).copied()), after);
            }
            _ if WITH_VALUE.contains(&word) => drop(value()),
            _ if is_age(word) || words::is_number(word) || HARMLESS.contains(&word) => {}
            _ => sink.pass_over("word", word),
        }
    }
    Ok(Some(path))
}

/// What follows a gateway that has no interface.
fn is_keyword(word: &str) -> bool {
    word.starts_with('(')
        || word.starts_with("seg6")
        || [&["weight", "label"][..], &WITH_VALUE, &HARMLESS]
            .iter()
            .any(|it| it.contains(&word))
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
    fn take_next_hop(
        &mut self,
        fields: &[&str],
        state: Option<char>,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        session::check_rest(fields[1..].iter().copied(), |word| {
            ["via", "is"].contains(&word) || words::is_prefix(word)
        })?;
        ensure!(self.0.listed.is_some(), "this next hop's route is missing");
        let in_kernel = matches!(state, Some('*' | 't' | 'o'));
        path(fields, state, sink)?.map_or(Ok(()), |path| self.0.add_path(path, in_kernel))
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
        let is_known =
            |it: &&&str| it.starts_with(['[', '(']) || **it == "from" || words::is_prefix(it);
        (fields[1..at].iter().filter(|it| !is_known(it))).for_each(|it| sink.pass_over("word", it));
        let mut next_hop = fields[at..].to_vec();
        if let ["is", _, _, interface, ..] = &mut next_hop[..]
            && marks.is_local
        {
            *interface = LOCAL;
        }
        self.take_next_hop(&next_hop, marks.state, sink)?;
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
            self.take_next_hop(&fields, state, sink)?;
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
