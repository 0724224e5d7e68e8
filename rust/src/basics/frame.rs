//! Finding the destination of a frame that has just been received.

#![forbid(unsafe_code)]

const ETHER_TYPE_AT: usize = 12;
const TAG_BYTES: usize = 4;
const MOST_TAGS: usize = 2;
const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
/// 802.1Q, 802.1ad, and what was used for that before.
const TAGS: [u16; 3] = [0x8100, 0x88a8, 0x9100];
/// From the EtherType.
const IPV4_DESTINATION_AT: usize = 18;
const IPV6_DESTINATION_AT: usize = 26;

/// The octets of an address, inside its frame.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Destination<'a> {
    /// Of an IPv4 packet.
    V4(&'a [u8; 4]),
    /// Of an IPv6 packet.
    V6(&'a [u8; 16]),
}

impl<'a> Destination<'a> {
    /// No byte of a frame beyond these is read.
    pub const MOST_BYTES: usize = ETHER_TYPE_AT + MOST_TAGS * TAG_BYTES + IPV6_DESTINATION_AT + 16;

    /// Reads an Ethernet frame with up to two VLAN tags. It checks nothing else of the
    /// packet, so the result is fit only for a hint.
    #[inline(always)]
    pub fn of(frame: &'a [u8]) -> Option<Self> {
        let rest = frame.get(ETHER_TYPE_AT..)?;
        Self::untagged(rest).or_else(|| Self::tagged(rest))
    }

    /// `rest` begins with an EtherType.
    #[inline(always)]
    fn untagged(rest: &'a [u8]) -> Option<Self> {
        let is = |ether_type: u16| rest.first_chunk() == Some(&ether_type.to_be_bytes());
        if let Some(octets) = octets_at(rest, IPV4_DESTINATION_AT).filter(|_| is(IPV4)) {
            return Some(Self::V4(octets));
        }
        (octets_at(rest, IPV6_DESTINATION_AT).filter(|_| is(IPV6))).map(Self::V6)
    }

    #[cold]
    fn tagged(mut rest: &'a [u8]) -> Option<Self> {
        for _ in 0..MOST_TAGS {
            let is_tag = TAGS.contains(&u16::from_be_bytes(*rest.first_chunk()?));
            rest = rest.get(TAG_BYTES..).filter(|_| is_tag)?;
            if let Some(found) = Self::untagged(rest) {
                return Some(found);
            }
        }
        None
    }
}

#[inline(always)]
fn octets_at<const N: usize>(bytes: &[u8], place: usize) -> Option<&[u8; N]> {
    bytes.get(place..place + N)?.first_chunk()
}
