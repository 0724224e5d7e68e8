//! Plain tables that could be misread without a word.

use super::{convert, reads_as, warns};
use fastrand::Rng;
use std::net::Ipv4Addr;

#[test]
fn a_commented_route_is_not_a_route() {
    for comment in [
        "; 9.0.0.0/8 b",
        ";9.0.0.0/8 b",
        ";9.0.0.0/8;b",
        ";; any text",
        "  ; text",
        "```text",
    ] {
        reads_as(
            &format!("{comment}\n1.0.0.0/8 a\n{comment}\n"),
            "1.0.0.0/8 a\n",
        );
    }
    for line in [
        "1.0.0.0/8 a ; was b",
        "1.0.0.0/8,a ;b",
        "1.0.0.0 255.0.0.0 a; b",
        "1.0.0.0/8 ; a",
    ] {
        reads_as(line, "1.0.0.0/8 a\n");
    }
    reads_as("1.0.0.0/8 ; listed in May\n", "1.0.0.0/8 present\n");
    reads_as(";1.0.0.0/8;a\n;2.0.0.0/8;b\n", "1.0.0.0/8 a\n2.0.0.0/8 b\n");
}

#[test]
fn a_first_line_that_could_be_a_route_is_never_a_title() {
    for (first, prefix) in [
        ("10/8", "10.0.0.0/8"),
        ("0/0", "0.0.0.0/0"),
        ("100.64/10", "100.64.0.0/10"),
    ] {
        reads_as(
            &format!("{first} a\n200.0.0.0/8 b\n"),
            &format!("{prefix} a\n200.0.0.0/8 b\n"),
        );
    }
    for first in [
        "10 a",
        "10.1 a",
        "l0.0.0.0/8 a",
        "defualt 192.0.2.1",
        "300/8 a",
        "2001:db8/32 a",
    ] {
        convert(format!("{first}\n200.0.0.0/8 b\n"), "").refused_for("input:1: ");
    }
    for title in [
        "Routes of 192.0.2.1",
        "2026-05-11 export",
        "Router: 192.0.2.1",
        "|:--|--:|",
    ] {
        assert_eq!(
            warns(&format!("{title}\n1.0.0.0/8 a\n"), "1 line at the top"),
            "1.0.0.0/8 a\n"
        );
    }
}

#[test]
fn the_unspecified_address_with_a_gateway_is_the_default() {
    reads_as(
        "0.0.0.0 192.0.2.1\n:: 2001:db8::1\n",
        "0.0.0.0/0 192.0.2.1\n::/0 2001:db8::1\n",
    );
    reads_as("0.0.0.0\n", "0.0.0.0/32 present\n");
    reads_as(
        "0.0.0.0 128.0.0.0\n128.0.0.0 128.0.0.0\n",
        "0.0.0.0/1 present\n128.0.0.0/1 present\n",
    );
    assert_eq!(warns("default a\n", "was taken for IPv4"), "0.0.0.0/0 a\n");
}

#[test]
fn what_cannot_be_a_next_hop_is_refused_unless_it_is_quoted() {
    for (destination, hop, cause) in [
        ("1.0.0.0/8", "2.0.0.0/8", "a second prefix"),
        ("2001:db8::/32", "2001:db9::/32", "a second prefix"),
        ("1.0.0.0/8", "a,2.0.0.0/8", "a second prefix"),
        ("1.0.0.0/8", "255.0.0.0", "a netmask"),
        ("1.0.0.0/8", "0.255.255.255", "a wildcard mask"),
        ("1.0.0.0/8", "2.0.0.0-2.0.0.9", "a range"),
        ("1.0.0.0", "0.0.0.255", "a wildcard mask; write 1.0.0.0/24"),
        (
            "16.0.0.0",
            "15.255.255.255",
            "a wildcard mask; write 16.0.0.0/4",
        ),
        ("1.0.0.0", "255.0.255.0", "a netmask"),
        ("1.0.0.0", "24", "could be a length"),
        ("1.0.0.0", "1.0.2.255", "the end of a range"),
        ("2001:db8::", "2001:db8::ffff", "the end of a range"),
    ] {
        convert(format!("{destination} {hop}\n"), "").refused_for(cause);
        let written = convert(format!("{destination} \"{hop}\"\n"), "").fine();
        assert!(written.contains(hop), "{written}");
        assert_eq!(convert(&written, "").fine(), written);
    }
    convert("1.0.0.0 0.0.0.255 a\n", "").refused_for("wildcard mask");
    convert("1.0.0.0/0.0.0.255 a\n", "").refused_for("wildcard mask");
    reads_as(
        "1.0.0.1 24\n1.0.0.0/8 0.0.0.0\n",
        "1.0.0.0/8 0.0.0.0\n1.0.0.1/32 24\n",
    );
}

#[test]
fn a_header_says_what_the_columns_are() {
    for table in [
        "prefix,gateway\n1.0.0.0/8,\n",
        "Network;Next hop\n1.0.0.0/8;\n",
        "destination\tvia\n1.0.0.0/8\n",
        "prefix,gateway,metric\n1.0.0.0/8,,5\n",
        "network netmask gateway\n1.0.0.0 255.0.0.0\n",
    ] {
        convert(table, "").refused_for(":2: the header promises a gateway");
    }
    reads_as("network,length\n1.0.0.0,8\n", "1.0.0.0/8 present\n");
    reads_as(
        "Networks behind our gateway in Oslo\n1.0.0.0/8\n",
        "1.0.0.0/8 present\n",
    );
    reads_as(
        "start,end,country\n1.0.0.0,1.0.1.255,AU\n",
        "1.0.0.0/23 AU\n",
    );
}

