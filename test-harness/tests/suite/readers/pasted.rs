//! What pasting, mailing and editing do to a program's output.

use super::{convert, reads_as, warns};
use rfibctl::input::{Reader, Role};

/// The routes to 1.0.0.0/8 and 2.0.0.0/8, in each format.
const LISTINGS: [[&str; 2]; 4] = [
    ["1.0.0.0/8 ::1 UGS em0", "2.0.0.0/8 ::2 UGSB lo0"],
    ["1.0.0.0/8 via inet6 ::1 dev em0", "blackhole 2.0.0.0/8"],
    [
        "S>* 1.0.0.0/8 [1/0] via ::1, em0",
        "S>* 2.0.0.0/8 [1/0] unreachable (blackhole)",
    ],
    [
        "1.0.0.0/8 via ::1 on em0 [s 10:01] * (200)",
        "2.0.0.0/8 blackhole [s 10:01] * (200)",
    ],
];
const TABLE: &str = "1.0.0.0/8 ::1\n2.0.0.0/8 blackhole\n";

#[test]
fn a_remark_after_a_route_is_no_part_of_it() {
    for [first, second] in LISTINGS {
        for remark in ["# mine", "\t# was via ::9 dev em9 weight 7 for 3.0.0.0/8"] {
            reads_as(&format!("{first} {remark}\n{second} {remark}\n"), TABLE);
            reads_as(&format!("{second} {remark}\n{first}\n"), TABLE);
        }
        reads_as(&format!("{first}\n#{first}\n{second}\n"), TABLE);
    }
}

#[test]
fn a_quoted_route_is_not_taken_for_a_prompt() {
    for [first, second] in LISTINGS {
        for mark in [">", "> >", "<", "+"] {
            convert(format!("{mark} {first}\n{second}\n"), "").refused_for(":1: expected");
            convert(format!("{first}\n{mark} {second}\n"), "").refused_for(":2: expected");
        }
        reads_as(
            &format!("> show route 1.0.0.0/8\n{first}\n{second}\n"),
            TABLE,
        );
    }
}

