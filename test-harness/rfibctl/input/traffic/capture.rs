//! The packets of a pcap or pcapng file.

use super::destinations::{MOST_FRUITLESS, Traffic};
use super::link::{self, UnknownLink};
use crate::input::bytes::limits::Limits;
use crate::input::bytes::source::{CutShort, read_error};
use anyhow::{Context, Result, bail, ensure};
use pcap_parser::traits::{PcapNGPacketBlock, PcapReaderIterator};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError};
use std::cell::OnceCell;
use std::io::{self, Read};
use std::rc::Rc;

/// Ends at a stream's first error, and keeps that. The parser would lose its cause, and the
/// packets that came before it.
pub struct UpToACut<R> {
    stream: R,
    end: Rc<OnceCell<anyhow::Error>>,
}

impl<R> UpToACut<R> {
    pub fn new(stream: R) -> (Self, Rc<OnceCell<anyhow::Error>>) {
        let end = Rc::default();
        (
            Self {
                stream,
                end: Rc::clone(&end),
            },
            end,
        )
    }
}

impl<R: Read> Read for UpToACut<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.end.get().is_some() {
            return Ok(0);
        }
        let keep = |error| _ = self.end.set(read_error(error));
        // A decompressor that fails may lose all that it had for that call.
        let most = buffer.len().min(4096);
        Ok(self
            .stream
            .read(&mut buffer[..most])
            .map_err(keep)
            .unwrap_or(0))
    }
}

/// A packet's interface and bytes. Other blocks may say what link types the interfaces have.
fn packet<'a>(block: &'a PcapBlockOwned<'_>, links: &mut Vec<Linktype>) -> Option<(u32, &'a [u8])> {
    match block {
        PcapBlockOwned::Legacy(it) => return Some((0, it.data)),
        PcapBlockOwned::NG(Block::EnhancedPacket(it)) => return Some((it.if_id, it.packet_data())),
        PcapBlockOwned::NG(Block::SimplePacket(it)) => return Some((0, it.packet_data())),
        // The upper bits tell of a frame check sequence.
        PcapBlockOwned::LegacyHeader(header) => *links = vec![Linktype(header.network.0 & 0xffff)],
        PcapBlockOwned::NG(Block::SectionHeader(_)) => links.clear(),
        PcapBlockOwned::NG(Block::InterfaceDescription(it)) => links.push(it.linktype),
        PcapBlockOwned::NG(_) => {}
    }
    None
}

pub fn read(
    reader: Result<impl PcapReaderIterator, PcapError<&[u8]>>,
    end: &OnceCell<anyhow::Error>,
    most: usize,
    limits: Limits,
) -> Result<Traffic> {
    let mut reader = reader
        .ok()
        .context("the capture's header is cut short or damaged")?;
    let (mut links, mut records, mut fruitless) = (Vec::new(), 0, 0);
    let mut traffic = Traffic {
        is_in_order: true,
        is_partial: true,
        ..Traffic::default()
    };
    while traffic.destinations.len() < most {
        let (length, block) = match (reader.next(), end.get()) {
            (Ok(found), _) => found,
            (Err(PcapError::Incomplete(_)), _) => {
                reader.refill().ok().context(CutShort)?;
                continue;
            }
            (Err(_), Some(error)) if !error.is::<CutShort>() => bail!("{error:#}"),
            (Err(PcapError::Eof), None) => {
                return Ok(Traffic {
                    is_partial: false,
                    ..traffic
                });
            }
            (Err(PcapError::Eof | PcapError::UnexpectedEof), _) => break,
            (Err(_), _) => bail!(
                "the capture is damaged after {} packets",
                traffic.destinations.len() as u64 + traffic.skipped
            ),
        };
        (records, fruitless) = (records + 1, fruitless + 1);
        ensure!(
            records <= limits.routes,
            "the limit is {} records",
            limits.routes
        );
        if let Some((interface, bytes)) = packet(&block, &mut links) {
            let link = *(links.get(interface as usize))
                .context("a packet is from an interface that the capture does not describe")?;
            let found = link::destination(link, bytes).unwrap_or_else(|UnknownLink| {
                traffic.unknown_link = Some(link.0);
                None
            });
            traffic.skipped += u64::from(found.is_none());
            traffic.destinations.extend(found.map(|it| (it, 1)));
            fruitless = found.map_or(fruitless, |_| 0);
        }
        ensure!(
            fruitless < MOST_FRUITLESS,
            "the limit is {MOST_FRUITLESS} records in a row without an IP destination"
        );
        reader.consume_noshift(length);
    }
    Ok(traffic)
}
