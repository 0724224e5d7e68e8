//! An operator's own traffic, from a capture or a list.

use crate::common::cli::Shell;
use etherparse::{PacketBuilder, VlanId};
use rfibctl::bench::{Keys, Pattern};
use rfibctl::input::Traffic;
use std::io::Write;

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
    let wireless = (105, &frames[0][..]);
    assert_eq!(
        summary(&pcapng(&[(101, ip), wireless, (1, &frames[1])])),
        expected
    );
}

/// Each packet has an interface of its own, of that link type.
fn pcapng(packets: &[(u32, &[u8])]) -> Vec<u8> {
    let mut file = pcapng_block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, !0, !0], &[]);
    for (interface, &(link, data)) in (0..).zip(packets) {
        file.extend(pcapng_block(1, &[link, 96], &[]));
        file.extend(pcapng_block(
            6,
            &[interface, 0, 0, data.len() as u32, 1500],
            data,
        ));
    }
    file
}

/// In gzip, bzip2 and xz.
fn compressed(bytes: &[u8]) -> [Vec<u8>; 3] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz =
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    for writer in [&mut gzip as &mut dyn Write, &mut bzip2, &mut xz] {
        writer.write_all(bytes).unwrap();
    }
    [
        gzip.finish().unwrap(),
        bzip2.finish().unwrap(),
        xz.finish().unwrap(),
    ]
}

