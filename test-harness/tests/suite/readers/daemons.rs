//! BIRD, FRR and ip(8). The lines have the forms that BIRD 2.0, FRR 8.4 and iproute2 6.1 print.

use super::{convert, reads_as, warns};
use serde_json::json;

/// What each of the listings below holds.
const TABLE: &str = "0.0.0.0/0 198.18.0.1\n\
    1.0.0.0/8 198.18.0.1,198.18.0.2\n\
    2.0.0.0/8 198.18.0.1*1,198.18.0.2*3\n\
    3.0.0.0/8 blackhole\n\
    4.0.0.0/8 reject\n\
    5.0.0.5/32 2001:db8::5\n\
    198.18.0.0/24 eth0\n\
    ::/0 fe80::1%eth0\n";

const BIRD: &str = "BIRD 2.0.12 ready.
Table master4:
0.0.0.0/0            unicast [up1 2026-05-11 from 198.18.0.9] * (100/5) [AS64500i]
\tvia 198.18.0.1 on eth0
                     unicast [up2 10:01:02.003] (100) [AS64501i]
\tvia 198.18.0.7 on eth0
1.0.0.0/8            unreachable [up2 10:01:02.003] (100) [i]
                     unicast [s4 10:01:02.003] * (200)
\tvia 198.18.0.2 on eth0 weight 1
\tvia 198.18.0.1 on eth0 weight 1
2.0.0.0/8            unicast [s4 10:01:02.003] * (200)
\tvia 198.18.0.1 on eth0 weight 2
\tvia 198.18.0.2 on eth0 onlink weight 6
3.0.0.0/8            blackhole [s4 10:01:02.003] * (200)
4.0.0.0/8            prohibited [s4 10:01:02.003] * (200)
5.0.0.5/32           unicast [s4 10:01:02.003] * (200)
\tvia 2001:db8::5 on eth0
198.18.0.0/24        unicast [direct1 10:01:02.003] * (240)
\tdev eth0

Table master6:
::/0                 unicast [s6 10:01:02.003] * (200)
\tvia fe80::1 on eth0
";

#[test]
fn bird_gives_its_selected_routes() {
    let attributes = "\tType: BGP univ\n\tBGP.as_path: 64500\n\tBGP.next_hop: 198.18.0.66\n\
        \tBGP.atomic_aggr: \n\tBGP.community: (1,2)\n\t\t(3,4) (5,6)\n\tBGP.23 [t]: 00 00\n";
    let all = BIRD.replace("on eth0\n", &format!("on eth0\n{attributes}"));
    let coded = BIRD
        .replace("BIRD", "0001 BIRD")
        .replace("Table", "1007-Table");
    let others = format!(
        "{BIRD}Table roa4:\n9.0.0.0/8-24 AS64500  [rpki 10:01:02.003] * (100)\n\
        Table vpn4:\n64500:1 9.0.0.0/8 unicast [b 10:01] * (100)\n\tvia ::1 on eth0\n"
    );
    let session = format!(
        "bird> show route\n{}bird> ",
        BIRD.replace("BIRD 2.0.12 ready.\n", "")
    );
    for text in [BIRD, &all, &coded, &others, &session] {
        reads_as(text, TABLE);
    }
    let version_1 = "1.0.0.0/8 multipath [s 10:01] * (200)\n\tvia ::1 on em0 weight 1\n\tvia ::2 on em0 weight 1\n\
        2.0.0.0/8 via ::1 on em0 [b 10:01] * (100) [AS1i]\n  via ::2 on em0 [c 10:01] (100) [AS2i]\n";
    reads_as(version_1, "1.0.0.0/8 ::1,::2\n2.0.0.0/8 ::1\n");

    assert_eq!(
        warns(
            &BIRD.replace("] * (240)", "] ! (240)"),
            "1 selected route is not in the kernel"
        ),
        TABLE
    );
    assert!(
        !warns(
            &BIRD.replace("] * (240)", "] (240)"),
            "1 prefix has no selected"
        )
        .contains("198.18.0.0/24")
    );
    convert(
        format!("{BIRD}Table vrf4:\n9.0.0.0/8 blackhole [s 10:01] * (200)\n"),
        "",
    )
    .refused_for("show route table NAME");
    convert(BIRD.replace("weight 6", "weight 6 x"), "").refused_for(":13: expected a line of BIRD");
    convert(BIRD.replace("\tdev eth0\n", ""), "").refused_for("198.18.0.0/24 lacks the `via` line");
    convert(BIRD.replace("3.0.0.0/8 ", "3.0.0.0/88"), "")
        .refused_for(":14: \"88\" is not a prefix length");
}

