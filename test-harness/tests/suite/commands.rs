//! rfibctl from the outside.

use crate::common::cli::{Shell, gzip};
use rfib::Prefix;
use rfibctl::bench::{Keys, Mode, Pattern, Rates, Timing, chart};
use serde_json::Value;
use std::collections::HashMap;

const TABLE: &[u8] = b"10.1.2.0/24 b\n10.0.0.0/8 a\n10.1.2.3/32 c\n10.9.0.0/16 -\n";
const UPDATES: &[u8] = b"- 10.1.2.0/24\n+ 0.0.0.0/0 d\n- 172.16.0.0/12\n+ 10.1.2.3/32 e\n";

fn shell() -> Shell {
    Shell::with(&[
        ("table", TABLE),
        ("packed", &gzip(TABLE)),
        ("updates", UPDATES),
    ])
}

pub fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn lookup_answers_from_arguments_and_standard_input() {
    let expected = "10.1.2.3 c\n10.1.2.4 b\n10.9.1.1 -\n8.8.8.8 -\n";
    for table in [
        "table",
        "packed",
        "table --algo d16r",
        "table --algo rfib_d18r",
    ] {
        let command = format!("lookup {table} 10.1.2.3 10.1.2.4 10.9.1.1 8.8.8.8");
        assert_eq!(shell().run(&command).fine(), expected);
    }
    assert_eq!(
        shell()
            .pipe(b"10.1.2.3\n10.1.2.4\n\n10.9.1.1\n8.8.8.8", "lookup table")
            .fine(),
        expected
    );
    assert_eq!(
        shell().pipe(&gzip(TABLE), "lookup - 10.1.2.4").fine(),
        "10.1.2.4 b\n"
    );
}

#[test]
fn updates_are_replayed_in_order() {
    let answers = shell().run("lookup table --updates updates 10.1.2.3 10.1.2.4 8.8.8.8 10.9.1.1");
    assert_eq!(
        answers.fine(),
        "10.1.2.3 e\n10.1.2.4 a\n8.8.8.8 d\n10.9.1.1 -\n"
    );
    assert_eq!(
        shell().run("convert table --updates updates").fine(),
        "0.0.0.0/0 d\n10.0.0.0/8 a\n10.1.2.3/32 e\n10.9.0.0/16 -\n"
    );
}

#[test]
fn verify_gives_a_verdict_for_each_structure() {
    let verdicts = shell().run("verify table --updates updates").fine();
    for algorithm in <u32 as rfib::Family>::ALGORITHMS {
        assert!(
            verdicts.contains(&format!("{} IPv4: ok, 4 routes", algorithm.name())),
            "{verdicts}"
        );
    }
}

#[test]
fn a_bad_line_gets_its_file_number_and_cause() {
    for (line, cause) in [
        (
            "10.0.0.0/33 a",
            "bad:2: \"33\" is not a prefix length from 0 to 32",
        ),
        (
            "10.0.0.256/8 a",
            "bad:2: \"10.0.0.256\" is not an IP address",
        ),
        ("10.0.0.0/8 a b c", "bad:2: expected PREFIX NEXTHOP"),
    ] {
        let shell = Shell::with(&[("bad", format!("1.0.0.0/8 a\n{line}\n").as_bytes())]);
        shell.run("convert bad").refused_for(cause);
    }
    shell()
        .pipe(b"* 10.0.0.0/8 a", "convert table --updates -")
        .refused_for("standard input:1: expected `+");
    let outcome = shell().pipe(b"1.1.1.1\r\nnonsense", "lookup table");
    assert!(outcome.stderr.contains("standard input:2"), "{outcome:?}");
    assert_eq!((outcome.status, &*outcome.stdout), (2, "1.1.1.1 -\n"));
    shell()
        .run("convert missing")
        .refused_for("missing: No such file");
    shell()
        .run("verify table --algo trie")
        .refused_for("the structures are rfib_direct");
}

#[test]
fn stats_describes_the_structure() {
    let stats = json(&shell().run("stats table --algo d16r --json").fine());
    let stats = &stats["structures"][0];
    assert_eq!(
        (&stats["algo"], &stats["routes"]),
        (&"rfib_d16r".into(), &4.into())
    );
    assert_eq!(stats["formats"]["long ranges"]["chunks"], 1);
    assert_eq!(stats["formats"]["long ranges"]["bytes"], 5 * 4);
    assert_eq!(stats["formats"]["uniform"]["chunks"], 65_535);
}

#[test]
fn bench_prints_the_documented_json() {
    let report = json(
        &shell()
            .run("bench table --algo dxr --count 1000 --rounds 1 --turn-ms 1 --json")
            .fine(),
    );
    let results = report["results"].as_array().unwrap();
    for keys in ["uniform", "per-prefix"] {
        for mode in ["single", "serial", "batch"] {
            let wanted =
                |it: &&Value| it["algo"] == "rfib_dxr" && it["keys"] == keys && it["mode"] == mode;
            let result = results.iter().find(wanted).unwrap();
            assert_eq!(
                (&result["family"], &result["threads"]),
                (&4.into(), &1.into())
            );
            assert!(
                result["mlps"].as_f64().unwrap() > 0.0 && result["bytes"].as_u64().unwrap() > 0
            );
        }
    }
}