#[test]
fn packets_are_found_behind_pppoe_mpls_pflog_and_enc() {
    let frames = frames();
    for (ip, protocol, address) in [
        (&frames[0][18..], 0x21, "10.1.2.3"),
        (&frames[1][14..], 0x57, V6),
    ] {
        let (macs, tag, pppoe) = (
            &[2; 12][..],
            &[0x81, 0, 0, 5][..],
            &[0x88, 0x64, 0x11, 0, 0, 1, 0, 99][..],
        );
        let labels = &[0, 1, 0, 64, 0, 2, 1, 64][..];
        let pflog = |length: u8, bytes: usize| [&[length][..], &vec![0; bytes - 1]].concat();
        for (link, header) in [
            (1, [macs, pppoe, &[0, protocol]].concat()),
            (1, [macs, tag, tag, pppoe, &[protocol]].concat()),
            (1, [macs, pppoe, &[2, 0x81], labels].concat()),
            (1, [macs, tag, &[0x88, 0x47], labels].concat()),
            (113, [&[0; 14][..], &[0x88, 0x47], &labels[4..]].concat()),
            (9, vec![0xff, 3, 0, protocol]),
            (51, [&pppoe[2..], &[0, protocol]].concat()),
            (109, vec![2; 12]),
            (117, pflog(61, 64)),
            (117, pflog(69, 72)),
            (117, pflog(100, 100)),
            (117, pflog(65, 72)),
        ] {
            let frame = [&header[..], ip].concat();
            for file in [
                pcapng(&[(link, &frame)]),
                pcap(link, &[frame], u32::to_le_bytes),
            ] {
                for file in compressed(&file).into_iter().chain([file]) {
                    assert_eq!(
                        summary(&file),
                        format!("{address}*1 skipped 0"),
                        "{link} {header:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn what_only_resembles_ip_there_is_passed_over() {
    let pseudowire = [
        &[2; 12][..],
        &[0x88, 0x47, 0, 2, 1, 64, 0x45, 0, 0, 40],
        &[7; 50],
    ]
    .concat();
    let lcp = [
        &[2; 12][..],
        &[0x88, 0x64, 0x11, 0, 0, 1, 0, 99, 0xc0, 0x21],
        &frames()[0][18..],
    ]
    .concat();
    let file = pcap(1, &[pseudowire, lcp, frames()[0].clone()], u32::to_le_bytes);
    assert_eq!(summary(&file), "10.1.2.3*1 skipped 2");
}

#[test]
fn a_compressed_capture_that_is_cut_short_is_used_in_part() {
    let noisy = |_| {
        [
            frames()[0].clone(),
            (0..500).map(|_| fastrand::u8(..)).collect(),
        ]
        .concat()
    };
    let file = pcap(
        1,
        &(0..900).map(noisy).collect::<Vec<_>>(),
        u32::to_le_bytes,
    );
    for whole in compressed(&file) {
        let traffic = read(&whole[..whole.len() * 3 / 4]).unwrap();
        assert!(traffic.is_partial && (400..900).contains(&traffic.destinations.len()));
    }
}

#[test]
fn input_without_end_or_destinations_is_refused() {
    let start = pcap(1, &frames()[..1], u32::to_le_bytes);
    let shell = Shell::with(&[("table", b"10.0.0.0/8 a\n"), ("start", &start)]);
    for source in ["cat start /dev/zero", "yes ''", "yes '# more'", "yes 5"] {
        let outcome = shell.script(&format!("{source} | rfibctl bench table --traffic -"));
        outcome.refused_for("the limit is 1000000");
    }
}

#[test]
fn a_list_is_read_as_programs_and_people_write_it() {
    for list in [
        "10.0.0.1\n::9\n10.0.0.1,10.9.9.9\n\n10.0.0.1\n",
        "      1 10.0.0.1,10.9.9.9\n      1 ::9\n      2 10.0.0.1\n",
        "SRC_IP,DST_PORT,DST_IP,BYTES,PACKETS\n10.7.7.7,53,10.0.0.1,900,3\n::7,53,::9,80,1\n",
        "Top talkers\n\nPackets;Destination;;\n3;10.0.0.1;;\n1;::9;;\n;;;\nTotal;4;;\n",
        "ip.src\tip.dst\n10.7.7.7\t10.0.0.1\n::7\t::9\n10.7.7.7,10.8.8.8\t10.0.0.1,10.9.9.9\n::7\t10.0.0.1\n",
        " Src IP Addr   Dst IP Addr  Packets\n 10.7.7.7  10.0.0.1  3\n ::7  ::9  1\nSummary: total flows: 2\nTime window: 2026-03-01 10:00:00\n",
        "10.0.0.1,3.0\n::9,1.0E+00\n",
        "10.0.0.1,,\n10.0.0.1,,\n10.0.0.1,,\n::9,,\n",
        "10.0.0.1,3\n::9 # once, at noon\n",
        "n dst\n3 10.0.0.1\n1 ::9\n",
        "dst,port\n10.0.0.1,53\n10.0.0.1,80\n10.0.0.1,53\n::9,443\n",
        "| address | count |\n|---|---|\n| 10.0.0.1 | 3 |\n| ::9 | 1 |\n",
        "root@r:~ # cat list # from 192.0.2.1\n\"10.0.0.1\",\"3\"\n; a remark\n::9 1 # another\n",
    ] {
        assert_eq!(
            summary(list.as_bytes()),
            "10.0.0.1*3 ::9*1 skipped 0",
            "{list}"
        );
    }
    assert_eq!(summary(b"  4 10.0.0.1\n 26 \n"), "10.0.0.1*4 skipped 26");
}

#[test]
fn keys_come_from_all_of_a_list_and_not_in_its_order() {
    let sorted: String = (0..5000)
        .map(|it| format!("1 10.0.{}.{}\n", it / 256, it % 256))
        .collect();
    let traffic = read(sorted.as_bytes()).unwrap();
    let wanted = Keys {
        count: 1000,
        traffic: Some(&traffic),
    };
    let keys = Pattern::Traffic.keys::<u32>(&[], wanted);
    let rises = keys.windows(2).filter(|it| it[0] < it[1]).count();
    let late = keys.iter().filter(|&&it| it >= 0x0a00_0000 + 2500).count();
    assert!((400..600).contains(&rises) && (400..600).contains(&late));
    assert!(Pattern::Traffic.keys::<u128>(&[], wanted).is_empty());
    assert_eq!(
        summary("10.0.0.1\n".repeat(1_100_000).as_bytes()),
        "10.0.0.1*1100000 skipped 0"
    );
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
        (b"10.0.0.1\n10.0.0.256\n", ":2: \"10.0.0.256\" is not"),
        (
            b"4 10.0.0.1\n412 www.example.org\n",
            "\"www.example.org\" is not an IP address",
        ),
        (
            b"10.0.0.1,10.0.0.2\n10.0.0.1,10.0.0.3\n",
            "add the header `src,dst`",
        ),
        (b"SRC_IP,PACKETS\n10.0.0.1,5\n", "destinations are needed"),
        (
            b"10.0.0.1,3\nrouter,5\n::1,2\n",
            "\"router,5\", has no IP address",
        ),
        (b"10.0.0.1,1.200\n", "not a count"),
        (b"10.0.0.1,\n::1,35\n", ":2: some rows have a count"),
        (b"::1;35\n10.0.0.1;#DIV/0!\n", ":2: some rows have a count"),
        (b"35,::1\n,10.0.0.1\n", ":2: some rows have a count"),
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
