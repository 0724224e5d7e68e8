//! MRT table dumps and update streams (RFC 6396 and 8050), through bgpkit-parser.

mod kinds;

pub use kinds::begins_file;

use crate::bgp::Path;
use crate::input::bytes::limits::Variety;
use crate::input::bytes::source::{CutShort, Source, read_error};
use crate::input::shared::{oddity::DAMAGED, sink::Sink};
use anyhow::{Context, Result, anyhow, ensure};
use bgpkit_parser::error::BgpValidationWarning;
use bgpkit_parser::models::{
    AsPathSegment, Attributes, Bgp4MpEnum, Bgp4MpMessage, Bgp4MpType, BgpElem, BgpMessage,
    BgpState, ElemType, MrtMessage, MrtRecord, NetworkPrefix, Origin, TableDumpV2Message,
};
use bgpkit_parser::{Elementor, parse_mrt_record};
use kinds::{HEADER_BYTES, Kind};
use std::io::{BufRead, Read};
use std::net::{IpAddr, Ipv4Addr};

const MOST_RECORD_BYTES: u32 = 16 << 20;
/// The fewest that are usual.
const BYTES_PER_ROUTE: usize = 8;

/// Framing is done here, to tell an end that is cut short from a clean one.
fn next_record(source: &mut Source, bytes: &mut Vec<u8>) -> Result<bool> {
    if source.stream.fill_buf().map_err(read_error)?.is_empty() {
        return Ok(false);
    }
    let mut header = [0; HEADER_BYTES];
    source.stream.read_exact(&mut header).map_err(read_error)?;
    let [.., a, b, c, d] = header;
    let len = u32::from_be_bytes([a, b, c, d]);
    ensure!(
        len <= MOST_RECORD_BYTES,
        "its length of {len} bytes is over the limit of {MOST_RECORD_BYTES}"
    );
    bytes.clear();
    bytes.extend(header);
    // Memory is taken as the bytes come, since the length may be wrong.
    let mut body = source.stream.by_ref().take(len.into());
    body.read_to_end(bytes).map_err(read_error)?;
    ensure!(body.limit() == 0, CutShort);
    Ok(true)
}

fn multiprotocol_next_hop(attributes: &Attributes) -> Option<IpAddr> {
    attributes
        .get_reachable_nlri()?
        .next_hop
        .as_ref()
        .map(|it| it.global_addr())
}

fn hear(
    sink: &mut Sink<'_>,
    elem: &BgpElem,
    next_hop: Option<IpAddr>,
    internal: bool,
) -> Result<()> {
    if !sink.listens_to(elem.peer_ip) {
        return Ok(());
    }
    let (network, id) = (elem.prefix.prefix, elem.prefix.path_id.unwrap_or(0));
    let first_segment = elem
        .as_path
        .as_ref()
        .and_then(|path| path.iter_segments().next());
    let path = match elem.elem_type {
        ElemType::WITHDRAW => None,
        ElemType::ANNOUNCE => Some(Path {
            peer: elem.peer_ip,
            id,
            hop: sink.bgp_hop(next_hop, elem.peer_ip)?,
            local_preference: elem.local_pref.filter(|&preference| preference != 0),
            length: elem
                .as_path
                .as_ref()
                .map_or(0, |path| path.route_len() as u32),
            origin: elem.origin.unwrap_or(Origin::INCOMPLETE) as u8,
            med: elem.med.unwrap_or(0),
            neighbour: match first_segment {
                Some(AsPathSegment::AsSequence(numbers)) => {
                    numbers.first().map(|&number| number.into())
                }
                _ => None,
            },
            internal,
            router_id: elem.peer_bgp_id.map(u32::from),
        }),
    };
    sink.hear(
        (network.addr(), network.prefix_len()),
        elem.peer_ip,
        id,
        path,
    )
}

