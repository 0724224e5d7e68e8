//! From a captured frame to its destination. etherparse knows Ethernet, VLANs and IP, but no crate
//! that is kept up knows the other headers, which are therefore stepped over here.

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket};
use pcap_parser::Linktype;
use pcap_parser::data::{PacketData, get_packetdata};
use std::net::IpAddr;

const PPP: Linktype = Linktype(9);
const PPP_HDLC: Linktype = Linktype(50);
const PPP_OVER_ETHERNET: Linktype = Linktype(51);
const ENC: Linktype = Linktype(109);
const PFLOG: Linktype = Linktype(117);

const PPPOE_SESSION: u16 = 0x8864;
const MPLS: [u16; 2] = [0x8847, 0x8848];
const PPPOE_HEADER_BYTES: usize = 6;
const ENC_HEADER_BYTES: usize = 12;

/// The link type is one that cannot be decoded.
pub struct UnknownLink;

fn of_sliced(packet: LaxSlicedPacket<'_>) -> Option<IpAddr> {
    match &packet.net {
        Some(LaxNetSlice::Ipv4(it)) => Some(it.header().destination_addr().into()),
        Some(LaxNetSlice::Ipv6(it)) => Some(it.header().destination_addr().into()),
        Some(_) => None,
        None => {
            let inner = packet.ether_payload()?;
            match inner.ether_type.0 {
                PPPOE_SESSION => of_ppp(inner.payload.get(PPPOE_HEADER_BYTES..)?),
                it if MPLS.contains(&it) => of_mpls(inner.payload),
                _ => None,
            }
        }
    }
}

fn of_ip(packet: &[u8]) -> Option<IpAddr> {
    of_sliced(LaxSlicedPacket::from_ip(packet).ok()?)
}

/// The address and control bytes may be left out, and so may a protocol's first byte if that is 0.
fn of_ppp(frame: &[u8]) -> Option<IpAddr> {
    match frame.strip_prefix(&[0xff, 3]).unwrap_or(frame) {
        [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => of_ip(packet),
        [2, 0x81 | 0x83, labels @ ..] => of_mpls(labels),
        _ => None,
    }
}

/// No label says what lies below it. A pseudowire's frame may begin as an IP packet does, but
/// seldom has an IPv4 header's checksum.
fn of_mpls(labels: &[u8]) -> Option<IpAddr> {
    let bottom = labels.chunks_exact(4).position(|label| label[2] & 1 != 0)?;
    let packet = LaxSlicedPacket::from_ip(&labels[4 * (bottom + 1)..]).ok()?;
    let is_ip = match packet.net.as_ref()? {
        LaxNetSlice::Ipv4(it) => {
            let header = it.header().to_header();
            header.calc_header_checksum() == header.header_checksum
        }
        _ => true,
    };
    of_sliced(packet).filter(|_| is_ip)
}

/// None for a frame that has no IP packet, or ends before its destination.
pub fn destination(link: Linktype, frame: &[u8]) -> Result<Option<IpAddr>, UnknownLink> {
    let after = |header_bytes: usize| frame.get(header_bytes..).unwrap_or_default();
    Ok(match link {
        Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(frame)
            .ok()
            .and_then(of_sliced),
        // Systems differ in their number for raw IP, and in those for the families.
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => of_ip(frame),
        Linktype::NULL | Linktype::LOOP => of_ip(after(4)),
        Linktype::LINUX_SLL | Linktype::LINUX_SLL2 => {
            match get_packetdata(frame, link, frame.len()) {
                Some(PacketData::L3(kind, rest)) => {
                    of_sliced(LaxSlicedPacket::from_ether_type(EtherType(kind), rest))
                }
                _ => None,
            }
        }
        PPP | PPP_HDLC => of_ppp(frame),
        PPP_OVER_ETHERNET => of_ppp(after(PPPOE_HEADER_BYTES)),
        ENC => of_ip(after(ENC_HEADER_BYTES)),
        // The header begins with its length, which releases pad in different ways.
        PFLOG => frame.first().and_then(|&length| {
            let padded = |to: usize| of_ip(after(usize::from(length).next_multiple_of(to)));
            padded(4).or_else(|| padded(8))
        }),
        _ => return Err(UnknownLink),
    })
}
