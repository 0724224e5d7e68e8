//! What an MRT record holds. The parser would take multicast routes for unicast
//! ones, and VPN routes for damage, so this is decided before it sees them.

use anyhow::{Result, bail};

pub const HEADER_BYTES: usize = 12;

const TABLE_DUMP: u16 = 12;
const TABLE_DUMP_V2: u16 = 13;
const BGP4MP: u16 = 16;
/// The same, with microseconds before the body.
const BGP4MP_ET: u16 = 17;

const UPDATE: u8 = 2;
const BGP_HEADER_BYTES: usize = 19;
const EXTENDED_LENGTH: u8 = 0x10;
const MP_REACH_NLRI: u8 = 14;
const MP_UNREACH_NLRI: u8 = 15;
/// Flags and a code that make the parser pass an attribute over: optional, and reserved for development.
const IGNORED_ATTRIBUTE: [u8; 2] = [0xc0, 255];

/// Each but the first says in an operator's words what cannot be used.
pub enum Kind {
    Unicast,
    /// An update that may have unicast routes too.
    Mixed(&'static str),
    Other(&'static str),
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// A first record of a type that RFC 6396 lists, of a sane size.
pub fn begins_file(head: &[u8]) -> bool {
    matches!(head, [_, _, _, _, 0, 5..=13 | 16 | 17 | 32 | 33 | 48 | 49, 0, _, 0, ..])
        // Text in UTF-16 can have a tab or a line end there.
        && !matches!(head, [0, 1..=255, 0, 1..=255, ..] | [0xfe, 0xff, 0, 1..=255, ..])
}

/// What the address family and subsequent family at `at` stand for, unless that is IP unicast.
fn other_family(bytes: &[u8], at: usize) -> Option<&'static str> {
    Some(match (word(bytes, at)?, *bytes.get(at + 2)?) {
        (1 | 2, 1 | 3) => return None,
        (1 | 2, 2) => "multicast routes",
        (1 | 2, 4) => "MPLS-labelled routes",
        (_, 5 | 129) => "multicast VPN routes",
        (_, 65) => "VPLS routes",
        (_, 70) => "EVPN routes",
        (_, 71 | 72) => "link states",
        (_, 128) => "VPN routes",
        (_, 132) => "route target constraints",
        (_, 133 | 134) => "flow specifications",
        _ => "routes of another address family",
    })
}

/// Makes a generic record of IP unicast routes the specific one, which differs only in two fields.
fn make_specific(record: &mut Vec<u8>) {
    let family_at = HEADER_BYTES + 4;
    record[7] = 2 * record[family_at + 1];
    record.drain(family_at..family_at + 3);
    let length = (record.len() - HEADER_BYTES) as u32;
    record[8..HEADER_BYTES].copy_from_slice(&length.to_be_bytes());
}

/// Hides an update's attributes that carry other families, and says what they had.
fn hide_other_families(body: &mut [u8], wide_numbers: bool) -> Option<&'static str> {
    let family_at = if wide_numbers { 10 } else { 6 };
    let address_bytes = if word(body, family_at)? == 2 { 16 } else { 4 };
    let message = body.get_mut(family_at + 2 + 2 * address_bytes..)?;
    message
        .get(BGP_HEADER_BYTES - 1)
        .filter(|&&it| it == UPDATE)?;
    let length_at = BGP_HEADER_BYTES + 2 + usize::from(word(message, BGP_HEADER_BYTES)?);
    let length = usize::from(word(message, length_at)?);
    let mut rest = message.get_mut(length_at + 2..length_at + 2 + length)?;
    let mut found = None;
    while let [flags, code, short, ..] = *rest {
        let (header, length) = match flags & EXTENDED_LENGTH {
            0 => (3, short.into()),
            _ => (4, word(rest, 2).map_or(0, usize::from)),
        };
        let Some(attribute) = rest.split_off_mut(..header + length) else {
            break;
        };
        let is_list = [MP_REACH_NLRI, MP_UNREACH_NLRI].contains(&code);
        if let Some(contents) = other_family(attribute, header).filter(|_| is_list) {
            attribute[0] = IGNORED_ATTRIBUTE[0] | flags & EXTENDED_LENGTH;
            attribute[1] = IGNORED_ATTRIBUTE[1];
            found = Some(contents);
        }
    }
    found
}

/// Sorts a whole record, and leaves in it only what the parser should see.
pub fn sort_out(record: &mut Vec<u8>) -> Result<Kind> {
    let (kind, subtype) = (word(record, 4).unwrap_or(0), word(record, 6).unwrap_or(0));
    Ok(match (kind, subtype) {
        (TABLE_DUMP, 1 | 2) | (TABLE_DUMP_V2, 1 | 2 | 4 | 8 | 10) => Kind::Unicast,
        (TABLE_DUMP_V2, 3 | 5 | 9 | 11) => Kind::Other("multicast routes"),
        (TABLE_DUMP_V2, 6 | 12) => match other_family(record, HEADER_BYTES + 4) {
            Some(contents) => Kind::Other(contents),
            None if record.len() < HEADER_BYTES + 7 => bail!("it is damaged: it has no prefix"),
            None if subtype == 12 => bail!(
                "it holds unicast routes in the generic ADD-PATH form, which rfibctl does not \
                 read; dump the table without ADD-PATH"
            ),
            None => {
                make_specific(record);
                Kind::Unicast
            }
        },
        (TABLE_DUMP_V2, 7) => Kind::Other("peers' locations"),
        (BGP4MP | BGP4MP_ET, 0 | 5) => Kind::Unicast,
        (BGP4MP | BGP4MP_ET, 1 | 4 | 6..=11) => {
            let start = HEADER_BYTES + if kind == BGP4MP_ET { 4 } else { 0 };
            let body = record.get_mut(start..).unwrap_or_default();
            hide_other_families(body, matches!(subtype, 4 | 7 | 9 | 11))
                .map_or(Kind::Unicast, Kind::Mixed)
        }
        (BGP4MP | BGP4MP_ET, 2) => bail!(
            "it is a route in the old form of OpenBGPD's `dump table-mp`, which rfibctl does not \
             read; use `dump table-v2`"
        ),
        (BGP4MP | BGP4MP_ET, 3) => Kind::Other("snapshot names"),
        (11 | 48 | 49, _) => Kind::Other("OSPF packets"),
        (32 | 33, _) => Kind::Other("IS-IS packets"),
        (6 | 8, _) => Kind::Other("RIP packets"),
        (5 | 9 | 10, _) => bail!(
            "it is a BGP message in the form that Zebra wrote in the 1990s, which rfibctl does \
             not read; `bgpdump -m` may"
        ),
        _ => bail!(
            "it is of a kind that rfibctl does not know (type {kind}, subtype {subtype}), and \
             may hold routes; is the file damaged?"
        ),
    })
}
