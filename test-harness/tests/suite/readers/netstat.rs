//! netstat's output from other systems, and as people paste it.

use super::{convert, reads_as, warns};
use crate::common::cli::Shell;
use serde_json::json;

const HEADING: &str = "Destination        Gateway            Flags         Netif Expire\n";
const V4: &str = "default 198.18.0.1 UGS igb0\n198.18.0.0/24 link#3 U igb0\n";
const V6: &str = "default fe80::9%igb0 UG igb0\n2001:db8:7::/64 link#3 U igb0\n";
const READ_V4: &str = "0.0.0.0/0 198.18.0.1\n198.18.0.0/24 link#3\n";
const READ_V6: &str = "::/0 fe80::9%igb0\n2001:db8:7::/64 link#3\n";

fn table(family: &str, rows: &str) -> String {
    format!("Routing tables\n\n{family}:\n{HEADING}{rows}")
}

#[test]
fn prompts_and_banners_are_passed_over() {
    let (v4, v6) = (table("Internet", V4), table("Internet6", V6));
    for prompt in [
        "[24.11-RELEASE][root@fw.example]/root: ",
        "root@fw:~ # ",
        "op@fw:~$ ",
        "$ ",
        "% ",
        "fw# ",
        "[op@fw ~]$ ",
        "op@Mac ~ % ",
        "Mac:~ op$ ",
        "\x1b[1;32mop@fw\x1b[0m:~$ ",
        "➜  ~ ",
    ] {
        let session = format!(
            "Last login: Mon May 11\n{prompt}netstat -rn4\n{v4}{prompt}netstat -rn6\n{v6}{prompt}exit\nlogout\n"
        );
        reads_as(&session, &format!("{READ_V4}{READ_V6}"));
    }
    reads_as(
        &format!("```\n{v6}{v4}```\n"),
        &format!("{READ_V4}{READ_V6}"),
    );
    reads_as(
        &format!("{v4}netstat -rn6\n{v6}"),
        &format!("{READ_V4}{READ_V6}"),
    );
    convert(format!("{v4}some damage\n"), "").refused_for(":7: expected a destination");
    convert(format!("{v4}$ ip route\n10.0.0.0/8 dev eth0\n"), "").refused_for(":8: expected");
    convert(format!("{v4}{v4}"), "").refused_for("a second FIB");
    let other_fib = v6.replace("tables", "tables (fib: 1)");
    convert(format!("{v4}{other_fib}"), "").refused_for("a second FIB");
}

#[test]
fn a_default_without_a_family_line_has_its_neighbours_family() {
    for heading in ["", HEADING] {
        reads_as(&format!("{heading}{V6}"), READ_V6);
        reads_as(
            &format!("{heading}{V4}{heading}{V6}"),
            &format!("{READ_V4}{READ_V6}"),
        );
        reads_as(
            &format!("{heading}default link#4 US wg0\n::1 link#1 UH lo0\n"),
            "::/0 link#4\n::1/128 link#1\n",
        );
        reads_as(
            &format!("{heading}default link#4 US wg0\nfe80::%lo0/64 link#1 U lo0\n"),
            "::/0 link#4\n",
        );
        reads_as(
            &format!("{heading}default ::5 UGS em0\n1.0.0.0/8 ::5 UGS em0\n"),
            "0.0.0.0/0 ::5\n1.0.0.0/8 ::5\n",
        );
    }
    reads_as(
        "default 198.18.0.1 UGS em0\ndefault ::5 UGS em0\n",
        "0.0.0.0/0 198.18.0.1\n::/0 ::5\n",
    );
    assert_eq!(
        warns("default link#4 US wg0\n", "taken for IPv4"),
        "0.0.0.0/0 link#4\n"
    );
    reads_as(
        "0.0.0.0 198.18.0.1 UGS em0\n--\n:: ::5 UGS em0\n",
        "0.0.0.0/0 198.18.0.1\n::/0 ::5\n",
    );
}

#[test]
fn a_cut_column_is_refused() {
    for row in [
        "2001:db8:77:300::/5 ::5 UGS em0",
        "2001:db8:77:3000::/ ::5 UGS em0",
        "2001:db8:77:3:400:: ::5 UGS em0",
        "2001:db8:77:300:40: ::5 UGS em0",
        "2001:db8::/32 2001:db8:77:300:40 UGS em0",
        "2001:db8::/32 fe80::21b:21ff:fe3 UGS em0",
        "198.18.100.128/2 198.18.0.1 UGS em0",
    ] {
        convert(table("Internet6", row), "").refused_for("`netstat -rnW` gives it whole");
    }
    warns(
        &table("Internet6", "2001:db8::1234:567 ::5 UGHS em0"),
        "fills its column, and may be cut",
    );
    let wide = "Destination                       Gateway   Flags Netif\n2001:db8::1234:567 ::5 UGHS em0\n";
    reads_as(wide, "2001:db8::1234:567/128 ::5\n");
}

