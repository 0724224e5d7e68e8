//! The destinations of an operator's traffic: a packet capture, or a list of addresses.

mod capture;
mod destinations;
mod link;
mod list;

pub use destinations::Traffic;

use crate::input::bytes::limits::Limits;
use crate::input::bytes::source::{self, HEAD_BYTES, Stream};
use anyhow::{Context, Result, ensure};
use pcap_parser::{LegacyPcapReader, PcapNGReader};
use std::path::Path;

/// More than any packet that tcpdump(1) captures.
const BUFFER_BYTES: usize = 4 << 20;

impl Traffic {
    /// Of a capture it takes the first `most` packets, and of a list all.
    pub fn read(path: &Path, most: usize) -> Result<Self> {
        let (name, stream) = source::open(path)?;
        Self::read_stream(name, stream, most, Limits::default())
    }

    pub fn read_stream(name: String, stream: Stream, most: usize, limits: Limits) -> Result<Self> {
        let stream = source::decompress(stream).context(name.clone())?;
        let (head, stream) = source::peek(stream, HEAD_BYTES);
        let binary = |stream| capture::UpToACut::new(source::limited(stream, limits.mrt_bytes));
        let traffic = match head[..] {
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => {
                let (stream, end) = binary(stream);
                capture::read(PcapNGReader::new(BUFFER_BYTES, stream), &end, most, limits)
                    .context(name.clone())?
            }
            [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1, ..] => {
                let (stream, end) = binary(stream);
                capture::read(
                    LegacyPcapReader::new(BUFFER_BYTES, stream),
                    &end,
                    most,
                    limits,
                )
                .context(name.clone())?
            }
            _ => list::read(&name, stream, limits)?,
        };
        ensure!(
            !traffic.destinations.is_empty(),
            "{name}: there is no IP destination in it{}",
            traffic.unknown_link.map_or(String::new(), |link| format!(
                "; its link type is {link}, so capture on an Ethernet, tunnel, pflog or enc interface"
            ))
        );
        Ok(traffic)
    }
}
