//! Marks, columns and titles that change a route, and those that no reader knows.

use super::{convert, reads_as, warns};
use crate::common::cli::Shell;

#[test]
fn a_negated_entry_is_a_hole() {
    let expected = "10.0.0.0/8 present\n10.1.0.0/16 -\n2001:db8::/32 present\n2001:db8::7/128 -\n";
    for text in [
        "10.0.0.0/8\n!10.1.0.0/16\n2001:db8::/32\n!2001:db8::7\n",
        "  ! 10.1.0.0/16 # guests\n   10.0.0.0/8\n  !2001:db8::7\n   2001:db8::/32\n",
        "! saved at 10:30:00\n10.0.0.0/8,\n!10.1.0.0 255.255.0.0,\n\"2001:db8::/32\"\n\"!2001:db8::7\"\n",
        "10.0.0.0/8\n!10.1.0.0-10.1.255.255\n2001:db8::/32\n!2001:db8::7/128;\n",
        "id;network\n;!10.1.0.0/16\n;10.0.0.0/8\n;2001:db8::/32\n;!2001:db8::7\n",
    ] {
        reads_as(text, expected);
    }
    reads_as("10.0.0.0/8 a\n!10.1/16\n", "10.0.0.0/8 a\n10.1.0.0/16 -\n");
    let commented = "10.0.0.0/8 a\n\n!10.1.0.0/16 b\n";
    assert_eq!(
        warns(commented, "comment (first on line 3)"),
        "10.0.0.0/8 a\n"
    );
    warns(
        "net,via,metric\n!10.1.0.0/16,b,1\n10.0.0.0/8,a,1\n",
        "comment (first on line 2)",
    );
    warns(
        "10.0.0.0/8, !10.1.0.0/16\n",
        "taken for a name (first on line 1)",
    );
    convert("10.0.0.0/8\n!10.1.0.0/33\n", "").refused_for(":2: \"33\"");
    convert("+ 10.0.0.0/8 a\n!10.1.0.0/16\n", "").refused_for(":2: a change cannot be negated");
}

#[test]
fn a_column_of_flags_counts_as_in_netstat() {
    let rows = "Proto,Network,Gateway,Flags,Netif\nipv4,10.0.0.0/8,192.0.2.1,UGS,em0\n\
                ipv4,10.1.0.0/16,127.0.0.1,UGSB,lo0\nipv4,10.2.0.0/16,192.0.2.1,GS,em0\n\
                ipv4,10.3.0.0/16,,!,\nipv6,default,::1,UGRS,lo0\n";
    let expected = "10.0.0.0/8 192.0.2.1\n10.1.0.0/16 blackhole\n10.3.0.0/16 reject\n::/0 reject\n";
    for separator in [",", ";", "|", "\t"] {
        let text = rows.replace(',', separator);
        assert_eq!(
            warns(&text, "is down, and was left out (first on line 4)"),
            expected
        );
    }
    reads_as("prefix,flags\n10.0.0.0/8,UB\n", "10.0.0.0/8 blackhole\n");
}

#[test]
fn the_routers_own_address_goes_to_lo0() {
    let expected = "10.0.0.0/24 em1\n10.0.0.9/32 lo0\n2001:db8::9/128 lo0\n";
    let frr = |prefix: &str, protocol: &str| {
        format!(
            r#""{prefix}":[{{"protocol":"{protocol}","selected":true,"nexthops":[{{"fib":true,"interfaceName":"em1"}}]}}]"#
        )
    };
    for text in [
        "C>* 10.0.0.0/24 is directly connected, em1, 00:01:00\n\
         L>* 10.0.0.9/32 is directly connected, em1, weight 1, 00:01:00\n\
         L>* 2001:db8::9/128 is directly connected, em1, 00:01:00\n",
        &format!(
            "{{{},{},{}}}\n",
            frr("10.0.0.0/24", "connected"),
            frr("10.0.0.9/32", "local"),
            frr("2001:db8::9/128", "local")
        ),
        "10.0.0.0/24 dev em1 scope link\nlocal 10.0.0.9 dev em1 scope host\nlocal 2001:db8::9 dev em1 metric 0 pref medium\n",
        r#"[{"dst":"10.0.0.0/24","dev":"em1"},{"type":"local","dst":"10.0.0.9","dev":"em1"},{"type":"local","dst":"2001:db8::9","dev":"lo"}]"#,
        "10.0.0/24 em1 UCn 1 0 - 4 em1\n10.0.0.9 02:00:00:00:00:01 UHLl 0 7 - 1 em1\n2001:db8::9 02:00:00:00:00:01 UHLl 0 7 - 1 em1\n",
    ] {
        reads_as(text, expected);
    }
}

