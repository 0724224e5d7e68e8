//! Two routes get one next hop only if they forward alike, in every format.

use super::{convert, reads_as};
use crate::common::cli::Shell;

/// A route by `gateway` on em0, and one by it on `other`, in each format.
fn on_two_links(gateway: &str, other: &str) -> [String; 8] {
    let each = |route: &dyn Fn(&str, &str) -> String, joint: &str| {
        [route("1.0.0.0/8", "em0"), route("2.0.0.0/8", other)].join(joint)
    };
    let netstat = |net: &str, link: &str| {
        format!(
            r#"{{"destination":"{net}","gateway":"{gateway}","flags":"UG","interface-name":"{link}"}}"#
        )
    };
    let frr = |net: &str, link: &str| {
        let hop = format!(r#"{{"fib":true,"ip":"{gateway}","interfaceName":"{link}"}}"#);
        format!(r#""{net}":[{{"selected":true,"nexthops":[{hop}]}}]"#)
    };
    let ip = |net: &str, link: &str| {
        format!(r#"{{"dst":"{net}","gateway":"{gateway}","dev":"{link}"}}"#)
    };
    [
        each(&|net, link| format!("{net} {gateway} UGS {link}\n"), ""),
        each(
            &|net, link| format!("{net} via {gateway} dev {link} onlink\n"),
            "",
        ),
        each(
            &|net, link| format!("K>* {net} [0/0] via {gateway}, {link} onlink\n"),
            "",
        ),
        each(
            &|net, link| format!("{net} via {gateway} on {link} [s 1] * (1)\n"),
            "",
        ),
        "prefix,gateway,interface\n".to_owned()
            + &each(&|net, link| format!("{net},{gateway},{link}\n"), ""),
        format!(
            r#"{{"rt-family":[{{"address-family":"Internet","rt-entry":[{}]}}]}}"#,
            each(&netstat, ",")
        ),
        format!("{{{}}}", each(&frr, ",")),
        format!("[{}]", each(&ip, ",")),
    ]
}

#[test]
fn a_gateway_has_its_interface_if_it_is_link_local_or_on_several() {
    for (gateway, other, first, second) in [
        ("192.0.2.1", "em0", "192.0.2.1", "192.0.2.1"),
        ("192.0.2.1", "em1", "192.0.2.1%em0", "192.0.2.1%em1"),
        ("2001:db8::1", "em1", "2001:db8::1%em0", "2001:db8::1%em1"),
        ("169.254.0.1", "em0", "169.254.0.1%em0", "169.254.0.1%em0"),
        ("fe80::1", "em1", "fe80::1%em0", "fe80::1%em1"),
    ] {
        let table = format!("1.0.0.0/8 {first}\n2.0.0.0/8 {second}\n");
        for text in on_two_links(gateway, other).iter().chain([&table]) {
            reads_as(text, &table);
        }
    }
    // A route that is not in use does not count.
    reads_as(
        "1.0.0.0/8 via ::1 dev em0\n1.0.0.0/8 via ::1 dev em1 metric 9\n",
        "1.0.0.0/8 ::1\n",
    );
}

#[test]
fn paths_by_one_gateway_keep_their_weights() {
    for text in [
        "1.0.0.0/8\n nexthop via ::1 dev a weight 2\n nexthop via ::1 dev b weight 8\n",
        "K>* 1.0.0.0/8 [0/0] via ::1, a onlink, weight 1\n  * via ::1, b onlink, weight 4\n",
        "1.0.0.0/8 unicast [s 1] * (1)\n via ::1 on a weight 1\n via ::1 on b weight 4\n",
        "dev,weight,gateway,prefix\na,1,::1,1.0.0.0/8\nb,4,::1,1.0.0.0/8\n",
    ] {
        reads_as(text, "1.0.0.0/8 ::1%a*1,::1%b*4\n");
    }
    reads_as("1/8 ::1 UGS a\n1/8 ::1 UGS b\n", "1.0.0.0/8 ::1%a,::1%b\n");
}

#[test]
fn labels_and_segments_are_part_of_the_name() {
    let frr = |more: &str| {
        format!(
            r#"{{"1.0.0.0/8":[{{"selected":true,"nexthops":[{{"fib":true,"ip":"::1",{more}}}]}}]}}"#
        )
    };
    for (text, hop) in [
        (
            "1.0.0.0/8 encap mpls 16/17 via ::1 dev em0",
            "::1+mpls:16/17",
        ),
        (
            "1.0.0.0/8 via ::1 on em0 mpls 16/17 [s 1] * (1)",
            "::1+mpls:16/17",
        ),
        (
            "I>* 1.0.0.0/8 [1/0] via ::1, em0, label 16/17, weight 1, 00:00:33",
            "::1+mpls:16/17",
        ),
        (
            "I>* 1.0.0.0/8 [1/0] via ::1, em0, label 16/17, 01w2d03h",
            "::1+mpls:16/17",
        ),
        (&frr(r#""labels":[16,17]"#), "::1+mpls:16/17"),
        (
            r#"[{"dst":"1.0.0.0/8","encap":"mpls","dst":"16/17","gateway":"::1"}]"#,
            "::1+mpls:16/17",
        ),
        (
            r#"[{"dst":"1.0.0.0/8","encap":{"encap_type":"mpls","dst":"16/17"},"gateway":"::1"}]"#,
            "::1+mpls:16/17",
        ),
        (
            "I>* 1.0.0.0/8 [1/0] via ::1, em0, label implicit-null, weight 1",
            "::1",
        ),
        (
            "B>* 1.0.0.0/8 [1/0] via ::1, em0, seg6 a::1,b::1, weight 1",
            "::1+seg6:a::1:b::1",
        ),
        (&frr(r#""seg6":{"segs":"a::1"}"#), "::1+seg6:a::1"),
        (
            "1.0.0.0/8 encap seg6 mode encap segs 1 [ a::1 ] dev em0",
            "em0+seg6:mode:encap:segs:1:[:a::1:]",
        ),
    ] {
        let table = format!("1.0.0.0/8 {hop}\n");
        reads_as(text, &table);
        reads_as(&table, &table);
    }
}

#[test]
fn aggregate_keeps_them_apart() {
    let aggregate = |text: &str, options| {
        Shell::with(&[]).pipe(text.as_bytes(), &format!("aggregate - {options}"))
    };
    let unnumbered = "2.0.0.0/8 via 169.254.0.1 dev a\n3.0.0.0/8 via 169.254.0.1 dev b\n";
    let table = aggregate(unnumbered, "").fine();
    assert!(
        table.contains("169.254.0.1%a") && table.contains("169.254.0.1%b"),
        "{table}"
    );
    for tied in [unnumbered, "2.0.0.0/8 2001:db8::1%a\n"] {
        aggregate(tied, "--format route").refused_for("ties only link-local IPv6 gateways");
    }
    let labelled = "2.0.0.0/8 encap mpls 16 via ::1 dev a\n3.0.0.0/8 encap mpls 17 via ::1 dev a\n";
    assert_eq!(aggregate(labelled, "").fine().lines().count(), 2);
    aggregate(labelled, "--format route").refused_for("+mpls:1");
}

#[test]
fn a_systems_own_address_goes_to_its_loopback() {
    let rows = |link| format!("192.0.2.0/24 link#1 U em0\n192.0.2.10 {link} UHS lo0\n");
    reads_as(&rows("link#1"), "192.0.2.0/24 link#1\n192.0.2.10/32 lo0\n");
    reads_as(
        &rows("link#2"),
        "192.0.2.0/24 link#1\n192.0.2.10/32 link#2\n",
    );
}

#[test]
fn a_gateway_may_be_a_tunnels_name() {
    reads_as(
        "default utun2 UGdScg utun2\n192.0.2 link#6 UCS en0 !\n",
        "0.0.0.0/0 utun2\n192.0.2.0/24 link#6\n",
    );
    convert("default router UGSc en0\n", "").refused_for("run netstat with -n");
}

#[test]
fn a_link_local_bgp_next_hop_is_its_peers() {
    let line = |net: u8| format!("TABLE_DUMP2|1|B|::{net}|1|{net}::/16|1|IGP|fe80::1|0|0||NAG||\n");
    reads_as(
        &(line(1) + &line(2)),
        "1::/16 fe80::1@::1\n2::/16 fe80::1@::2\n",
    );
}