const FRR: &str = "Codes: K - kernel route, C - connected, S - static, R - RIP,
       f - OpenFabric,
       > - selected route, * - FIB route, q - queued, r - rejected, b - backup

S   0.0.0.0/0 [250/0] via 198.18.0.7, eth0, weight 1, 00:00:02
                      via 198.18.0.8, eth0, weight 1, 00:00:02
B>* 0.0.0.0/0 [20/0] via 198.18.0.1, eth0, weight 1, 01w2d03h
                     via 198.18.9.9 inactive, weight 1, 01w2d03h
B>  1.0.0.0/8 [200/0] via 9.9.9.9 (recursive), weight 1, 00:00:02
  *                     via 198.18.0.1, eth0, weight 1, 00:00:02
  *                     via 198.18.0.2, eth0 onlink, weight 1, 00:00:02
O[2]>* 2.0.0.0/8 [110/20] via 198.18.0.1, eth0, weight 2, 00:00:33
  *                    via 198.18.0.2, eth0, weight 6, 00:00:33
S>* 3.0.0.0/8 [1/0] unreachable (blackhole), weight 1, 00:00:02
K>* 4.0.0.0/8 [0/0] unreachable (ICMP admin-prohibited), 00:00:33
B>* 5.0.0.5/32 [20/0] via 2001:db8::5, eth0, weight 1, 00:00:33
C * 198.18.0.0/24 is directly connected, eth1, 00:00:33
C>* 198.18.0.0/24 is directly connected, eth0, 00:00:33
r1# show ipv6 route
Codes: K - kernel route, C - connected, S - static, R - RIPng,

S>* ::/0 [1/0] via fe80::1, eth0, weight 1, 00:00:02
C>* fe80::/64 is directly connected, eth0, 00:00:33
r1#
";

#[test]
fn frr_gives_its_selected_routes() {
    reads_as(FRR, TABLE);
    reads_as(&FRR[FRR.find("S   0.0").unwrap()..], TABLE);
    assert_eq!(
        warns(
            &FRR.replace("S>* 3.", "S>q 3."),
            "1 selected route is not in the kernel"
        ),
        TABLE
    );
    let two_tables = "VRF default table 7:\nS>* 1.0.0.0/8 [1/0] via ::1, eth0\nVRF red:\nS>* 2.0.0.0/8 [1/0] via ::1, eth0\n";
    convert(two_tables, "").refused_for("a second table");
    convert(
        "B>  1.0.0.0/8 [200/0] via 9.9.9.9 (recursive), weight 1\n",
        "",
    )
    .refused_for("are lines missing?");

    let via = |ip: &str, weight: u32| json!({"fib": true, "ip": ip, "interfaceName": "eth0", "active": true, "weight": weight});
    let selected = |nexthops| json!({"selected": true, "vrfName": "default", "table": 254, "nexthops": nexthops});
    let v4 = json!({
        "0.0.0.0/0": [
            {"nexthops": [{"ip": "198.18.0.7", "active": true}]},
            selected(json!([via("198.18.0.1", 1), {"ip": "198.18.9.9"}])),
        ],
        "1.0.0.0/8": [selected(json!([{"ip": "9.9.9.9", "active": true, "recursive": true}, via("198.18.0.1", 1), via("198.18.0.2", 1)]))],
        "2.0.0.0/8": [selected(json!([via("198.18.0.1", 2), via("198.18.0.2", 6)]))],
        "3.0.0.0/8": [selected(json!([{"fib": true, "unreachable": true, "blackhole": true, "active": true}]))],
        "4.0.0.0/8": [selected(json!([{"fib": true, "unreachable": true, "admin-prohibited": true, "active": true}]))],
        "5.0.0.5/32": [selected(json!([via("2001:db8::5", 1)]))],
        "198.18.0.0/24": [selected(json!([{"fib": true, "directlyConnected": true, "interfaceName": "eth0", "active": true}]))],
    });
    let v6 = json!({"::/0": [selected(json!([via("fe80::1", 1)]))]});
    reads_as(&format!("{v4:#}\nr1# show ipv6 route json\n{v6}\n"), TABLE);
    convert(format!("{v6}{}", v6.to_string().replace("254", "7")), "")
        .refused_for("a second table");
    convert(&v4.to_string()[..400], "--partial").refused_for("cut short");
}

