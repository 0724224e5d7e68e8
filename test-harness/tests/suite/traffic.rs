//! An operator's own traffic, from a capture or a list.

use crate::common::cli::Shell;
use etherparse::{PacketBuilder, VlanId};
use rfibctl::bench::{Keys, Pattern};
use rfibctl::input::Traffic;

fn read(bytes: &[u8]) -> Result<Traffic, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Traffic::read(file.path(), 1000).map_err(|error| format!("{error:#}"))
}

fn summary(bytes: &[u8]) -> String {
    let traffic = read(bytes).unwrap();
    let each: String = traffic
        .destinations
        .iter()
        .map(|it| format!("{}*{} ", it.0, it.1))
        .collect();
    format!(
        "{each}skipped {}{}",
        traffic.skipped,
        if traffic.is_partial { ", partial" } else { "" }
    )
}

/// A tagged IPv4 packet, an IPv6 one that was cut after its header, and an ARP frame.
fn frames() -> [Vec<u8>; 3] {
    let (mut v4, mut v6, ethernet) = (Vec::new(), Vec::new(), || {
        PacketBuilder::ethernet2([2; 6], [4; 6])
    });
    let tagged = ethernet().single_vlan(VlanId::try_new(5).unwrap());
    (tagged.ipv4([192, 0, 2, 1], [10, 1, 2, 3], 9).udp(1, 2))
        .write(&mut v4, &[7; 9])
        .unwrap();
    (ethernet().ipv6([0x20; 16], [0x30; 16], 9).udp(1, 2))
        .write(&mut v6, &[7; 900])
        .unwrap();
    v6.truncate(54);
    [v4, v6, [&[0xff; 12][..], &[8, 6], &[0; 28]].concat()]
}

fn pcap(link: u32, packets: &[Vec<u8>], word: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let version = if word(1)[0] == 1 { 0x4_0002 } else { 0x2_0004 };
    let header = [0xa1b2_c3d4, version, 0, 0, 96, link].map(word).concat();
    let record =
        |it: &Vec<u8>| [[0, 0, it.len() as u32, 1500].map(word).concat(), it.clone()].concat();
    [header]
        .into_iter()
        .chain(packets.iter().map(record))
        .flatten()
        .collect()
}

fn pcapng_block(kind: u32, words: &[u32], data: &[u8]) -> Vec<u8> {
    let mut body: Vec<u8> = words
        .iter()
        .flat_map(|it| it.to_le_bytes())
        .chain(data.iter().copied())
        .collect();
    body.resize(body.len().next_multiple_of(4), 0);
    let length = (body.len() as u32 + 12).to_le_bytes();
    [&kind.to_le_bytes()[..], &length, &body, &length].concat()
}

const V6: &str = "3030:3030:3030:3030:3030:3030:3030:3030";

#[test]
fn captures_of_either_format_and_any_usual_link_give_their_destinations() {
    let (frames, expected) = (frames(), format!("10.1.2.3*1 {V6}*1 skipped 1"));
    for word in [u32::to_le_bytes, u32::to_be_bytes] {
        assert_eq!(summary(&pcap(1, &frames, word)), expected);
    }
    let ip = &frames[0][18..];
    let (cooked, cooked2) = (
        [&[0; 14][..], &[8, 0]].concat(),
        [&[8][..], &[0; 19]].concat(),
    );
    for (link, header) in [
        (101, &[][..]),
        (12, &[]),
        (0, &[2, 0, 0, 0]),
        (113, &cooked),
        (276, &cooked2),
    ] {
        let file = pcap(link, &[[header, ip].concat()], u32::to_le_bytes);
        assert_eq!(summary(&file), "10.1.2.3*1 skipped 0", "link type {link}");
    }
    let packet =
        |interface, data: &[u8]| pcapng_block(6, &[interface, 0, 0, data.len() as u32, 1500], data);
    let blocks = [
        pcapng_block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, !0, !0], &[]),
        pcapng_block(1, &[1, 96], &[]),
        pcapng_block(1, &[101, 96], &[]),
        packet(1, ip),
        packet(0, &frames[1]),
        packet(0, &frames[2]),
    ];
    assert_eq!(summary(&blocks.concat()), expected);
}

#[test]
fn a_capture_that_is_long_or_cut_short_is_used_in_part() {
    let file = pcap(1, &frames()[..2], u32::to_le_bytes);
    assert_eq!(
        summary(&file[..file.len() - 9]),
        "10.1.2.3*1 skipped 0, partial"
    );
    let mut packets = vec![vec![0; 9000]; 1000];
    packets.extend(std::iter::repeat_n(frames()[0].clone(), 1500));
    let traffic = read(&pcap(1, &packets, u32::to_le_bytes)).unwrap();
    assert_eq!(
        (
            traffic.destinations.len(),
            traffic.skipped,
            traffic.is_partial
        ),
        (1000, 1000, true)
    );
}

#[test]
fn a_list_may_have_counts_on_either_side() {
    let list = b"\xef\xbb\xbf# flows\r\n10.0.0.1\r\n10.0.0.2,30\r\n\r\n     9 2001:db8::1\r\n10.0.0.4\t0\r\n";
    assert_eq!(
        summary(list),
        "10.0.0.1*1 10.0.0.2*30 2001:db8::1*9 skipped 0"
    );
    let traffic = read(list).unwrap();
    let keys = Pattern::Traffic.keys::<u32>(
        &[],
        Keys {
            count: 31_000,
            traffic: Some(&traffic),
        },
    );
    let share = |key| keys.iter().filter(|&&it| it == key).count();
    assert!(
        (900..1100).contains(&share(0x0a00_0001))
            && share(0x0a00_0001) + share(0x0a00_0002) == 31_000
    );
}

#[test]
fn bad_traffic_is_refused_with_the_cause() {
    let wireless = pcap(105, &frames(), u32::to_le_bytes);
    let only_arp = pcap(1, &frames()[2..], u32::to_le_bytes);
    for (bytes, cause) in [
        (
            &b"10.0.0.1\n10.0.0.0/8\n"[..],
            ":2: \"10.0.0.0/8\" is not an IP address",
        ),
        (b"10.0.0.1 many\n", ":1: \"many\" is not a count"),
        (b"10.0.0.1 10.0.0.2 5\n", "at most a count"),
        (b"", "no IP destination"),
        (b"\x7fELF\0\0\0", "neither a pcap"),
        (&wireless, "link type is 105"),
        (&wireless[..9], "header is cut short"),
        (&only_arp, "no IP destination"),
    ] {
        let error = read(bytes).err().unwrap();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_benchmark_times_it_and_advises_by_it() {
    let shell = Shell::with(&[
        ("table", b"10.0.0.0/8 a\n"),
        ("flows", b"10.1.2.3 5\n"),
        ("other", b"::1\n"),
    ]);
    let command = "bench table --algo dxr --count 999 --rounds 1 --turn-ms 1";
    let report = shell.run(&format!("{command} --traffic flows")).fine();
    assert!(
        report.contains("TRAFFIC")
            && report.contains("on your traffic")
            && !report.contains("ZIPF"),
        "{report}"
    );
    shell
        .run(&format!("{command} --traffic other"))
        .refused_for("no packet of a family");
    shell
        .run(&format!("{command} --keys traffic"))
        .refused_for("--traffic");
}