#[test]
fn a_route_on_a_prompts_line_is_pointed_out() {
    let warning = "1 prompt or comment has a route on its line";
    let json = |net: u8| format!(r#"[{{"dst":"{net}.0.0.0/8","dev":"em0"}}]"#);
    let text = format!("$ ip -j route {}\n$ ip -j route\n{}\n", json(1), json(2));
    assert_eq!(warns(&text, warning), "2.0.0.0/8 em0\n");
    for [first, second] in LISTINGS {
        for prompt in ["gw:~$", "root@gw:~ # routes", "# routes"] {
            let table = warns(&format!("{prompt} {first}\n{second}\n"), warning);
            assert_eq!(table, "2.0.0.0/8 blackhole\n");
            let table = warns(&format!("{first}\n{prompt} {second}\n"), warning);
            assert_eq!(table, "1.0.0.0/8 ::1\n");
        }
        for meant in [&format!("# {first}"), "gw:~$ routes | grep 1.0.0.0/8"] {
            let outcome = convert(format!("{meant}\n{second}\n"), "");
            assert!(!outcome.stderr.contains("warning"), "{outcome:?}");
            outcome.fine();
        }
    }
}

#[test]
fn a_comment_does_not_lose_the_paths_after_it() {
    let route = "1.0.0.0/8 unicast [s 10:01] * (200)\n\tvia ::1 on em0 weight 1\n# and\n";
    for path in ["via ::2 on em0", "dev wg0"] {
        convert(format!("{route}\t{path} weight 1\n"), "").refused_for(":4: expected");
    }
    reads_as(
        "1.0.0.0/8 ::1 UGS em0\n# the ip of the second\n1.0.0.0/8 ::2 UGS em0\n",
        "1.0.0.0/8 ::1,::2\n",
    );
}

#[test]
fn two_routes_on_one_line_are_refused() {
    for [first, second] in LISTINGS {
        convert(format!("{first} {second}\n"), "").refused_for("have two lines been joined?");
    }
    for line in [
        "1.0.0.0/8 via 198.18.0.1 dev em0 via 198.18.0.2\n",
        "1.0.0.0/8 dev em0 dev em1\n",
        "S>* 1.0.0.0/8 [1/0] via ::1, em0 * via ::2, em0\n",
    ] {
        convert(line, "").refused_for("have two lines been joined?");
    }
}

#[test]
fn a_last_line_that_may_be_cut_is_pointed_out() {
    let group = "1.0.0.0/8\n nexthop dev em0 weight 3\n nexthop dev em1";
    for text in [
        "1.0.0.0/8 via 198.18.0.1",
        &format!("{group} weight 1"),
        "C>* 1.0.0.0/8 is directly connected, em",
        "1.0.0.0/8 unicast [s 10:01] * (200)\n via ::1 on em",
    ] {
        warns(text, "its last word may be cut");
        assert!(!convert(format!("{text}\n"), "").stderr.contains("warning"));
    }
    convert(group, "").refused_for("lacks its weight");
}

#[test]
fn the_commands_tell_tables_apart() {
    let netstat = ["default ::1 UGS em0", "default ::2 UGS em0"];
    let ip = ["::/0 via ::1 dev em0", "::/0 via ::2 dev em0 metric 9"];
    let json = [
        r#"[{"dst":"::/0","gateway":"::1"}]"#,
        r#"[{"dst":"::/0","gateway":"::2"}]"#,
    ];
    for (usual, other, [before, after]) in [
        ("netstat -rn | grep -F 1", "setfib 1 netstat -rn", netstat),
        ("netstat -rn -F0", "netstat -rnF 2", netstat),
        ("setfib 0 netstat -rn", "/usr/bin/netstat -rn -F2", netstat),
        ("ip -6 r", "ip -6 route show table 100", ip),
        ("ip route show table main", "ip route show vrf red", ip),
        ("ip -j route", "ip -j route list table vpn", json),
    ] {
        let session = |first, second| format!("fw# {first}\n{before}\nfw# {second}\n{after}\n");
        convert(session(usual, other), "").refused_for("a second table");
        convert(session(other, usual), "").refused_for("a second table");
        for command in [usual, other] {
            let later = warns(&session(command, command), "the last one counts");
            assert_eq!(later, "::/0 ::2\n");
        }
    }
    reads_as(
        "$ ip route show vrf red\n1.0.0.0/8 dev em0\n$ ip -6 route show table 7\n::1 dev em0\n",
        "1.0.0.0/8 em0\n::1/128 em0\n",
    );
}

#[test]
fn a_prompt_in_brackets_is_no_json_wherever_a_buffer_ends() {
    let route = |prefix| format!("[{{\"dst\":\"{prefix}\",\"dev\":\"em0\"}}]\n");
    let (first, second) = (route("1.0.0.0/8"), route("::/0"));
    for padding in (4000..4100).chain(8100..8200) {
        let gap = "\n".repeat(padding);
        let text = format!("{first}{gap}[op@fw ~]$ ip -6 -j route\n\u{feff}{second}");
        let routes = Reader::default().read_bytes(text.into(), Role::Table);
        assert_eq!(routes.unwrap().count(), 2, "{padding}");
    }
}

#[test]
fn a_bracket_on_its_own_line_begins_json_however_far_the_next_is() {
    for gap in [1, 100] {
        let text = format!("[{}1.0.0.0/8 a\n", "\n".repeat(gap));
        convert(text, "").refused_for("JSON");
    }
}

#[test]
fn a_lone_default_has_the_family_that_its_command_names() {
    let (netstat, ip) = ("default wg0 US wg0", "default dev wg0 metric 1024");
    let json = r#"[{"dst":"default","dev":"wg0","metric":1024}]"#;
    for (command, output) in [
        ("netstat -rn6", netstat),
        ("netstat -6 -rnF4 | grep default | head -4", netstat),
        ("netstat -rn -f inet6", netstat),
        ("netstat -rnfinet6", netstat),
        ("ip -6 r", ip),
        ("ip -family inet6 route", ip),
        ("ip -j -6 route", json),
    ] {
        reads_as(&format!("fw# {command}\n{output}\nfw#\n"), "::/0 wg0\n");
    }
    reads_as(
        "$ netstat -rn -f inet | grep default\ndefault fe80::1%em0 UGS em0\n",
        "0.0.0.0/0 fe80::1%em0\n",
    );
    for (before, output) in [
        ("", ip),
        ("", json),
        ("$ netstat -rnF6", netstat),
        ("$ netstat -rn | head -6", netstat),
        ("$ ip -6 r | grep default; ip r | grep default", ip),
        ("$ ip -6 r\n$ cat saved", ip),
    ] {
        let table = warns(&format!("{before}\n{output}\n"), "was taken for IPv4");
        assert_eq!(table, "0.0.0.0/0 wg0\n");
    }
    for sure in [
        "default dev wg0 scope link metric 5",
        "blackhole default metric 5",
    ] {
        assert!(
            !convert(sure.to_owned() + "\n", "")
                .stderr
                .contains("IPv4\n")
        );
    }
}