#[test]
fn pairs_of_addresses_that_could_be_ranges_are_ambiguous() {
    for pairs in [
        "10.0.0.3,10.0.0.77\n10.0.1.9,10.0.1.200\n",
        "2001:db8::3,2001:db8::77\n",
        "\"10.0.0.3\",\"10.0.0.77\"\n",
        "10.0.0.3,10.5.0.77\n11.0.1.9,12.0.1.200\n",
    ] {
        for separator in [",", ";", "|", "\t", " , "] {
            convert(pairs.replace(',', separator), "").refused_for("this is ambiguous");
        }
        assert!(warns(&pairs.replace(',', " "), "could be a range (first on line").contains(['/']));
        convert(format!("destination,gateway\n{pairs}"), "").fine();
    }
    reads_as(
        "10.0.0.3,10.0.0.77\n10.0.0.5,10.0.0.77\n",
        "10.0.0.3/32 10.0.0.77\n10.0.0.5/32 10.0.0.77\n",
    );
    reads_as(
        "10.0.0.3,10.0.0.77\n11.0.0.0/8,10.0.0.1\n",
        "10.0.0.3/32 10.0.0.77\n11.0.0.0/8 10.0.0.1\n",
    );
    reads_as(
        "start,end\n10.0.0.3,10.0.0.5\n",
        "10.0.0.3/32 present\n10.0.0.4/31 present\n",
    );
}

#[test]
fn birds_local_label_leaves_the_route_as_it_is() {
    reads_as(
        "10.0.0.0/8 mpls 16 unicast [a 10:00:00] * (100)\n\tvia 192.0.2.1 on em0\n\
         2001:db8::/32 mpls 17 blackhole [a 10:00:00] * (100)\n\
         2001:db8:1::/48 mpls 18 unicast [a 10:00:00] * (100)\n\tvia 2001:db8::1 on em0 mpls 40\n",
        "10.0.0.0/8 192.0.2.1\n2001:db8::/32 blackhole\n2001:db8:1::/48 2001:db8::1+mpls:40\n",
    );
}

#[test]
fn only_netstats_paths_of_the_lowest_metric_count() {
    let expected = "10.0.0.0/8 192.0.2.2\n::/0 2001:db8::1\n";
    let heading = "Destination Gateway Flags Nhop# Mtu Metric Netif Expire";
    reads_as(
        &format!(
            "Internet:\n{heading}\n10.0.0.0/8 192.0.2.1 UGS 3 1500 20 em0\n10.0.0.0/8 192.0.2.2 UGS 4 5 em0\n\
             Internet6:\n{heading}\n::/0 2001:db8::1 UGS 9 1500 1 em0 30\n::/0 2001:db8::2 UGS 2 1500 2 em0\n"
        ),
        expected,
    );
    let entry = |to: &str, via: &str, metric: u32| serde_json::json!({"destination": to, "gateway": via, "flags": "UGS", "metric": metric});
    let json = serde_json::json!({"rt-family": [
        {"address-family": "Internet", "rt-entry": [entry("10.0.0.0/8", "192.0.2.1", 20), entry("10.0.0.0/8", "192.0.2.2", 5)]},
        {"address-family": "Internet6", "rt-entry": [entry("::/0", "2001:db8::1", 1), entry("::/0", "2001:db8::2", 2)]},
    ]});
    reads_as(&json.to_string(), expected);
}