#[test]
fn only_the_routes_in_use_count() {
    let openbsd = "default 198.18.1.1 UGS 0 0 - 12 iwm0\n\
        default 198.18.0.1 UGSP 4 91 - 8 em0\n\
        default 198.18.0.2 UGSP 4 91 1400 L 8 em0\n\
        default 198.18.2.1 GS 0 0 - 4 em2\n\
        224/4 127.0.0.1 URS 0 0 32768 8 lo0\n";
    let heading = "Destination Gateway Flags Refs Use Mtu Prio Iface\n";
    for text in [openbsd.into(), format!("{heading}{openbsd}")] {
        reads_as(
            &text,
            "0.0.0.0/0 198.18.0.1,198.18.0.2\n224.0.0.0/4 reject\n",
        );
    }
    let apart = "1/8 ::1 UGS 0 0 - 8 em0\n2/8 ::2 UGS 0 0 - 8 em0\n1/8 ::3 UGS 0 0 - 9 em0\n";
    reads_as(apart, "1.0.0.0/8 ::1\n2.0.0.0/8 ::2\n");

    let macos = "default 198.18.1.1 UGScIg en1\ndefault 198.18.0.1 UGScg en0\n\
        198.18.0.1 0:1b:21:a:b:c UHLWIir en0 1187\n224.0.0/4 link#6 UmCS en0 !\n";
    assert_eq!(
        warns(
            &table("Internet", macos),
            "2 routes are only for one interface"
        ),
        "0.0.0.0/0 198.18.0.1\n224.0.0.0/4 link#6\n"
    );
}

#[test]
fn weights_tell_groups_apart() {
    let document = |family: &str, destination: &str, weights: &[u32]| {
        let entry = |(host, weight)| json!({"destination": destination, "gateway": format!("::{host}"), "flags": "UGS", "weight": weight});
        let entries: Vec<_> = (1..).zip(weights).map(entry).collect();
        let families = json!([{"address-family": family, "rt-entry": entries}]);
        format!(
            "{:#}\n",
            json!({"statistics": {"route-information": {"route-table": {"rt-family": families}}}})
        )
    };
    for (weights, hop) in [
        (&[7][..], "::1"),
        (&[5, 5], "::1,::2"),
        (&[2, 200], "::1*1,::2*100"),
        (&[100, 1], "::1*100,::2*1"),
    ] {
        reads_as(
            &document("Internet", "default", weights),
            &format!("0.0.0.0/0 {hop}\n"),
        );
    }
    let (v4, v6) = (
        document("Internet", "default", &[1]),
        document("Internet6", "default", &[1]),
    );
    reads_as(
        &format!("[op@fw ~]$ netstat -rn4 --libxo json\n{v4}{v6}[op@fw ~]$ "),
        "0.0.0.0/0 ::1\n::/0 ::1\n",
    );
    convert(format!("{v4}{v4}"), "").refused_for("a second FIB");
    warns(
        "1/8 ::1 UGS em0\n1/8 ::2 UGS em0\n",
        "1 multipath route was given equal weights",
    );
}

#[test]
fn an_interface_that_fills_its_column_gets_a_warning() {
    let shell = |table: &str| Shell::with(&[("table", table.as_bytes())]);
    for (heading, name, is_doubtful) in [
        (
            "Destination        Gateway            Flags         Netif Expire\n",
            "ix0_vlan2000",
            true,
        ),
        (
            "Destination        Gateway            Flags         Netif Expire\n",
            "ix0.2000",
            false,
        ),
        (
            "Destination        Gateway            Flags     Netif Expire\n",
            "ix0.2000",
            true,
        ),
        ("", "ix0_vlan2000", true),
    ] {
        let outcome =
            shell(&format!("{heading}10.0.0.0/8 192.0.2.1 UGS {name}\n")).run("convert table");
        assert_eq!(
            (outcome.status, outcome.stderr.contains("netstat -rnW")),
            (0, is_doubtful),
            "{outcome:?}"
        );
    }
}

#[test]
fn route_monitors_and_bgp_speakers_output_is_refused_by_name() {
    for (text, name) in [
        (
            "10:00:00.000 PID   77 delete route 10.0.0.0/8 gw 192.0.2.1 iface em0\n",
            "route monitor",
        ),
        (
            "got message of size 240 on Fri Jan  1 10:00:00 2027\n",
            "route monitor",
        ),
        (
            "   Network    Next Hop    AS_PATH    Age    Attrs\n",
            "GoBGP",
        ),
        (
            "*> 3000::/16  2001:db8::1  64500  00:00:09  [{Origin: ?}]\n",
            "GoBGP",
        ),
        ("withdraw route 3000::/16 next-hop self\n", "ExaBGP"),
        (
            "neighbor 192.0.2.1 announce route 10.0.0.0/8 next-hop self\n",
            "ExaBGP",
        ),
    ] {
        let shell = Shell::with(&[("table", text.as_bytes())]);
        shell.run("convert table").refused_for(name);
    }
}
