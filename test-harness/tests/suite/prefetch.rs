//! The receive hook: its reading of frames, and that it is harmless whatever the table's state.

use crate::common::{Bench, Changes, Ip};
use etherparse::{PacketBuilder, VlanId};
use proptest::prelude::*;
use rfib::{DataPath, Prefetcher};
use rfib::{Destination, Isa, Recent};
use rfibctl::keys;

both_families!(it_serves_the_structures_that_can_prefetch_in_any_state);

/// A frame as another library makes it, and the place where its destination ends.
fn frame(destination: &[u8], tags: u8) -> (Vec<u8>, usize) {
    let (ethernet, id) = (
        PacketBuilder::ethernet2([2; 6], [4; 6]),
        VlanId::try_new(0x800).unwrap(),
    );
    macro_rules! with_ip {
        ($link:expr) => {
            match destination.try_into() {
                Ok(v4) => $link.ipv4([1; 4], v4, 9),
                Err(_) => $link.ipv6([1; 16], destination.try_into().unwrap(), 9),
            }
        };
    }
    let ip = match tags {
        0 => with_ip!(ethernet),
        1 => with_ip!(ethernet.single_vlan(id)),
        _ => with_ip!(ethernet.double_vlan(id, id)),
    };
    let mut bytes = Vec::new();
    ip.udp(1, 2).write(&mut bytes, &[]).unwrap();
    let end = bytes.len() - 8;
    (bytes, end)
}

fn octets(frame: &[u8]) -> Option<&[u8]> {
    Destination::of(frame).map(|found| match found {
        Destination::V4(it) => &it[..],
        Destination::V6(it) => it,
    })
}

proptest! {
    #[test]
    fn a_destination_is_found_past_tags_unless_the_frame_ends_before_it(
        address: [u8; 16], is_v4: bool, tags in 0..3u8, kept in 0..80usize,
    ) {
        let address = &address[..if is_v4 { 4 } else { 16 }];
        let (frame, end) = frame(address, tags);
        prop_assert!(end <= Destination::MOST_BYTES);
        prop_assert_eq!(octets(&frame[..kept.min(frame.len())]), (kept >= end).then_some(address));
    }

    #[test]
    fn no_other_protocol_and_no_third_tag_gives_one(ether_type: u16, tags in 0..3usize, rest: [u8; 32]) {
        prop_assume!(![0x0800, 0x86dd, 0x8100, 0x88a8, 0x9100].contains(&ether_type));
        let tagged = |tags: usize, ether_type: u16| {
            [&[0; 12][..], &[0x81, 0, 0, 1].repeat(tags), &ether_type.to_be_bytes(), &rest, &rest].concat()
        };
        prop_assert!(octets(&tagged(tags, ether_type)).is_none());
        prop_assert!(octets(&tagged(3 + tags, 0x0800)).is_none());
    }
}

/// One memory of frames serves all tables in turn, as it does across switches and ports.
fn it_serves_the_structures_that_can_prefetch_in_any_state<A: Ip>() {
    let (mut bench, prefetcher, recent) = (
        Bench::<A>::new(&[]),
        Prefetcher::new(Isa::detect()),
        Recent::default(),
    );
    let changes: Vec<_> = Changes::<A>::new(2, 400).take(3000).collect();
    let frames: Vec<Vec<u8>> = keys::boundaries(changes.iter().copied())
        .iter()
        .map(|it| frame(&it.octets(), 1).0)
        .collect();
    for (number, burst) in changes.chunks(500).enumerate() {
        burst.iter().for_each(|&change| bench.change(change));
        if number % 2 == 1 {
            bench.settle();
        }
        let before = bench.stats();
        for (table, frame) in bench
            .router
            .tables()
            .iter()
            .cycle()
            .zip(frames.iter().cycle().take(40_000))
        {
            let data_path = |version| DataPath {
                function: Some(table.lookup_fn()).filter(|_| version == A::VERSION),
                argument: (&raw const **table).cast(),
            };
            // SAFETY: the function and the argument are one table's.
            let served = (bench.router.rib())
                .in_epoch(|epoch| unsafe { prefetcher.frame(frame, data_path, &recent, epoch) });
            assert_eq!(
                served,
                ["rfib_dxr", "rfib_spider", "rfib_direct"].contains(&table.algorithm().name())
            );
        }
        assert_eq!(bench.stats(), before);
    }
}