#[test]
fn a_title_between_sections_gives_their_family() {
    for (header, four, six) in [
        ("", "default em0", "default em1"),
        (
            "Destination,Gateway,Flags\n",
            "default,em0,US",
            "default,em1,US",
        ),
        (
            "Destination\tGateway\tFlags\tUses\tMTU\tInterface\n",
            "default\tem0\tUS\t1\t1500\tem0",
            "default\tem1\tUS\t1\t1500\tem1",
        ),
        ("", "default dev em0", "default dev em1"),
        (
            "",
            r#"[{"dst":"default","dev":"em0"}]"#,
            r#"[{"dst":"default","dev":"em1"}]"#,
        ),
        (
            "",
            "K>* 0.0.0.0/0 is directly connected, em0",
            "K>* ::/0 is directly connected, em1",
        ),
        (
            "",
            "0.0.0.0/0 dev em0 [a 10:00:00] * (10)",
            "::/0 dev em1 [a 10:00:00] * (10)",
        ),
    ] {
        for title in ["IPv4 Routes", "== ipv4 routing table ==", "IPv4:"] {
            let text = format!(
                "{title}\n{header}{four}\n{}\n{header}{six}\n",
                title.replace('4', "6")
            );
            assert_eq!(
                convert(&text, "").fine(),
                "0.0.0.0/0 em0\n::/0 em1\n",
                "{text}"
            );
        }
    }
    let repeated = "net;via;metric\n10.0.0.0/8;a;1\nnet;via;metric\n11.0.0.0/8;b;1\n";
    assert_eq!(
        warns(repeated, "header (first on line 3)"),
        "10.0.0.0/8 a\n11.0.0.0/8 b\n"
    );
    convert("10.0.0.0/8 a\nIPv4 Routes of FIB 1\n11.0.0.0/8 b\n", "").refused_for(":2: ");
}

#[test]
fn one_table_of_ipfw_is_read() {
    let table = "--- table(bad), set(0) ---\n10.0.0.0/8 0\n2001:db8::/32 7\n";
    reads_as(table, "10.0.0.0/8 0\n2001:db8::/32 7\n");
    reads_as("---table(1)---\n10.0.0.0/8 0\n", "10.0.0.0/8 0\n");
    for other in ["table(good), set(0)", "table(bad), set(1)"] {
        convert(format!("{table}--- {other} ---\n11.0.0.0/8 0\n"), "")
            .refused_for(":4: a second table");
    }
}

#[test]
fn no_space_need_follow_frrs_codes() {
    reads_as(
        "B>*10.0.0.0/8 [20/0] via 192.0.2.1, em0, 1d00h01m\n  *via 192.0.2.2, em0, 1d00h01m\n\
         S *10.0.0.0/8 [30/0] via 192.0.2.3, em0, 1d00h01m\n\
         B>q2001:db8::/32 [20/0] via 2001:db8::1, em0, 1d00h01m\n\
         B>b000::/8 [20/0] via 2001:db8::2, em0, 1d00h01m\n",
        "10.0.0.0/8 192.0.2.1,192.0.2.2\n2001:db8::/32 2001:db8::1\nb000::/8 2001:db8::2\n",
    );
}

#[test]
fn an_old_bgpdump_is_read_like_a_new_one() {
    reads_as(
        "BGP|1|A|192.0.2.1|1|10.0.0.0/8|1|IGP|192.0.2.1|0|0||NAG||\n\
         BGP|2|A|192.0.2.1|1|2001:db8::/32|1|IGP|2001:db8::1|0|0||NAG||\nBGP|3|W|192.0.2.1|1|10.0.0.0/8\n",
        "2001:db8::/32 2001:db8::1\n",
    );
}

