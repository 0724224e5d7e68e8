//! BIRD's `show route`, with or without `all`, of versions 1 to 3.

use super::oddity;
use super::prompt::is_prompt;
use super::selection::{OneTable, Standing, add_path};
use super::session::{self, Listing};
use super::sink::Sink;
use super::source::CutShort;
use super::words::{self, Network};
use crate::next_hop::{BLACKHOLE, Member, REJECT, gateway_name};
use anyhow::{Context, Result, anyhow};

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

/// `[PREFIX] KIND... [PROTOCOL TIME] [*] (PREFERENCE)...`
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
        (is_route && after.starts_with(['*', '!', '('])).then(|| Self {
            kind: destination.split_off(kind_at.unwrap_or(destination.len())),
            destination,
            mark: after.chars().next().filter(|&it| it != '('),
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
fn path(words: &[&str]) -> Result<Option<Member>> {
    let (name, rest) = match words {
        ["via", gateway, "on", interface, rest @ ..] => (
            gateway_name(words::address(gateway)?, Some(interface)),
            rest,
        ),
        ["dev", interface, rest @ ..] => ((*interface).into(), rest),
        _ => return Ok(None),
    };
    let rest = match rest {
        ["mpls", _, rest @ ..] => rest,
        _ => rest,
    };
    Ok(match rest.strip_prefix(&["onlink"]).unwrap_or(rest) {
        [] => Some((name, 1)),
        ["weight", weight] => Some((name, words::number(weight, "a weight")?)),
        _ => None,
    })
}

/// `NAME: VALUE`, or the rest of a long list of communities or addresses.
fn is_attribute(line: &str) -> bool {
    let first = line.split_whitespace().next().unwrap_or("");
    line.starts_with('(')
        || line.split_whitespace().all(words::is_address)
        || (!words::is_like_address(first)
            && (line.contains(": ") || line.ends_with(':'))
            && !is_prompt(line))
}

/// A destination whose routes are being listed.
struct Listed {
    /// None if it is of a kind that is left out.
    network: Option<Network>,
    selected: Option<Vec<Member>>,
    /// The lines that come now belong to the selected route.
    in_selected: bool,
}

#[derive(Default)]
pub struct Bird {
    table: String,
    tables: OneTable,
    listed: Option<Listed>,
}

impl Bird {
    fn begin_destination(&mut self, heading: &Heading<'_>, sink: &mut Sink<'_>) -> Result<()> {
        self.end_output(sink)?;
        let network = match heading.destination[..] {
            [prefix] if !heading.kind.is_empty() && !words::is_number(prefix) => {
                let network = words::prefix(prefix)?;
                (self.tables).check(network, &self.table, "`show route table NAME`")?;
                Some(network)
            }
            [_, "from", _] => {
                sink.count(oddity::CONDITIONAL, 1);
                None
            }
            _ => {
                sink.count(oddity::FOREIGN, 1);
                None
            }
        };
        self.listed = Some(Listed {
            network,
            selected: None,
            in_selected: false,
        });
        Ok(())
    }

    fn take_heading(&mut self, heading: &Heading<'_>, sink: &mut Sink<'_>) -> Result<()> {
        if !heading.destination.is_empty() {
            self.begin_destination(heading, sink)?;
        }
        let listed = (self.listed.as_mut()).context("this route's prefix is missing")?;
        listed.in_selected = heading.mark.is_some() && listed.selected.is_none();
        if listed.in_selected {
            sink.count(oddity::NOT_INSTALLED, (heading.mark == Some('!')).into());
            listed.selected = Some(match heading.kind[..] {
                ["blackhole"] => vec![(BLACKHOLE.into(), 1)],
                ["unreachable" | "prohibited"] => vec![(REJECT.into(), 1)],
                _ => path(&heading.kind)?.into_iter().collect(),
            });
        }
        Ok(())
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
        if let (Some(listed), Some(path)) = (&mut self.listed, path(&words)?) {
            if let Some(members) = listed.selected.as_mut().filter(|_| listed.in_selected) {
                add_path(members, path)?;
            }
            return Ok(true);
        }
        match words[..] {
            ["Table", name] if name.ends_with(':') => {
                self.end_output(sink)?;
                self.table = name.trim_end_matches(':').into();
            }
            [] | ["Access", "restricted"] => {}
            // What `stats` adds.
            [_, "of", _, "routes", "for", ..] => {}
            _ => return Ok(is_banner(line) || (self.listed.is_some() && is_attribute(line))),
        }
        Ok(true)
    }

    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let Some(Listed {
            network: Some(network),
            selected,
            ..
        }) = self.listed.take()
        else {
            return Ok(());
        };
        match selected {
            Some(members) if members.is_empty() => Err(anyhow!(CutShort).context(format!(
                "the route to {}/{} lacks the `via` line that follows it",
                network.0, network.1
            ))),
            Some(members) => sink.offer(network, Standing::Alone, members),
            None => {
                sink.count(oddity::UNSELECTED, 1);
                Ok(())
            }
        }
    }
}