const IP_ROUTE: &str = "default via 198.18.0.7 dev wlan0 proto dhcp metric 600
default via 198.18.0.1 dev eth0 proto dhcp src 198.18.0.3 metric 100
1.0.0.0/8 nhid 24 proto bgp metric 20
\tnexthop via 198.18.0.1 dev eth0 weight 1
\tnexthop via 198.18.0.2 dev eth0 weight 1 linkdown
\tnexthop via 198.18.9.9 dev eth9 weight 1 dead linkdown
2.0.0.0/8
\tnexthop via 198.18.0.1 dev eth0 weight 2
\tnexthop via 198.18.0.2 dev eth0 weight 6 onlink
blackhole 3.0.0.0/8 proto bird metric 32
3.0.0.0/8 via 198.18.0.7 dev eth0 metric 32
prohibit 4.0.0.0/8
5.0.0.5 tos 0x10 via 198.18.0.7 dev eth0
5.0.0.5 via inet6 2001:db8::5 dev eth0 mtu lock 1400
198.18.0.0/24 dev eth0 proto kernel scope link src 198.18.0.3
local 198.18.0.3 dev eth0 table local proto kernel scope host src 198.18.0.3
3000::/16 from 2001:db8::/48 via 2001:db8::2 dev eth0 metric 1024 pref medium
fe80::/64 dev eth0 proto kernel metric 256 pref medium
default via fe80::2 dev eth0 proto ra metric 1024 expires 99sec pref low
default via fe80::1 dev eth0 proto ra metric 1024 expires 99sec pref high
";

#[test]
fn ip_route_gives_the_routes_that_linux_uses() {
    let one_line = IP_ROUTE.replace("\n\t", " \\\t");
    let coloured = IP_ROUTE.replace("eth0 ", "\x1b[36meth0 \x1b[0m");
    let session = format!("op@r1:~$ ip route\n{IP_ROUTE}op@r1:~$ ");
    for text in [IP_ROUTE, &one_line, &coloured, &session] {
        reads_as(text, TABLE);
    }
    reads_as(
        "1.0.0.0/8\n\tnexthop dev wg0 weight 1\nthrow 1.2.0.0/16\n",
        "1.0.0.0/8 wg0\n1.2.0.0/16 -\n",
    );
    reads_as(
        "1.0.0.0/8 linkdown\n\tnexthop dev wg0 weight 1 linkdown\n",
        "1.0.0.0/8 wg0\n",
    );
    reads_as(
        "default dev wg0 scope link\ndefault dev wg1 metric 1024 pref medium\n",
        "0.0.0.0/0 wg0\n::/0 wg1\n",
    );
    reads_as(
        "default via inet6 fe80::1 dev eth0\n",
        "0.0.0.0/0 fe80::1%eth0\n",
    );
    convert("1.0.0.0/8 nhid 3 proto bgp\n", "").refused_for("nexthop_compat_mode");
    convert("\tnexthop via ::1 dev eth0 weight 1\n", "")
        .refused_for(":1: this next hop's route is missing");

    let path = |gateway: &str, weight: u32| json!({"gateway": gateway, "dev": "eth0", "weight": weight, "flags": []});
    let v4 = json!([
        {"dst": "default", "gateway": "198.18.0.7", "dev": "wlan0", "metric": 600, "flags": []},
        {"dst": "default", "gateway": "198.18.0.1", "dev": "eth0", "metric": 100, "flags": []},
        {"dst": "1.0.0.0/8", "nexthops": [path("198.18.0.1", 1), path("198.18.0.2", 1), {"dev": "eth9", "flags": ["dead"]}]},
        {"dst": "2.0.0.0/8", "nexthops": [path("198.18.0.1", 2), path("198.18.0.2", 6)]},
        {"type": "blackhole", "dst": "3.0.0.0/8"},
        {"type": "unreachable", "dst": "4.0.0.0/8", "dev": "lo"},
        {"dst": "5.0.0.5", "tos": "0x10", "gateway": "198.18.0.7", "dev": "eth0"},
        {"dst": "5.0.0.5", "via": {"family": "inet6", "host": "2001:db8::5"}, "dev": "eth0", "metrics": [{"mtu": 1400}]},
        {"dst": "198.18.0.0/24", "dev": "eth0", "scope": "link", "prefsrc": "198.18.0.3"},
        {"type": "local", "dst": "198.18.0.3", "dev": "eth0", "table": "local"},
    ]);
    let v6 = json!([{"dst": "default", "gateway": "fe80::1", "dev": "eth0", "pref": "medium"}]);
    reads_as(&format!("{v4}\n{v6:#}\n"), TABLE);
    reads_as(
        r#"[{"dst":"7.0.0.0/8","encap":"ip","dst":"9.9.9.9","tos":0,"dev":"eth0"}]"#,
        "7.0.0.0/8 eth0+ip:9.9.9.9:0\n",
    );
}

