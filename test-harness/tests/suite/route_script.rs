//! `aggregate --format route`.

use crate::common::cli::Shell;
use fastrand::Rng;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

fn script(table: &str, options: &str) -> String {
    let command = format!("aggregate - --format route {options}");
    Shell::with(&[]).pipe(table.as_bytes(), &command).fine()
}

#[test]
fn each_kind_of_next_hop_has_its_command() {
    let table = "1.0.0.0/8 192.0.2.1,192.0.2.2\n3.0.0.0/8 blackhole\n5.0.0.0/8 fe80::1%wg-site1\n\
        7.0.0.0/8 192.0.2.1*1,192.0.2.2*9\n9.0.0.0/8 em0.100\n11.0.0.0/8 link#2\n2000::/3 2001:DB8::1\n";
    assert_eq!(
        script(table, ""),
        "route add -inet 9.0.0.0/8 -interface em0.100\n\
         route add -inet 1.0.0.0/8 192.0.2.1\nroute add -inet 1.0.0.0/8 192.0.2.2\n\
         route add -inet 3.0.0.0/8 127.0.0.1 -blackhole\n\
         route add -inet 5.0.0.0/8 -inet6 fe80::1%wg-site1\n\
         route add -inet 7.0.0.0/8 192.0.2.1 -weight 1\nroute add -inet 7.0.0.0/8 192.0.2.2 -weight 9\n\
         # 11.0.0.0/8 is directly on interface 2\n\
         route add -inet6 2000::/3 2001:db8::1\n"
    );
    assert_eq!(
        script("10.0.0.0/9 wg0\n10.128.0.0/9 wg0\n", ""),
        "route add -inet 10.0.0.0/8 -interface wg0\n"
    );
}

#[test]
fn an_interfaces_own_address_is_not_written_as_a_gateway() {
    let beside = "198.18.0.0/25 198.18.0.200 UGS em0\n";
    let expected = script("198.18.0.0/24 em0\n198.18.0.0/25 198.18.0.200\n", "");
    for columns in ["UCn 1 0 - 4 em0", "UCn 1 0 1400 L 4 em0 lan", "UCS em0 !"] {
        let table = format!("198.18.0/24 198.18.0.10 {columns}\n{beside}");
        assert_eq!(script(&table, ""), expected);
        let converted = Shell::with(&[]).pipe(table.as_bytes(), "convert -").fine();
        assert!(converted.starts_with("198.18.0.0/24 198.18.0.10\n"));
    }
    Shell::with(&[])
        .pipe(b"10/8 10.0.0.1 UCn 1 0\n", "aggregate - --format route")
        .refused_for("shows no interface");
}

#[test]
fn a_neighbours_ethernet_address_stands_for_its_interface() {
    for row in [
        "198.18.0.1 02:00:5e:00:53:01 UHLch 1 2 - 3 em0",
        "198.18.0.1 2:0:5e:0:53:1 UHLW em0 1187",
    ] {
        let expected = script("198.18.0.1 em0\n", "");
        assert_eq!(script(&format!("{row}\n"), ""), expected);
    }
}

#[test]
fn no_text_of_the_input_is_more_than_a_word() {
    for hop in [
        "$(id)",
        "`id`",
        "192.0.2.1&id",
        "fe80::1%$(id)",
        "fe80::1%",
        "fe80::1%-x",
        "-reject",
        "link#1>x",
        "\"wg0;id\"",
        "wg*",
        "wg0*$x",
        "wg0'",
        "~root",
        "a=b",
        "gw.example.net",
        "present",
        "24",
    ] {
        let table = format!("1.0.0.0/8 192.0.2.1\n3.0.0.0/8 {hop}\n");
        let outcome = Shell::with(&[]).pipe(table.as_bytes(), "aggregate - --format route");
        outcome.refused_for("cannot take the next hop");
    }
}

type Fib = BTreeMap<(u32, u32), String>;

fn forwarding(fib: &Fib) -> Vec<&str> {
    let hop = |address: u32| {
        let longest = (24..=32)
            .rev()
            .find_map(|length| fib.get(&(address & !0 << (32 - length), length)));
        longest.map_or("reject", |hop| if hop == "-" { "reject" } else { hop })
    };
    (0x0a00_0000..0x0a00_0100).map(hop).collect()
}

/// As the kernel does, it refuses a route to a prefix that is there.
fn apply(fib: &mut Fib, script: &str) {
    for line in script.lines().filter(|line| !line.starts_with('#')) {
        let words: Vec<&str> = line.split(' ').collect();
        let (address, length) = words[3].split_once('/').unwrap();
        let prefix = (
            address.parse::<Ipv4Addr>().unwrap().to_bits(),
            length.parse().unwrap(),
        );
        fib.entry(prefix)
            .or_insert(words.last().unwrap().trim_start_matches('-').into());
    }
}

#[test]
fn the_commands_forward_as_the_input_does_beside_its_connected_routes() {
    let mut rng = Rng::with_seed(1);
    for round in 0..300 {
        let hops = [
            "192.0.2.1",
            "192.0.2.1",
            "192.0.2.2",
            "-",
            "link#1",
            "link#2",
            "em0",
            "em0",
        ];
        let mut route = || {
            let length = rng.u32(24..=28);
            let first = (0x0a00_0000 | rng.u32(..256)) & !0 << (32 - length);
            ((first, length), rng.choice(hops).unwrap().to_owned())
        };
        let input: Fib = (0..2 + round % 14).map(|_| route()).collect();
        let line = |(&(first, length), hop): (&(u32, u32), _)| {
            format!("{}/{length} {hop}\n", Ipv4Addr::from(first))
        };
        let table: String = input.iter().map(line).collect();
        let commands = script(&table, ["", "--null-routes"][round % 2]);

        let mut fib = input.clone();
        fib.retain(|_, hop| hop.starts_with("link#") || (hop == "em0" && rng.bool()));
        apply(&mut fib, &commands);
        assert_eq!(forwarding(&fib), forwarding(&input), "{table}\n{commands}");
    }
}