#[test]
fn a_plain_route_is_not_taken_for_another_format() {
    for (line, hop) in [
        ("1.0.0.0/8 dev # box", "dev"),
        ("1.0.0.0 255.0.0.0 US // x", "US"),
        ("1.0.0.0/8 | US |", "US"),
    ] {
        reads_as(line, &format!("1.0.0.0/8 {hop}\n"));
    }
    reads_as(
        "From Toronto\n1.0.0.1 192.0.2.1\n",
        "1.0.0.1/32 192.0.2.1\n",
    );
}

#[test]
fn text_without_a_route_is_no_table() {
    for text in [
        "# nothing\n",
        "prefix,gateway\n",
        "Network not found\n",
        "Routing tables\n",
        "BIRD 2.0.12 ready.\n",
        "[]",
        "{}",
    ] {
        let outcome = crate::common::cli::Shell::with(&[]).pipe(text.as_bytes(), "verify -");
        outcome.refused_for("route");
    }
    // This is how an empty table is written, and these changes lead to one.
    for text in ["", "\r\n", "+ 1.0.0.0/8 a\n- 1.0.0.0/8\n"] {
        assert_eq!(warns(text, "has no routes"), "");
    }
}

#[test]
fn a_range_becomes_the_fewest_prefixes() {
    for range in [
        "1.0.0.0-1.0.2.255",
        "1.0.0.0 - 1.0.2.255",
        "1.0.0.0 -1.0.2.255",
        "1.0.0.0- 1.0.2.255",
        "1.0.0.0–1.0.2.255",
        "\"1.0.0.0 - 1.0.2.255\"",
    ] {
        reads_as(&format!("{range} a\n"), "1.0.0.0/23 a\n1.0.2.0/24 a\n");
    }
    reads_as(
        "0.0.0.0-255.255.255.255\n::1-::3\n",
        "0.0.0.0/0 present\n::1/128 present\n::2/127 present\n",
    );
    reads_as(
        "+ 1.0.0.0 - 1.0.2.255 a\n- 1.0.0.0-1.0.1.255\n",
        "1.0.2.0/24 a\n",
    );
    reads_as(
        "255.255.255.253-255.255.255.255\n",
        "255.255.255.253/32 present\n255.255.255.254/31 present\n",
    );
    for (range, count) in [
        ("0.0.0.1-255.255.255.255", 32),
        ("0.0.0.0-255.255.255.254", 32),
        ("::1-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", 128),
    ] {
        assert_eq!(convert(range, "").fine().lines().count(), count, "{range}");
    }
    convert("1.0.0.9-1.0.0.1\n", "").refused_for("ends before it begins");
    convert("1.0.0.9-::1\n", "").refused_for("mixes IPv4 and IPv6");
    convert("1.0.0.9-20\n", "").refused_for("two whole addresses");

    let mut rng = Rng::with_seed(1);
    for _ in 0..20 {
        let first = rng.u32(..);
        let last = rng.u32(first..);
        let table = convert(
            format!("{}-{}", Ipv4Addr::from(first), Ipv4Addr::from(last)),
            "",
        )
        .fine();
        let (mut next, mut before) = (u64::from(first), None);
        for line in table.lines() {
            let (address, length) = line.split(' ').next().unwrap().split_once('/').unwrap();
            let size = 1u64 << (32 - length.parse::<u32>().unwrap());
            assert_eq!(
                u64::from(address.parse::<Ipv4Addr>().unwrap().to_bits()),
                next
            );
            assert!(
                before != Some(size) || next % (2 * size) == 0,
                "two halves: {table}"
            );
            (next, before) = (next + size, Some(size));
        }
        assert_eq!(next, u64::from(last) + 1);
    }
}

#[test]
fn a_doubtful_next_hop_is_pointed_out() {
    for hop in [
        "198.18.0.300",
        "198.18.0",
        "198.018.0.1",
        "::1,fe80:::2%em0",
        "1.2.3.*2",
        "10.1/16",
        "10/8",
        "/24",
        "0xffffff00",
        "0.0.0.3",
    ] {
        let line = format!("1.0.0.0/8 {hop}\n");
        assert_eq!(warns(&line, "1 next hop looks like a mistyped"), line);
    }
    for hop in [
        "\"198.18.0.300\"",
        "1.10",
        "2:0:5e:0:53:1",
        "fe80::1%em0*2,::1*3",
        "a.b.c",
        "1/2",
        "0.0.0.0",
        "0x1234",
    ] {
        let outcome = convert(format!("1.0.0.0/8 {hop}\n"), "");
        assert!(!outcome.stderr.contains("warning"), "{hop}");
        outcome.fine();
    }
}

#[test]
fn a_netmask_may_be_in_hex() {
    reads_as("1.0.0.0 0xffffff00\n", "1.0.0.0/24 present\n");
    reads_as(
        "1.0.0.0 0xff000000 a\n2.0.0.0/0xFFFF0000 b\n",
        "1.0.0.0/8 a\n2.0.0.0/16 b\n",
    );
    convert("1.0.0.0 0xff00ff00 a\n", "").refused_for("not a netmask");
}
