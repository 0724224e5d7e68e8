//! The packets of a list. Neither its order counts, nor how it spreads an address over its lines.

use super::destinations::{MOST_FRUITLESS, Traffic};
use crate::input::bytes::limits::Limits;
use crate::input::bytes::lines::Lines;
use crate::input::bytes::source::{self, Stream};
use crate::input::formats::plain::{AddressList, Line};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;

/// Unlike a table, a list may repeat a few lines for long.
pub fn read(name: &str, stream: Stream, limits: Limits) -> Result<Traffic> {
    let neither =
        || format!("{name}: this is neither a pcap or pcapng file nor a list of addresses");
    let (_, stream) = source::as_text(stream).ok().with_context(neither)?;
    let (mut stream, mut lines) = (
        source::limited(stream, limits.text_bytes),
        Lines::new(limits.line_bytes),
    );
    let (mut list, mut traffic, mut sums) =
        (AddressList::default(), Traffic::default(), BTreeMap::new());
    let mut last_address_at = 0;
    let mut read_all = || -> Result<()> {
        while lines.advance(&mut stream)? {
            match list.take_line(&lines.text())? {
                Line::Packets(Some(address), packets) => {
                    let sum: &mut u64 = sums.entry(address).or_default();
                    (*sum, last_address_at) = (sum.saturating_add(packets), lines.number());
                }
                Line::Packets(None, packets) => {
                    traffic.skipped = traffic.skipped.saturating_add(packets)
                }
                Line::Heading => traffic.headings += 1,
                Line::Blank => {}
            }
            ensure!(
                lines.number() <= limits.routes as u64,
                "the limit is {} lines",
                limits.routes
            );
            ensure!(
                lines.number() - last_address_at < MOST_FRUITLESS,
                "the limit is {MOST_FRUITLESS} lines in a row without an address"
            );
        }
        Ok(())
    };
    read_all().with_context(|| format!("{name}:{}", lines.number()))?;
    list.finish().context(name.to_owned())?;
    traffic.destinations = sums.into_iter().filter(|it| it.1 > 0).collect();
    Ok(traffic)
}
