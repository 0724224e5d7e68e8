//! Tables as operators have them.

mod columns;
mod daemons;
mod endless;
mod marks;
mod mrt_kinds;
mod netstat;
mod next_hops;
mod pasted;
mod plain;

use crate::common::cli::{Outcome, Shell, gzip};
use crate::common::mrt::{self, Path, via};
use rfibctl::input::{Limits, Reader, Role};
use std::io::Write;

const PLAIN: &str =
    "0.0.0.0/0 192.0.2.1\n10.0.0.0/8 192.0.2.2\n10.1.2.3/32 192.0.2.3\n2001:db8::/32 2001:db8::a\n";

fn convert(input: impl AsRef<[u8]>, options: &str) -> Outcome {
    Shell::with(&[]).pipe(input.as_ref(), &format!("convert - {options}"))
}

fn utf_16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// The text reads as `expected` however it was saved or pasted.
#[track_caller]
fn reads_as(text: &str, expected: &str) {
    let with_bom = format!("\u{feff}{text}");
    let saved = [
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', "\r\r\n"),
        text.replace('\n', " \n\n"),
        text.replace('\t', "        "),
        "\n".repeat(20_000) + text,
        with_bom.clone(),
    ];
    let encoded = [
        utf_16(&with_bom, u16::to_le_bytes),
        utf_16(&with_bom, u16::to_be_bytes),
        utf_16(&format!("\u{feff}\n\n\n\n\n\n{text}"), u16::to_be_bytes),
        gzip(text.as_bytes()),
    ];
    for input in saved.map(String::into_bytes).into_iter().chain(encoded) {
        let (mut reader, mut printed) = (Reader::default(), Vec::new());
        let shown = String::from_utf8_lossy(&input).trim_start().to_owned();
        let routes = reader.read_bytes(input, Role::Table);
        let routes = routes.unwrap_or_else(|error| panic!("{error:#}\n{shown}"));
        routes.write_plain(&reader.names, &mut printed).unwrap();
        assert_eq!(String::from_utf8(printed).unwrap(), expected, "{shown}");
    }
}

#[track_caller]
fn warns(text: &str, warning: &str) -> String {
    let outcome = convert(text, "");
    assert!(outcome.stderr.contains(warning), "{outcome:?}");
    outcome.fine()
}

