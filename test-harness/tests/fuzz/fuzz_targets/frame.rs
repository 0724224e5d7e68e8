#![no_main]

use etherparse::{LaxNetSlice, LaxSlicedPacket};
use rfib::Destination;

libfuzzer_sys::fuzz_target!(|frame: &[u8]| {
    let found = Destination::of(frame);
    let header = &frame[..frame.len().min(Destination::MOST_BYTES)];
    assert_eq!(found, Destination::of(header), "it read beyond a header");
    // The hook goes by the frame's type, where the other parser goes by the packet's version.
    match (
        found,
        LaxSlicedPacket::from_ethernet(frame)
            .ok()
            .and_then(|it| it.net),
    ) {
        (Some(Destination::V4(ours)), Some(LaxNetSlice::Ipv4(it))) => {
            assert_eq!(*ours, it.header().destination())
        }
        (Some(Destination::V6(ours)), Some(LaxNetSlice::Ipv6(it))) => {
            assert_eq!(*ours, it.header().destination())
        }
        _ => {}
    }
});
