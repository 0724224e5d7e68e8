//! Lines of two bare addresses, which may be hosts with their gateways, or ranges.

use crate::input::shared::{oddity, sink::Sink};
use anyhow::{Result, bail};
use std::net::IpAddr;

/// What the lines so far have shown. Only a whole file can tell.
#[derive(Default)]
pub struct Pairs {
    lines: usize,
    has_route: bool,
    last_end: Option<IpAddr>,
    /// The first line that looks like a range, and whether only spaces part its addresses.
    suspect: Option<(Option<u64>, [IpAddr; 2], bool)>,
}

/// Whether they share their first 16 bits, or 32 in IPv6.
fn are_near(pair: [IpAddr; 2]) -> bool {
    match pair {
        [IpAddr::V4(first), IpAddr::V4(last)] => first.octets()[..2] == last.octets()[..2],
        [IpAddr::V6(first), IpAddr::V6(last)] => first.octets()[..4] == last.octets()[..4],
        _ => false,
    }
}

impl Pairs {
    pub fn take(&mut self, words: &[&str], line: &str, sink: &Sink<'_>) {
        let pair = match words {
            [first, last] if !self.has_route => first.parse::<IpAddr>().ok().zip(last.parse().ok()),
            _ => None,
        };
        // Gateways recur, and ranges' ends do not.
        let could_be_range = |&(first, last): &(IpAddr, IpAddr)| {
            first < last
                && first.is_ipv4() == last.is_ipv4()
                && !first.is_unspecified()
                && self.last_end != Some(last)
        };
        let Some((first, last)) = pair.filter(could_be_range) else {
            self.has_route = true;
            return;
        };
        self.lines += 1;
        let follows = |end: IpAddr| end < first && end.is_ipv4() == first.is_ipv4();
        if self.last_end.replace(last).is_some_and(follows) || are_near([first, last]) {
            let is_spaced = !line.contains([',', ';', '|', '\t']);
            self.suspect
                .get_or_insert((sink.line, [first, last], is_spaced));
        }
    }

    /// With spaces they are in the plain format itself, which must stay readable.
    pub fn finish(&self, name: &str, sink: &mut Sink<'_>) -> Result<()> {
        match self.suspect.filter(|_| !self.has_route) {
            Some((line, _, true)) => {
                sink.on_line(line, |it| it.count(oddity::MAY_BE_RANGES, self.lines))
            }
            Some((line, [first, last], false)) => bail!(
                "{name}:{}: this is ambiguous: the lines could be ranges, or hosts with their \
                 gateways; write {first}-{last}, or put the header `destination,gateway` above them",
                line.unwrap_or_default()
            ),
            None => {}
        }
        Ok(())
    }
}
