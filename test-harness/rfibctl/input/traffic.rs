//! The destinations of an operator's traffic: a packet capture, or a list of addresses.

use crate::input::bytes::limits::Limits;
use crate::input::bytes::lines;
use crate::input::bytes::source::{self, CutShort, HEAD_BYTES, Stream};
use crate::input::shared::words;
use anyhow::{Context, Result, bail, ensure};
use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket};
use pcap_parser::traits::{PcapNGPacketBlock, PcapReaderIterator};
use pcap_parser::{Block, LegacyPcapReader, Linktype, PcapBlockOwned, PcapError, PcapNGReader};
use std::net::IpAddr;
use std::path::Path;

/// More than any packet that tcpdump(1) captures.
const BUFFER_BYTES: usize = 4 << 20;

#[derive(Default)]
pub struct Traffic {
    /// Each with its number of packets, in the order of the file.
    pub destinations: Vec<(IpAddr, u64)>,
    /// The captured packets that are not IP, or end before their destination.
    pub skipped: u64,
    /// Whether the file went on, or ended in the middle of a packet.
    pub is_partial: bool,
}

fn destination(link: Linktype, packet: &[u8]) -> Result<Option<IpAddr>> {
    let ip = |at: usize| LaxSlicedPacket::from_ip(packet.get(at..)?).ok();
    let cooked = |type_at: usize, at: usize| {
        let ether_type = u16::from_be_bytes(*packet.get(type_at..)?.first_chunk()?);
        Some(LaxSlicedPacket::from_ether_type(
            EtherType(ether_type),
            packet.get(at..)?,
        ))
    };
    let sliced = match link {
        Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(packet).ok(),
        // Systems differ in their number for raw IP.
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => ip(0),
        Linktype::NULL | Linktype::LOOP => ip(4),
        Linktype::LINUX_SLL => cooked(14, 16),
        Linktype::LINUX_SLL2 => cooked(0, 20),
        other => bail!(
            "its link type is {}; capture on an Ethernet, loopback or tunnel interface",
            other.0
        ),
    };
    Ok(match sliced.and_then(|it| it.net) {
        Some(LaxNetSlice::Ipv4(it)) => Some(it.header().destination_addr().into()),
        Some(LaxNetSlice::Ipv6(it)) => Some(it.header().destination_addr().into()),
        _ => None,
    })
}

impl Traffic {
    /// Of a capture it takes the first `most` packets.
    pub fn read(path: &Path, most: usize) -> Result<Self> {
        let (name, stream) = source::open(path)?;
        let (head, stream) = source::peek(
            source::decompress(stream).context(name.clone())?,
            HEAD_BYTES,
        );
        let mut traffic = Self::default();
        match head[..] {
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => traffic
                .capture(PcapNGReader::new(BUFFER_BYTES, stream), most)
                .context(name.clone())?,
            [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1, ..] => (traffic
                .capture(LegacyPcapReader::new(BUFFER_BYTES, stream), most))
            .context(name.clone())?,
            _ => traffic.list(&name, stream)?,
        }
        ensure!(
            !traffic.destinations.is_empty(),
            "{name}: there is no IP destination in it"
        );
        Ok(traffic)
    }

    fn capture(
        &mut self,
        reader: Result<impl PcapReaderIterator, PcapError<&[u8]>>,
        most: usize,
    ) -> Result<()> {
        let mut reader = reader
            .ok()
            .context("the capture's header is cut short or damaged")?;
        let mut links: Vec<Linktype> = Vec::new();
        while self.destinations.len() < most {
            let (length, block) = match reader.next() {
                Ok(found) => found,
                Err(PcapError::Eof) => return Ok(()),
                Err(PcapError::UnexpectedEof) => break,
                Err(PcapError::Incomplete(_)) => {
                    reader.refill().ok().context(CutShort)?;
                    continue;
                }
                Err(_) => bail!(
                    "the capture is damaged after {} packets",
                    self.destinations.len() as u64 + self.skipped
                ),
            };
            let mut packet = None;
            match &block {
                PcapBlockOwned::LegacyHeader(header) => links = vec![header.network],
                PcapBlockOwned::NG(Block::SectionHeader(_)) => links.clear(),
                PcapBlockOwned::NG(Block::InterfaceDescription(it)) => links.push(it.linktype),
                PcapBlockOwned::Legacy(it) => packet = Some((0, it.data)),
                PcapBlockOwned::NG(Block::EnhancedPacket(it)) => {
                    packet = Some((it.if_id, it.packet_data()))
                }
                PcapBlockOwned::NG(Block::SimplePacket(it)) => packet = Some((0, it.packet_data())),
                PcapBlockOwned::NG(_) => {}
            }
            if let Some((interface, bytes)) = packet {
                let link = links
                    .get(interface as usize)
                    .context("a packet is from an interface that the capture does not describe")?;
                match destination(*link, bytes)? {
                    Some(address) => self.destinations.push((address, 1)),
                    None => self.skipped += 1,
                }
            }
            reader.consume_noshift(length);
        }
        self.is_partial = true;
        Ok(())
    }

    /// A count may follow its address, or come before it as uniq(1) prints it.
    fn list(&mut self, name: &str, stream: Stream) -> Result<()> {
        let neither =
            || format!("{name}: this is neither a pcap or pcapng file nor a list of addresses");
        let (_, stream) = source::as_text(stream).ok().with_context(neither)?;
        let limits = Limits::default();
        let mut stream = source::limited(stream, limits.text_bytes);
        let mut lines = lines::Lines::new(limits.line_bytes);
        let mut read_all = || -> Result<()> {
            while lines.advance(&mut stream)? {
                self.line(&lines.text())?;
                ensure!(
                    self.destinations.len() <= limits.routes,
                    "it has over {} lines",
                    limits.routes
                );
            }
            Ok(())
        };
        read_all().with_context(|| format!("{name}:{}", lines.number()))
    }

    fn line(&mut self, line: &str) -> Result<()> {
        let line = line.split('#').next().unwrap_or_default();
        let fields = line
            .split([' ', '\t', ',', ';'])
            .filter(|it| !it.is_empty());
        let (address, count) = match fields.map(|it| it.trim_matches('"')).collect::<Vec<_>>()[..] {
            [] => return Ok(()),
            [address] => (address, "1"),
            [count, address] if words::is_number(count) => (address, count),
            [address, count] => (address, count),
            _ => bail!("a line has an address, and at most a count of packets beside it"),
        };
        let address = words::address(address)?;
        let count: u64 = count
            .parse()
            .ok()
            .with_context(|| format!("{count:?} is not a count of packets"))?;
        self.destinations
            .extend((count > 0).then_some((address, count)));
        Ok(())
    }
}
