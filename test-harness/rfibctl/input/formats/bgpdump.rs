//! The text that `bgpdump -m` prints.

use crate::bgp::Path;
use crate::input::shared::session::Listing;
use crate::input::shared::sink::Sink;
use crate::input::shared::words::{address, number, prefix};
use anyhow::{Result, bail};
use std::net::Ipv4Addr;

const ESTABLISHED: &str = "6";
/// An announcement has this many fields after its prefix and path identifier.
const ATTRIBUTES: usize = 9;

pub fn recognises(line: &str) -> bool {
    let kind = line.split_once('|').map_or("", |it| it.0);
    (kind == "BGP" || kind.starts_with("TABLE_DUMP") || kind.starts_with("BGP4MP"))
        && !kind.contains(char::is_whitespace)
}

/// A set counts as one AS, and a confederation's part as none.
fn path_length(path: &str) -> u32 {
    let mut in_confederation = false;
    let counts = |word: &&str| {
        let counts = !in_confederation && !word.starts_with(['(', '[']);
        in_confederation = !counts && !word.ends_with([')', ']']);
        counts
    };
    path.split_whitespace().filter(counts).count() as u32
}

fn take_line(line: &str, sink: &mut Sink<'_>) -> Result<()> {
    let fields: Vec<&str> = line.split('|').collect();
    let [kind, _time, event, peer, _peer_as, subject, ref rest @ ..] = fields[..] else {
        bail!("this is not a line of `bgpdump -m`");
    };
    let peer = address(peer)?;
    sink.is_stream |= event != "B";
    if event == "STATE" {
        let ended = subject == ESTABLISHED && rest != [ESTABLISHED];
        return if ended {
            sink.session_ended(peer)
        } else {
            Ok(())
        };
    }
    let network = prefix(subject)?;
    let (id, rest) = match rest {
        [id, rest @ ..] if kind.ends_with("_AP") => (number(id, "a path identifier")?, rest),
        _ => (0, rest),
    };
    if !sink.listens_to(peer) {
        return Ok(());
    }
    let path = match (event, rest) {
        ("W", _) => None,
        ("A" | "B", &[path, origin, next_hop, preference, med, ..]) if rest.len() >= ATTRIBUTES => {
            let rank = ["IGP", "EGP", "INCOMPLETE"]
                .iter()
                .position(|&it| it == origin);
            if rank.is_none() && !origin.is_empty() {
                sink.pass_over("origin", origin);
            }
            Some(Path {
                peer,
                id,
                // This is what bgpdump prints for attributes that are missing.
                hop: sink.bgp_hop(
                    Some(address(next_hop)?).filter(|&hop| hop != Ipv4Addr::BROADCAST),
                    peer,
                )?,
                local_preference: Some(number(preference, "a local preference")?)
                    .filter(|&it| it != 0),
                length: path_length(path),
                origin: rank.unwrap_or(2) as u8,
                med: number(med, "a MED")?,
                neighbour: path
                    .split(' ')
                    .next()
                    .and_then(|number| number.parse().ok()),
                internal: false,
                router_id: None,
            })
        }
        ("A" | "B", _) => bail!("the route lacks some of its attributes"),
        _ => bail!("{event:?} is not A, B, W or STATE"),
    };
    sink.hear(network, peer, id, path)
}

#[derive(Default)]
pub struct BgpDump;

impl Listing for BgpDump {
    const EXPECTED: &str = "a route, but this is not a line of `bgpdump -m`";
    const IS_STREAM: bool = true;

    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool> {
        Ok(recognises(line) && take_line(line, sink).map(|()| true)?)
    }
}