#[test]
fn what_is_not_understood_is_named_with_its_line_and_is_no_part_of_a_next_hop() {
    for (text, what, line) in [
        (
            "# saved\nprefix,gateway,disabled\n10.0.0.0/8,192.0.2.1,yes\n",
            "column \"disabled\"",
            2,
        ),
        (
            "prefix,gateway,flags\n10.0.0.0/8,192.0.2.1,UGZ\n",
            "flag \"Z\"",
            2,
        ),
        (
            "Internet:\nDestination Gateway Flags Cost Netif\n10.0.0.0/8 192.0.2.1 UG 7 em0\n",
            "column \"Cost\"",
            2,
        ),
        ("Internet:\n10.0.0.0/8 192.0.2.1 UGZ em0\n", "flag \"Z\"", 2),
        (
            "\n10.0.0.0/8 via 192.0.2.1 dev em0 mtu lock 1400 dormant\n\n",
            "word \"dormant\"",
            2,
        ),
        (
            "10.0.0.0/8 proto bgp\n nexthop via 192.0.2.1 dev em0 weight 1 dormant\n",
            "word \"dormant\"",
            2,
        ),
        (
            "B>* 10.0.0.0/8 [20/0] via 192.0.2.1, em0, label 3 dormant, 00:00:01\n",
            "word \"dormant\"",
            1,
        ),
        (
            "B>* 10.0.0.0/8 [20/0] dormant via 192.0.2.1, em0, 00:00:01\n",
            "word \"dormant\"",
            1,
        ),
        (
            "10.0.0.0/8 unicast dormant [a 10:00:00] * (1)\n\tvia 192.0.2.1 on em0\n",
            "word \"dormant\"",
            1,
        ),
        (
            "BGP4MP|1|A|192.0.2.1|1|10.0.0.0/8|1|ODD|192.0.2.1|0|0||NAG||\n",
            "origin \"ODD\"",
            1,
        ),
    ] {
        let warning =
            format!("{what} is not understood, and was passed over (first on line {line})");
        assert_eq!(warns(text, &warning), "10.0.0.0/8 192.0.2.1\n");
    }
    warns(
        r#"[{"dst":"10.0.0.0/8","dev":"em0","flags":["dormant"]}]"#,
        "\"dormant\" is not understood",
    );
    let many: String = (0..20)
        .map(|n| format!("10.{n}.0.0/16 dev em0 odd{n}\n"))
        .collect();
    warns(&many, "4 more words are not understood (first on line 17)");
    let bird =
        "::/0 unicast [a 10:00:00] * (1)\n\tvia 2001:db8::1 on em0\n\tvia 2001:db8:: on em0 odd\n";
    convert(bird, "").refused_for(":3: expected");
}

#[test]
fn a_damaged_first_route_is_no_title() {
    let rest = "BGP|1|A|192.0.2.1|1|10.0.0.0/8|1|IGP|192.0.2.1|0|0||NAG||\n";
    convert(rest.replace("BGP", "bgp") + rest, "").refused_for(":1: expected");
    warns(
        "BB>*11.0.0.0/8 via 192.0.2.1\nC>*10.0.0.0/8 is directly connected, em0\n",
        "has a route on its line",
    );
    convert("id,net,via\n1,lan,192.0.2.1\n2,10.0.0.0/8,192.0.2.1\n", "").refused_for(":2: \"lan\"");
    convert("C>*10.0.0.0/8 is directly connected, , 1d00h02m\n", "").refused_for("an active path");
}

#[test]
fn a_route_that_is_left_out_is_named_by_its_own_line() {
    for text in [
        "\n11.0.0.0/8 dev em0 table 7\n\n10.0.0.0/8 dev em0\n",
        "Codes: K - kernel route\nS 11.0.0.0/8 [1/0] via 192.0.2.1 inactive\nC>* 10.0.0.0/8 is directly connected, em0\n",
        "\n11.0.0.0/8 dev em0 [a 10:00:00] (1)\n10.0.0.0/8 dev em0 [a 10:00:00] * (1)\n",
    ] {
        assert_eq!(
            warns(text, "left out (first on line 2)"),
            "10.0.0.0/8 em0\n"
        );
    }
}

#[test]
fn lookup_takes_an_address_with_a_zone() {
    let shell = Shell::with(&[("table", b"fe80::/10 a\n169.254.0.0/16 b\n")]);
    let found = shell.run("lookup table fe80::1%em0 169.254.0.1%2").fine();
    assert_eq!(found, "fe80::1%em0 a\n169.254.0.1%2 b\n");
    shell
        .run("lookup table fe80::1%")
        .refused_for("lacks the zone");
    shell
        .run("lookup table 10.0.0.1%em0")
        .refused_for("not link-local");
}