#[test]
fn ip_route_shows_next_hop_objects_in_detail() {
    let text = "unicast 1.0.0.0/8 nhid 1 via 198.18.0.1 dev em0 proto boot scope global\n\
        \tnh_info id 1 via 198.18.0.1 dev em0 scope link proto unspec\n\
        unicast 2.0.0.0/8 nhid 3 proto boot scope global\n\
        \tnh_info id 3 group 1,2/2,6 scope global proto unspec\n\
        \tnexthop via 198.18.0.1 dev em0 weight 2\n\
        \tnexthop via 198.18.0.2 dev em0 weight 6\n";
    for text in [text, &text.replace("\n\tnexthop", " \\\tnexthop")] {
        reads_as(
            text,
            "1.0.0.0/8 198.18.0.1\n2.0.0.0/8 198.18.0.1*1,198.18.0.2*3\n",
        );
    }
}

#[test]
fn ipv6_routes_of_one_metric_are_pointed_out() {
    let text = "2000::/3 via ::1 dev em0 metric 1024\n2000::/3 via ::2 dev em0 metric 1024\n";
    assert_eq!(warns(text, "Linux may use both"), "2000::/3 ::1\n");
}

#[test]
fn other_formats_are_refused_by_name() {
    for (text, name, advice) in [
        (
            "flags: * = Valid, > = Selected\n\nflags ovs destination gateway\n",
            "bgpctl",
            "dump table-v2",
        ),
        (
            "*>      N 10.0.0.0/8 198.18.0.1 100 0 64500 i\n",
            "bgpctl",
            "netstat -rn",
        ),
        (
            "R1#show ip route\nCodes: L - local, C - connected, S - static\n",
            "Cisco",
            "birdc show route",
        ),
        (
            "Gateway of last resort is not set\nC  10.0.0.0/8 is directly connected, Gi0/0\n",
            "Cisco",
            "birdc",
        ),
        ("S*    0.0.0.0/0 [1/0] via 198.18.0.1\n", "Cisco", "birdc"),
        (
            "BGP table version is 5, local router ID is 198.18.0.1\n",
            "show ip bgp",
            "show ip route",
        ),
        (
            "op@mx> show route\n\ninet.0: 9 destinations, 9 routes\n",
            "Junos",
            "birdc show route",
        ),
        (
            "10.0.0.0/8  *[BGP/170] 1w2d, localpref 100\n   > to 198.18.0.1 via ge-0/0/0.0\n",
            "Junos",
            "birdc",
        ),
        (
            "<?xml version=\"1.0\"?><statistics><route-information>",
            "libxo XML",
            "--libxo json",
        ),
        (
            "Kernel IP routing table\nDestination Gateway Genmask Flags\n",
            "Linux",
            "ip route",
        ),
        (
            "0.0.0.0 198.18.0.1 0.0.0.0 UG 0 0 0 eth0\n",
            "Linux",
            "ip route",
        ),
        ("Routing Table: IPv4\n", "Solaris", "netstat -rnv"),
        ("Nexthop data\n\nInternet:\n", "next hops", "netstat -rn"),
        ("   route to: 198.18.0.1\n", "route get", "netstat -rn"),
        (
            "[{\"prefix\": \"10.0.0.0/8\"}]",
            "unknown shape",
            "ip -j route",
        ),
        ("[\"10.0.0.0/8\"]", "unknown shape", "ip -j route"),
        (
            "{\"routes\": [{\"dst\": \"10.0.0.0/8\"}]}",
            "unknown shape",
            "ip -j route",
        ),
        (
            "{\"10.0.0.0/8\": \"198.18.0.1\"}",
            "unknown shape",
            "ip -j route",
        ),
    ] {
        convert(text, "").refused_for(name);
        convert(text, "").refused_for(advice);
    }
    reads_as("# Gateway of last resort\n0.0.0.0/0 a\n", "0.0.0.0/0 a\n");
}

