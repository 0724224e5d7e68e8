//! The rows of a spreadsheet, read by what its header calls the columns.

use super::destination::{self, Destination, Last};
use super::fields;
use super::header::{Header, NO_GATEWAY};
use super::hop;
use crate::input::shared::{flags, oddity, selection::Standing, sink::Sink, words};
use crate::next_hop::{NOWHERE, PRESENT, Path};
use anyhow::{Result, ensure};

/// False for a first row that shows the header to have been a title.
pub fn fit(header: &Header, line: &str) -> bool {
    let cells = fields::cells(line, header.delimiter);
    let has_route = |at: usize| {
        cells.get(at).is_some_and(|&it| {
            words::is_like_address(it.trim_start_matches(['!', ' '])) || it == "default"
        })
    };
    let is_title = header.spare.len() + 1 == header.count && header.destination > 0 && has_route(0);
    !header.is_usual()
        && cells.len() > 1
        && !is_title
        && !line.starts_with(['+', '-'])
        && (has_route(header.destination)
            || header.gateway.is_some_and(|at| at > 0 && has_route(at)))
}

pub fn take_row(
    header: &Header,
    line: &str,
    last_was_ipv6: &mut Option<bool>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let (cells, count) = (fields::cells(line, header.delimiter), header.count);
    let is_whole = header.delimiter.is_some() || cells.len() == count;
    let has_more = cells.iter().skip(count).any(|it| !it.is_empty());
    ensure!(
        is_whole && !has_more,
        "the header has {count} columns, unlike this line"
    );
    let cell = |at: Option<usize>| cells.get(at?).copied().filter(|it| !it.is_empty());

    let flags = cell(header.flags);
    if let Some(cause) = flags.and_then(|it| flags::unused(it, sink)) {
        sink.understood = true;
        sink.count(cause, 1);
        return Ok(());
    }
    let first = cell(Some(header.destination)).unwrap_or_default();
    let (first, fixed) = match first.strip_prefix('!') {
        Some(_) if cell(header.gateway).or(cell(header.interface)).is_some() => {
            sink.count(oddity::COMMENTED, 1);
            return Ok(());
        }
        Some(hole) => (hole.trim_start(), Some(NOWHERE)),
        None => (first, flags.and_then(flags::next_hop)),
    };

    let interface = cell(header.interface).filter(|_| fixed.is_none());
    let is_none = |it: &&str| interface.is_some() && ["0.0.0.0", "::", "On-link"].contains(it);
    let given = cell(header.gateway).filter(|it| !is_none(it));
    let gateway = fixed.or(given);
    if gateway.or(interface).is_none() {
        ensure!(header.gateway.or(header.interface).is_none(), NO_GATEWAY);
        let is_list = header.spare.iter().all(|&it| cell(Some(it)).is_none());
        ensure!(
            is_list,
            "the header names no next hop; call its column `gateway`"
        );
    }
    let name = gateway.or(interface).unwrap_or(PRESENT).replace(' ', "_");
    hop::check(&name, sink)?;
    let number = |at, what| cell(at).map(|it| words::number(it, what)).transpose();
    let (priority, weight) = (
        number(header.metric, "a metric")?,
        number(header.weight, "a weight")?,
    );
    let path = Path::via(&name, gateway.and(interface)).weighing(weight);
    let standing =
        (priority.or(weight)).map_or(Standing::Alone, |_| Standing::Path(priority, true));

    let second = cell(header.end.or(header.length)).filter(|_| !first.contains('/'));
    let words: Vec<&str> = [first].into_iter().chain(second).collect();
    let networks = match destination::take(&mut &words[..], header, Last::NoHop)? {
        Destination::Networks(_) if words == ["0.0.0.0"] || words == ["::"] => {
            vec![words::default_route(first == "::")]
        }
        Destination::Networks(networks) => networks,
        Destination::Default => match given.and_then(hop::is_ipv6).or(*last_was_ipv6) {
            Some(ipv6) => vec![words::default_route(ipv6)],
            None => return sink.defer_default(standing, vec![path], None),
        },
    };
    networks.into_iter().try_for_each(|network| {
        *last_was_ipv6 = Some(network.0.is_ipv6());
        sink.place_defaults(*last_was_ipv6)?;
        sink.offer(network, standing, vec![path.clone()])
    })
}