/// The parser drops a whole list of prefixes for one that is damaged. Put back
/// the IPv4 ones before the damage, as bgpdump does, and count the message.
fn salvage(message: &mut Bgp4MpMessage, sink: &mut Sink<'_>) {
    let has_path_ids = message.msg_type as u16 >= Bgp4MpType::MessageAddpath as u16;
    let BgpMessage::Update(update) = &mut message.bgp_message else {
        return;
    };
    for warning in update.attributes.validation_warnings() {
        let BgpValidationWarning::MalformedNlri {
            nlri_type,
            raw_bytes,
            ..
        } = warning
        else {
            continue;
        };
        sink.count(DAMAGED, 1);
        let list = match *nlri_type {
            "announced" if !has_path_ids => &mut update.announced_prefixes,
            "withdrawn" if !has_path_ids => &mut update.withdrawn_prefixes,
            _ => continue,
        };
        let mut rest = &raw_bytes[..];
        while let Some(&length @ ..=32) = rest.split_off_first()
            && let Some(given) = rest.split_off(..usize::from(length).div_ceil(8))
        {
            let address = Ipv4Addr::from(std::array::from_fn(|at| {
                given.get(at).copied().unwrap_or(0)
            }));
            list.extend(format!("{address}/{length}").parse::<NetworkPrefix>());
        }
    }
}

fn take_record(
    mut record: MrtRecord,
    elementor: &mut Elementor,
    sink: &mut Sink<'_>,
) -> Result<()> {
    // The parser prefers NEXT_HOP even for IPv6 routes, whose next hop is in
    // MP_REACH_NLRI. A dump has one such for each entry, an update one for all.
    // It also leaves the path identifiers of a dump out.
    let (mut extras, mut internal) = (Vec::new(), false);
    match &mut record.message {
        MrtMessage::TableDumpV2Message(TableDumpV2Message::PeerIndexTable(_)) => {
            return elementor
                .set_peer_table(record)
                .map_err(|error| anyhow!("{error}"));
        }
        MrtMessage::TableDumpV2Message(TableDumpV2Message::RibAfi(rib)) => {
            extras.extend(
                rib.rib_entries
                    .iter()
                    .map(|entry| (multiprotocol_next_hop(&entry.attributes), entry.path_id)),
            );
        }
        MrtMessage::Bgp4Mp(Bgp4MpEnum::StateChange(change)) => {
            sink.is_stream = true;
            let ended = change.old_state == BgpState::Established
                && change.new_state != BgpState::Established;
            return if ended {
                sink.session_ended(change.peer_ip)
            } else {
                Ok(())
            };
        }
        MrtMessage::Bgp4Mp(Bgp4MpEnum::Message(message)) => {
            (sink.is_stream, internal) = (true, message.peer_asn == message.local_asn);
            salvage(message, sink);
            if let BgpMessage::Update(update) = &message.bgp_message {
                extras.push((multiprotocol_next_hop(&update.attributes), None));
            }
        }
        _ => {}
    }
    let elems = elementor
        .record_to_elems_iter(record)
        .map_err(|error| anyhow!("{error}"))?;
    for (number, mut elem) in elems.enumerate() {
        let (ipv6_hop, path_id) = extras
            .get(number)
            .or(extras.first())
            .copied()
            .unwrap_or_default();
        elem.prefix.path_id = elem.prefix.path_id.or(path_id);
        let next_hop = ipv6_hop
            .filter(|_| elem.prefix.prefix.addr().is_ipv6())
            .or(elem.next_hop);
        hear(sink, &elem, next_hop, internal)?;
    }
    Ok(())
}

fn take_bytes(bytes: &mut Vec<u8>, elementor: &mut Elementor, sink: &mut Sink<'_>) -> Result<()> {
    match kinds::sort_out(bytes)? {
        Kind::Unicast => {}
        Kind::Mixed(contents) => sink.leave_record_out(contents),
        Kind::Other(contents) => {
            sink.leave_record_out(contents);
            return Ok(());
        }
    }
    let record = parse_mrt_record(&mut &bytes[..]);
    let record = record.map_err(|error| anyhow!("it is damaged: {}", error.error))?;
    take_record(record, elementor, sink)
}

pub fn read(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let (mut elementor, mut bytes, name) = (Elementor::new(), Vec::new(), source.name.clone());
    let mut variety = Variety::default();
    for number in 1u64.. {
        let place = || format!("{name}: MRT record {number}");
        if !next_record(source, &mut bytes).with_context(place)? {
            break;
        }
        variety
            .note(&bytes, bytes.len() / BYTES_PER_ROUTE)
            .with_context(place)?;
        take_bytes(&mut bytes, &mut elementor, sink).with_context(place)?;
    }
    Ok(())
}