#[test]
fn an_ospf_route_need_not_be_the_selected_one() {
    for kind in [
        "I (150/10)",
        "IA (150/30)",
        "E1 (150/20) [7]",
        "E2 (150/10/10000)",
    ] {
        let version_2 = format!(
            "1.0.0.0/8 unicast [o 07:30] {kind} [9.9.9.9]\n\tvia ::9 on em1\n\
             \tunicast [d 07:30] * (240)\n\tdev em0\n\
             2.0.0.0/8 unicast [o 07:30] * {kind} [9.9.9.9]\n\tvia ::2 on em0\n"
        );
        let version_1 = format!(
            "1.0.0.0/8 dev em0 [d 07:30] * (240)\n\tvia ::9 on em1 [o 07:30] {kind} [9.9.9.9]\n\
             2.0.0.0/8 via ::2 on em0 [o 07:30] * {kind} [9.9.9.9]\n"
        );
        for text in [version_1, version_2] {
            reads_as(&text, "1.0.0.0/8 em0\n2.0.0.0/8 ::2\n");
        }
    }
}

#[test]
fn frr_names_its_table_in_a_heading() {
    let table = |heading: &str| format!("{heading}:\nS>* 1.0.0.0/8 [1/0] via ::1, em0, 00:01:05\n");
    for heading in [
        "IPv4 unicast table 30",
        "IPv4 unicast VRF red",
        "IPv4 unicast VRF red table 7",
    ] {
        let text = format!("Codes: K - kernel route\n\n{}", table(heading));
        reads_as(&text, "1.0.0.0/8 ::1\n");
        convert(text + &table("IPv4 unicast table 31"), "").refused_for("a second table");
    }
}

#[test]
fn a_negative_metric_is_among_the_highest() {
    let text = "unreachable ::/0 dev lo proto kernel metric -1 error -101\n::/0 via ::1 dev em0 metric 1024\n";
    let json = r#"[{"type":"unreachable","dst":"::/0","metric":-1},{"dst":"::/0","gateway":"::1","metric":9}]"#;
    reads_as(text, "::/0 ::1\n");
    reads_as(json, "::/0 ::1\n");
}

#[test]
fn one_interfaces_routes_do_not_show_it() {
    let routes = |net: u8| {
        format!(
            "{net}.0.0.0/8 proto kernel scope link src {net}.0.0.2\n{net}{net}.0.0.0/8 via 169.254.0.1\n"
        )
    };
    reads_as(&routes(1), "1.0.0.0/8 direct\n11.0.0.0/8 169.254.0.1\n");
    reads_as(
        &format!(
            "$ ip route show dev em0\n{}$ ip r s dev em1\n{}",
            routes(1),
            routes(2)
        ),
        "1.0.0.0/8 em0\n2.0.0.0/8 em1\n11.0.0.0/8 169.254.0.1%em0\n22.0.0.0/8 169.254.0.1%em1\n",
    );
    reads_as(
        r#"[{"dst":"1.0.0.0/8","protocol":"kernel","scope":"link"}]"#,
        "1.0.0.0/8 direct\n",
    );
    convert("1.0.0.0/8 proto bgp metric 20\n", "").refused_for("shows no next hop");
}

#[test]
fn bgpdump_may_be_pasted() {
    let line =
        |net: u8| format!("TABLE_DUMP2|1|B|::{net}|1|{net}.0.0.0/8|1|IGP|::{net}|0|0||NAG||\n");
    let text = format!("$ bgpdump -m rib\n{}{}op@r1:~$ \n", line(1), line(2));
    reads_as(&text, "1.0.0.0/8 ::1\n2.0.0.0/8 ::2\n");
}