fn bzip2(content: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn xz(content: &[u8]) -> Vec<u8> {
    let mut encoder =
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(1)).unwrap();
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn an_odd_next_hop_is_written_so_that_it_reads_back_or_is_refused() {
    for hop in [
        "\"a;b\"",
        "\"a|b\"",
        "\"#a\"",
        "\"//a\"",
        "\",a\"",
        "a\"b",
        "a#",
        "*[a",
        "dev[a]*",
        "blackhole[a](",
        "a?><statistics",
        "linkdown",
    ] {
        let line = format!("10.0.0.0/8 {hop}\n");
        assert_eq!(convert(&line, "").fine(), line);
    }
    for gateway in ["a,", "\"a", "a\";b"] {
        convert(format!("Routing tables\n10.0.0.0/8 {gateway} U em0\n"), "")
            .refused_for("stray comma or quotation mark");
    }
}

#[test]
fn plain_tables_read_the_same_however_they_are_saved() {
    let with_bom = format!("\u{feff}{PLAIN}");
    let texts = [
        PLAIN.replace(' ', "\t"),
        PLAIN.replace(' ', ","),
        PLAIN.replace(' ', " , "),
        PLAIN.replace(' ', ";").replace('\n', ";;\n;;\n"),
        format!(
            "\"{}",
            PLAIN.replace(' ', "\",\"").replace('\n', "\"\r\n\"")
        ) + "\"",
        format!("Routes of 2026-05-11\n\nprefix,next hop\n------ --------\n{PLAIN}"),
        format!("# saved\n\n{}", PLAIN.replace('\n', "  # why\n\n")),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.trim_end().into(),
        PLAIN.to_uppercase(),
        PLAIN.replace("/8", "/255.0.0.0").replace("/0", " 0.0.0.0"),
        PLAIN.replace("/8 ", ",255.0.0.0,").replace("3/32", "3"),
        PLAIN.replace("0.0.0.0/0", "default"),
        with_bom.clone(),
    ];
    let bytes = [
        utf_16(&with_bom, u16::to_le_bytes),
        utf_16(&with_bom, u16::to_be_bytes),
        [b"# r\xe9seau\n", PLAIN.as_bytes()].concat(),
        [gzip(&PLAIN.as_bytes()[..30]), gzip(&PLAIN.as_bytes()[30..])].concat(),
        bzip2(PLAIN.as_bytes()),
        xz(PLAIN.as_bytes()),
    ];
    for input in texts.map(String::into_bytes).iter().chain(&bytes) {
        assert_eq!(
            convert(input, "").fine(),
            PLAIN,
            "{}",
            String::from_utf8_lossy(input)
        );
    }
}

#[test]
fn lists_groups_and_defaults_are_understood() {
    assert_eq!(
        convert("10.0.0.0 255.0.0.0\n::1\n", "").fine(),
        "10.0.0.0/8 present\n::1/128 present\n"
    );
    assert_eq!(convert("10.0.0.0/8 a,b\n", "").fine(), "10.0.0.0/8 a,b\n");
    assert_eq!(
        convert("default a\n2000::/3 b\n", "").fine(),
        "::/0 a\n2000::/3 b\n"
    );
    assert_eq!(
        convert("default 2001:db8::1\n", "").fine(),
        "::/0 2001:db8::1\n"
    );
    assert_eq!(
        convert("+ 1.0.0.0/8 a\n+ 2.0.0.0/8 b\n- 1.0.0.0/8\n", "").fine(),
        "2.0.0.0/8 b\n"
    );
}

#[test]
fn host_bits_and_repeats_are_counted() {
    let outcome = convert("10.1.2.3/8 a\n10.0.0.0/8 b\n10.0.0.0/8 c\n", "");
    assert!(
        outcome.stderr.contains("1 prefix had host bits set")
            && outcome.stderr.contains("2 prefixes were given again")
    );
    assert_eq!(outcome.fine(), "10.0.0.0/8 c\n");
}

#[test]
fn what_is_wrong_is_refused_with_its_line() {
    for (input, cause) in [
        (
            &b"10.0.0/8 a\n1.0.0.0/8 a\n"[..],
            ":1: \"10.0.0\" is not an IP address",
        ),
        (
            b"1.0.0.0/8 a\ntotal 1\n",
            ":2: \"total\" is not an IP address",
        ),
        (b"1.0.0.0/8 a\n2.0.0.0/8\n", ":2: this line has no next hop"),
        (
            b"1.0.0.0 255.0.255.0 a\n",
            ":1: \"255.0.255.0\" is not a netmask",
        ),
        (b"192.0.2.1,1.0.0.0/8\n", ":1: the prefix must come first"),
        (b"1.0.0.0/8,a,b\n", ":1: expected PREFIX NEXTHOP"),
        (b"1.0.0.0/8 r\xe9seau\n", "not one word of UTF-8"),
        (b"1.0.0.0/8 a\n- 1.0.0.0/8\n", ":2: this is a change"),
        (
            b"<html>\n<p>Not found\n",
            "is not a route, and none follows",
        ),
        (b"\x7fELF\x02\x01\x01\x00", "neither text"),
    ] {
        convert(input, "").refused_for(cause);
    }
}

#[test]
fn a_cut_download_needs_partial() {
    let table: String = (0..30_000u32)
        .map(|n| {
            format!(
                "10.{}.{}.0/24 hop{:x}\n",
                n / 256,
                n % 256,
                n.wrapping_pow(5)
            )
        })
        .collect();
    let prefixes: Vec<String> = table
        .lines()
        .take(200)
        .map(|line| line.split(' ').next().unwrap().into())
        .collect();
    let path = [via(0, "192.0.2.1", &[1])];
    let dump = mrt::dump(
        false,
        &prefixes
            .iter()
            .map(|it| (&it[..], &path[..]))
            .collect::<Vec<_>>(),
    );
    for whole in [
        gzip(table.as_bytes()),
        bzip2(table.as_bytes()),
        xz(table.as_bytes()),
        dump,
    ] {
        let (all, cut) = (convert(&whole, "").fine(), &whole[..whole.len() * 3 / 4]);
        convert(cut, "").refused_for("cut short");
        let part = convert(cut, "--partial").fine();
        assert!(all.starts_with(&part) && (1..all.len()).contains(&part.len()));
    }
}

#[test]
fn limits_are_refused_by_name() {
    let usual = Limits::default();
    for (limits, cause) in [
        (
            Limits { routes: 3, ..usual },
            "input:4: there are more routes than the limit of 3",
        ),
        (
            Limits {
                next_hops: 2,
                ..usual
            },
            "input:3: there are more next hops than the limit of 2",
        ),
        (
            Limits {
                line_bytes: 22,
                ..usual
            },
            "input:4: the line is over the limit of 22 bytes",
        ),
        (
            Limits {
                text_bytes: 50,
                ..usual
            },
            "over the limit of 50 bytes, decompressed",
        ),
    ] {
        let mut reader = Reader::default();
        reader.options.limits = limits;
        let error = format!(
            "{:#}",
            reader
                .read_bytes(gzip(PLAIN.as_bytes()), Role::Table)
                .unwrap_err()
        );
        assert!(error.contains(cause), "{error}");
    }
}

#[rustfmt::skip]
const NETSTAT: [(&str, &[[&str; 3]]); 2] = [
    ("Internet", &[
        ["default", "192.0.2.1", "UGS"], ["10/8", "192.0.2.9", "UGS"], ["10/8", "192.0.2.3", "UGS"],
        ["10.1.2.3", "2001:db8::5", "UGHS"], ["172.16.0.0/12", "127.0.0.1", "UGSB"], ["192.168.1", "link#2", "U"],
    ]),
    ("Internet6", &[["default", "fe80::1%em0", "UG"], ["fe80::%lo0/64", "link#1", "U"], ["ff02::/16", "link#1", "URS"]]),
];

#[test]
fn netstat_reads_the_same_in_each_form() {
    let text = |middle: &str| {
        let section = |(name, routes): (&str, &[[&str; 3]])| {
            let lines: String = routes
                .iter()
                .map(|route| format!("{} {middle}em0\n", route.join("   ")))
                .collect();
            format!("\n{name}:\nDestination  Gateway  Flags  Netif Expire\n{lines}")
        };
        format!("Routing tables (fib: 1)\n{}", NETSTAT.map(section).concat())
    };
    let families = NETSTAT.map(|(name, routes)| {
        let entry = |it: &[&str; 3]| serde_json::json!({"destination": it[0], "gateway": it[1], "flags": it[2], "weight": 1});
        serde_json::json!({"address-family": name, "rt-entry": routes.iter().map(entry).collect::<Vec<_>>()})
    });
    let json = serde_json::json!({"statistics": {"route-information": {"route-table": {"rt-family": families}}}});
    for input in [text(""), text("4 1500 "), json.to_string()] {
        let outcome = convert(&input, "");
        assert!(outcome.stderr.contains("1 route has a zone"));
        assert_eq!(
            outcome.fine(),
            "0.0.0.0/0 192.0.2.1\n10.0.0.0/8 192.0.2.3,192.0.2.9\n10.1.2.3/32 2001:db8::5\n172.16.0.0/12 blackhole\n\
             192.168.1.0/24 link#2\n::/0 fe80::1%em0\nff02::/16 reject\n"
        );
        convert(input.replace("192.0.2.1", "gw.example"), "").refused_for("run netstat with -n");
        convert(input.replace("10.1.2.3", "localhost"), "").refused_for("run netstat with -n");
    }
    assert!(
        convert(json.to_string().replace("Internet6", "IPX"), "")
            .stderr
            .contains("3 entries are of other")
    );
    assert_eq!(warns("", "has no routes"), "");
    convert("{\"other\": 1}", "").refused_for("not from `netstat");
}

#[test]
fn mrt_dumps_give_each_kind_of_next_hop() {
    let routes: [(&str, &[Path]); 5] = [
        (
            "10.0.0.0/8",
            &[via(0, "198.18.0.1", &[1, 2]), via(1, "198.18.0.2", &[3])],
        ),
        ("11.0.0.0/8", &[via(0, "", &[1])]),
        ("2001:db8:1::/48", &[via(0, "2001:db8::1", &[1])]),
        ("2001:db8:2::/48", &[via(0, "2001:db8::2 fe80::2", &[1])]),
        ("2001:db8:3::/48", &[via(0, "0.0.0.0 2001:db8::3", &[1])]),
    ];
    for add_path in [false, true] {
        let dump = mrt::dump(add_path, &routes);
        assert_eq!(
            convert(&dump, "").fine(),
            "10.0.0.0/8 198.18.0.2\n11.0.0.0/8 unknown\n2001:db8:1::/48 2001:db8::1\n\
             2001:db8:2::/48 2001:db8::2\n2001:db8:3::/48 2001:db8::3\n"
        );
        assert!(
            convert(&dump, "--peer 192.0.2.0")
                .fine()
                .starts_with("10.0.0.0/8 198.18.0.1\n")
        );
        convert(&dump, "--peer 192.0.2.7").refused_for("its peers are 192.0.2.0, 192.0.2.1");
    }
    let one_peer = mrt::dump(
        true,
        &[(
            "10.0.0.0/8",
            &[via(0, "198.18.0.1", &[1]), via(0, "198.18.0.2", &[1, 2])],
        )],
    );
    assert_eq!(convert(one_peer, "").fine(), "10.0.0.0/8 198.18.0.1\n");
    assert_eq!(
        convert(
            mrt::version_1_entry("10.0.0.0", 8, via(2, "198.18.0.7", &[1])),
            ""
        )
        .fine(),
        "10.0.0.0/8 198.18.0.7\n"
    );
    convert(PLAIN, "--peer 192.0.2.0").refused_for("--peer needs an MRT file");
}

#[test]
fn updates_go_on_from_the_dumps_paths() {
    let (long, short) = (via(0, "198.18.0.1", &[1, 2]), via(1, "198.18.0.2", &[3]));
    let dump = mrt::dump(
        false,
        &[
            ("10.0.0.0/8", &[long, short]),
            ("11.0.0.0/8", &[via(2, "198.18.0.3", &[4])]),
        ],
    );
    let updates = [
        mrt::withdraw("10.0.0.0/8", 1),
        mrt::announce("12.0.0.0/8", short, &[24, 1]),
        mrt::session_down(2),
    ];
    let text = "TABLE_DUMP2|1|B|192.0.2.0|1|10.0.0.0/8|1 2|IGP|198.18.0.1|0|0||NAG||\n\
                TABLE_DUMP2_AP|1|B|192.0.2.1|3|10.0.0.0/8|0|3|IGP|198.18.0.2|100|0||NAG||\n\
                TABLE_DUMP2|1|B|192.0.2.2|4|11.0.0.0/8|4|IGP|255.255.255.255|0|0||NAG||\n";
    let text_updates = "BGP4MP|2|W|192.0.2.1|3|10.0.0.0/8\n\
                        BGP4MP_ET|2.5|A|192.0.2.1|3|12.0.0.0/8|3|IGP|198.18.0.2|100|0||NAG||\n\
                        BGP4MP|3|STATE|192.0.2.2|4|6|1\n";
    assert_eq!(
        convert(text, "").fine(),
        "10.0.0.0/8 198.18.0.2\n11.0.0.0/8 unknown\n"
    );
    convert(&text[..text.len() - 20], "").refused_for("cut short");
    for (table, updates) in [
        (&dump[..], &updates.concat()[..]),
        (text.as_bytes(), text_updates.as_bytes()),
    ] {
        let outcome = Shell::with(&[("table", table), ("updates", updates)])
            .run("convert table --updates updates");
        assert_eq!(
            outcome.stderr.contains("1 list of prefixes is damaged"),
            table == dump
        );
        assert_eq!(
            outcome.fine(),
            "10.0.0.0/8 198.18.0.1\n12.0.0.0/8 198.18.0.2\n"
        );
    }
}