#[test]
fn bench_times_the_lock_when_asked() {
    let locks = |table: &str, flag: &str| {
        let options = "--algo dxr,rope --count 9 --rounds 2 --turn-ms 1 --timed-changes 0 --json";
        let shell = Shell::with(&[("table", table.as_bytes())]);
        json(&shell.run(&format!("bench table {options} {flag}")).fine())["locks"].take()
    };
    let table = "0.0.0.0/0 a\n10.0.0.0/8 b\n10.1.2.0/24 c\n";
    assert_eq!(locks(table, ""), serde_json::json!([]));

    let rows = locks(table, "--locks");
    assert_eq!(
        [&rows[0]["algo"], &rows[1]["algo"]],
        ["rfib_dxr", "rfib_rope"]
    );
    for row in rows.as_array().unwrap() {
        // One look for each group of slots, and one for each slot of the group with a route.
        assert!(row["holds"].as_u64().unwrap() >= 1024 + 64);
        assert!(row["longest_hold_us"].as_f64().unwrap() > 0.0);
        assert!(row["widest_change_us"].as_f64().unwrap() > 0.0);
    }
    // The default route has no chunks to mark.
    assert!(locks("0.0.0.0/0 a\n", "--locks")[0]["widest_change_us"].is_null());
}

#[test]
#[cfg_attr(target_os = "freebsd", ignore = "there is a live FIB here")]
fn live_commands_say_that_they_need_freebsd() {
    shell().run("verify --fib 0").refused_for("only on FreeBSD");
    shell()
        .run("load table --fib 1")
        .refused_for("only on FreeBSD");
}

#[test]
fn zipf_keys_come_in_proportion_to_one_over_their_rank() {
    const DRAWS: usize = 1 << 20;
    let mut counts = HashMap::<u128, usize>::new();
    let network = Prefix::new(0x2001 << 112, 16);
    for key in Pattern::Zipf.keys(
        &[(network, 2)],
        Keys {
            count: DRAWS,
            traffic: None,
        },
    ) {
        assert_eq!(Prefix::new(key, 16), network);
        *counts.entry(key).or_default() += 1;
    }
    let mut counts: Vec<usize> = counts.into_values().collect();
    counts.sort_unstable_by(|a, b| b.cmp(a));

    let weights = || (1..=1 << 20).map(|rank| 1.0 / f64::from(rank));
    let scale = DRAWS as f64 / weights().sum::<f64>();
    let close = |seen: usize, expected: f64| (seen as f64 / expected - 1.0).abs() < 0.02;
    for top in [1, 2, 10, 100, 1000] {
        let expected = weights().take(top).sum::<f64>() * scale;
        assert!(close(counts[..top].iter().sum(), expected), "top {top}");
    }
    // The tail shows in how many keys come at all.
    let distinct = weights().map(|weight| 1.0 - (-weight * scale).exp());
    assert!(close(counts.len(), distinct.sum()));
}

#[test]
fn bench_times_threads_churn_and_updates_and_draws_a_chart() {
    let shell = shell();
    let command = "bench table --updates updates --keys repeated --threads 1,3 --count 999 --rounds 1 --turn-ms 3";
    let report = json(
        &shell
            .run(&format!("{command} --json --svg chart.svg"))
            .fine(),
    );
    let rows = |part: &str, algo: &str| -> Vec<&Value> {
        report[part]
            .as_array()
            .unwrap()
            .iter()
            .filter(|row| row["algo"] == algo)
            .collect()
    };
    assert_eq!(
        rows("results", "radix")
            .iter()
            .filter(|row| row["threads"] == 3)
            .count(),
        4
    );
    assert!(
        rows("under_churn", "rfib_rope")[0]["share_kept"]
            .as_f64()
            .unwrap()
            > 0.0
    );
    // One of the four changes withdraws a prefix that is not there.
    let updates: Vec<_> = rows("updates", "rfib_spider")
        .iter()
        .map(|row| format!("{} {}", row["length"], row["changes"]))
        .collect();
    assert_eq!(updates, ["null 3", "0 1", "24 1", "32 1"]);
    let chart = shell.read("chart.svg");
    assert!(chart.contains("IPv4, batch") && chart.contains("repeated keys"));
}

#[test]
fn a_chart_copes_with_any_timings() {
    let timing = |algo: &str, family, pattern, threads, rate| Timing {
        algo: algo.into(),
        family,
        bytes: 0,
        pattern,
        mode: Mode::Single,
        threads,
        rates: Rates::new(vec![rate]),
    };
    let timings = [
        timing("idle", 4, Pattern::Zipf, 2, 0.0),
        timing("a<b", 6, Pattern::Uniform, 2, 1234.0),
        timing("idle", 4, Pattern::Uniform, 2, 0.0),
        timing(&"long".repeat(50), 6, Pattern::Repeated, 2, 0.5),
        timing("crowded", 4, Pattern::Zipf, 8, 1.0),
    ];
    for count in 0..=timings.len() {
        let chart = chart(&timings[..count]);
        assert!(!chart.contains("NaN") && !chart.contains("=\"-"), "{chart}");
    }
    let chart = chart(&timings);
    assert_eq!(chart.matches("idle").count(), 1);
    assert!(chart.contains("a&lt;b") && chart.contains("2 threads"));
    assert!(!chart.contains("crowded"));
}
