//! BIRD's `show route`, with or without `all`, of versions 1 to 3.

use crate::input::shared::marked::Marked;
use crate::input::shared::prompt::is_prompt;
use crate::input::shared::session::{self, Listing};
use crate::input::shared::sink::Sink;
use crate::input::shared::{oddity, words};
use crate::next_hop::{BLACKHOLE, Path, REJECT};
use anyhow::{Result, ensure};

/// What a route does. The last three are BIRD 1's.
const KINDS: [&str; 7] = [
    "unicast",
    "blackhole",
    "unreachable",
    "prohibited",
    "via",
    "dev",
    "multipath",
];

/// `[PREFIX] KIND... [PROTOCOL TIME] [*] [TYPE] (PREFERENCE)...`
struct Heading<'a> {
    /// Empty for a further route to the same destination. Other families have several words.
    destination: Vec<&'a str>,
    kind: Vec<&'a str>,
    /// `*` for the selected route, or `!` if the kernel refused that.
    mark: Option<char>,
}

impl<'a> Heading<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (before, after) = line.split_once('[')?;
        let after = after.split_once(']')?.1.trim_start();
        let mut destination: Vec<&str> = before.split_whitespace().collect();
        let kind_at = destination.iter().position(|word| KINDS.contains(word));
        // A ROA or a flow specification has no kind.
        let is_route = kind_at.is_some() || (!destination.is_empty() && !before.contains(": "));
        // OSPF's types are I, IA, E1 and E2.
        let is_typed = matches!(after.split_once(" ("), Some(("I" | "IA" | "E1" | "E2", _)));
        let kind = destination.split_off(kind_at.unwrap_or(destination.len()));
        // The label under which the router offers the route says nothing of its next hop.
        if let [.., "mpls", label] = destination[..]
            && words::is_number(label)
        {
            destination.truncate(destination.len() - 2);
        }
        (is_route && (is_typed || after.starts_with(['*', '!', '(']))).then(|| Self {
            kind,
            destination,
            mark: after.chars().next().filter(|&it| it == '*' || it == '!'),
        })
    }

    /// Whether something other than a VPN's distinguisher stands before an IP route.
    fn has_stray_start(&self) -> bool {
        match self.destination[..] {
            [_, "from", _] => false,
            [.., before, last] => words::is_prefix(last) && !before.contains(':'),
            _ => false,
        }
    }
}

/// `birdc -v` and the control socket put a reply code before a line.
fn without_reply_code(line: &str) -> &str {
    match line.split_at_checked(4) {
        Some((code, rest)) if words::is_number(code) && !rest.starts_with([':', '.', '/']) => {
            rest.trim_start_matches('-').trim_start()
        }
        _ => line,
    }
}

fn is_banner(line: &str) -> bool {
    line.starts_with("BIRD ") && line.ends_with(" ready.")
}

pub fn recognises(line: &str) -> bool {
    let line = without_reply_code(line);
    is_banner(line) || Heading::parse(line).is_some_and(|it| !it.kind.is_empty())
}

/// `via GATEWAY on INTERFACE` or `dev INTERFACE`, then labels, `onlink` and a weight.
fn path(words: &[&str]) -> Result<Option<Path>> {
    let (mut path, mut rest) = match words {
        ["via", gateway, "on", interface, rest @ ..] => {
            (Path::via(words::address(gateway)?, Some(interface)), rest)
        }
        ["dev", interface, rest @ ..] => (Path::named(interface), rest),
        _ => return Ok(None),
    };
    if let ["mpls", labels, after @ ..] = rest {
        (path, rest) = (path.wrapped(["mpls", labels]), after);
    }
    Ok(match rest.strip_prefix(&["onlink"]).unwrap_or(rest) {
        [] => Some(path),
        ["weight", weight] => Some(path.weighing(Some(words::number(weight, "a weight")?))),
        _ => None,
    })
}

/// `NAME: VALUE`, or the rest of a long list of communities or addresses.
fn is_attribute(line: &str) -> bool {
    let first = line.split_whitespace().next().unwrap_or("");
    line.starts_with('(')
        || line.split_whitespace().all(words::is_address)
        || (!words::is_like_address(first)
            && !KINDS.contains(&first)
            && (line.contains(": ") || line.ends_with(':'))
            && !is_prompt(line))
}

#[derive(Default)]
pub struct Bird {
    routes: Marked,
    /// Whether the kernel has the route whose lines come now.
    in_kernel: bool,
}

impl Bird {
    fn take_heading(&mut self, heading: &Heading<'_>, sink: &mut Sink<'_>) -> Result<()> {
        if !heading.destination.is_empty() {
            let network = match heading.destination[..] {
                [prefix] if !heading.kind.is_empty() && !words::is_number(prefix) => {
                    Ok(words::prefix(prefix)?)
                }
                [_, "from", _] => Err(oddity::CONDITIONAL),
                _ => Err(oddity::FOREIGN),
            };
            let network = network.map_err(|oddity| sink.count(oddity, 1)).ok();
            (self.routes).begin_destination(network, "`show route table NAME`", sink)?;
        }
        ensure!(
            self.routes.listed.is_some(),
            "this route's prefix is missing"
        );
        let is_selected = heading.mark.is_some() && !self.routes.has_selected;
        self.routes.begin_route(is_selected, sink)?;
        self.in_kernel = heading.mark == Some('*');
        let path = match heading.kind[..] {
            ["blackhole"] => Some(Path::named(BLACKHOLE)),
            ["unreachable" | "prohibited"] => Some(Path::named(REJECT)),
            ["unicast" | "multipath", word, ..] => {
                sink.pass_over("word", word);
                None
            }
            _ => path(&heading.kind)?,
        };
        path.map_or(Ok(()), |it| self.routes.add_path(it, self.in_kernel))
    }
}

impl Listing for Bird {
    const EXPECTED: &str = "a line of BIRD's `show route`";

    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool> {
        let line = without_reply_code(line);
        if let Some(heading) = Heading::parse(line).filter(|_| !is_prompt(line)) {
            if heading.has_stray_start() {
                return Ok(false);
            }
            let rest = line.split_once(']').map_or("", |it| it.1);
            session::check_rest(rest.split_whitespace(), |word| {
                KINDS.contains(&word) || words::is_prefix(word)
            })?;
            self.take_heading(&heading, sink)?;
            return Ok(true);
        }
        let words: Vec<&str> = line.split_whitespace().collect();
        let is_listing = self.routes.listed.is_some();
        if let Some(path) = path(&words)?.filter(|_| is_listing) {
            return self.routes.add_path(path, self.in_kernel).map(|()| true);
        }
        match words[..] {
            ["Table", name] if name.ends_with(':') => {
                self.end_output(sink)?;
                self.routes.table = name.trim_end_matches(':').into();
            }
            [] | ["Access", "restricted"] => {}
            // What `stats` adds.
            [_, "of", _, "routes", "for", ..] => {}
            _ => return Ok(is_banner(line) || (is_listing && is_attribute(line))),
        }
        Ok(true)
    }

    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        self.routes.end_destination(sink)
    }
}
