//! What the benchmark prints for people, and what it advises.

use crate::commands::json;
use crate::common::cli::Shell;
use rfibctl::bench::{Mode, Pattern, Rates, Router, Timing, advice};
use serde_json::Value;

const ROUTER: Router = Router {
    fib: Some(2),
    packets_per_second: 2_000_000,
};

/// Nanoseconds on scattered and on hot keys, beside timings that must not count.
fn timings(algo: &str, bytes: u64, mode: Mode, [scattered, hot]: [f64; 2]) -> [Timing; 4] {
    let timing = |pattern, mode, nanos: f64| Timing {
        algo: algo.into(),
        family: 4,
        bytes,
        pattern,
        mode,
        threads: 1,
        rates: Rates::new(vec![1e3 / nanos]),
    };
    [
        timing(Pattern::Uniform, mode, 1.0),
        timing(Pattern::PerPrefix, Mode::Batch, 1.0 / (bytes + 1) as f64),
        timing(Pattern::PerPrefix, mode, scattered),
        timing(Pattern::Repeated, mode, hot),
    ]
}

fn advise<const N: usize>(all: [[Timing; 4]; N]) -> String {
    advice(all.as_flattened(), 4, &ROUTER).unwrap()
}

#[test]
fn it_is_the_smallest_of_the_fastest_against_the_best_stock_algorithm() {
    let all = [
        timings("radix", 90_000_000, Mode::Packet, [500.0, 100.0]),
        timings("dpdk_lpm", 1, Mode::Packet, [100.0, 20.0]),
        timings("dpdk_lpm", 1, Mode::Burst, [90.0, 20.0]),
        timings("dpdk_lpm+hook", 1, Mode::Burst, [1.0, 1.0]),
        timings("dpdk_fib", 1, Mode::Packet, [1.0, 1.0]),
        timings("poptrie", 1, Mode::Packet, [1.0, 1.0]),
        timings("rfib_d18r", 1, Mode::Packet, [1.0, 1.0]),
        timings("rfib_direct", 9_000_000, Mode::Packet, [45.0, 25.0]),
        timings("rfib_spider+ortc", 2_460_000, Mode::Packet, [50.0, 25.0]),
        timings(
            "rfib_spider+ortc+hook",
            2_460_000,
            Mode::Burst,
            [30.0, 10.0],
        ),
        timings("rfib_dxr", 1000, Mode::Packet, [90.0, 15.0]),
    ];
    assert_eq!(
        advise(all),
        "IPv4: choose rfib_spider+ortc, which takes 2.5 MB.\n  \
         Speed against dpdk_lpm, the best stock algorithm that was timed: 2.0 times on scattered traffic, 0.8 times on hot traffic.\n  \
         Share of a core saved at 2000000 packets a second: 10.0% on scattered traffic, -1.0% on hot traffic.\n  \
         With the receive hook, in bursts of 16: 3.0 times on scattered traffic, 2.0 times on hot traffic.\n  \
         On FreeBSD: rfibctl algo spider --family 4 --fib 2; setfib 2 sysctl net.route.algo.rfib.inet.aggregate=1\n  \
         Not compared: fib_dxr. On FreeBSD, run `kldload fib_dxr` and `rfibctl bench --kernel`."
    );
}

#[test]
fn it_says_when_a_stock_algorithm_won() {
    let all = [
        timings("radix4", 0, Mode::Single, [100.0, 100.0]),
        timings("fib_dxr", 0, Mode::Single, [10.0, 11.0]),
        timings("rfib_rope", 9, Mode::Single, [5.0, 5.0]),
        timings("rfib_dxr", 262_144, Mode::Single, [20.0, 10.0]),
    ];
    assert_eq!(
        advise(all),
        "IPv4: choose fib_dxr: that stock algorithm was the fastest.\n  \
         Against it, rfib's best was rfib_dxr, in 263 KB: 0.5 times on scattered traffic, 1.1 times on hot traffic.\n  \
         Not compared: DPDK. On FreeBSD, run `kldload dpdk_lpm4` and `rfibctl bench --kernel`.\n  \
         These were tight loops, which favour large tables over small ones and over a cache."
    );
}

#[test]
fn it_rests_on_packet_mode_where_that_was_timed() {
    // Halving a short time does not make up for adding half to a long one.
    let all = [
        timings("radix", 1000, Mode::Single, [1000.0, 1000.0]),
        timings("radix", 1000, Mode::Packet, [1000.0, 400.0]),
        timings("rfib_spider", 1000, Mode::Single, [11.0, 11.0]),
        timings("rfib_spider", 1000, Mode::Packet, [150.0, 20.0]),
        timings("rfib_dxr", 1000, Mode::Single, [33.0, 33.0]),
        timings("rfib_dxr", 1000, Mode::Packet, [100.0, 40.0]),
    ];
    assert!(advise(all).starts_with("IPv4: choose rfib_dxr"));
}

#[test]
fn against_the_radix_tree_alone_it_names_who_is_missing_and_saves_one_core_at_most() {
    let said = advise([
        timings("radix", 1000, Mode::Packet, [1400.0, 400.0]),
        timings("rfib_direct", 1000, Mode::Packet, [50.0, 10.0]),
        timings("rfib_dxr", 1000, Mode::Packet, [45.0, 15.0]),
    ]);
    for part in [
        "IPv4: choose rfib_direct",
        "100.0% on scattered traffic, 78.0% on hot traffic",
        "Not compared: fib_dxr and DPDK. On FreeBSD, run `kldload fib_dxr dpdk_lpm4` and",
    ] {
        assert!(said.contains(part), "{said}");
    }
}

#[test]
fn packets_are_shown_in_nanoseconds_and_as_their_inverse_in_json() {
    let command = "bench --generate 1 --shape long --algo dxr --mode packet,burst4 --keys repeated \
                   --threads 1 --count 999 --rounds 1 --turn-ms 1 --churn 0 --timed-changes 0";
    let text = Shell::with(&[]).run(command).fine();
    assert_eq!(text.matches("Nanoseconds a packet").count(), 4, "{text}");
    let report = json(
        &Shell::with(&[])
            .run(&format!("{command} --pages both --json"))
            .fine(),
    );
    let row = |it: &Value| {
        assert!(it["mlps"].as_f64() > Some(0.0));
        format!("{} {}", it["mode"], it["algo"]).replace('"', "")
    };
    let rows: Vec<String> = report["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(row)
        .collect();
    let of_a_family = "packet radix,packet rfib_dxr,packet rfib_dxr+4k,\
                       burst4 radix,burst4 rfib_dxr,burst4 rfib_dxr+hook,burst4 rfib_dxr+4k";
    assert_eq!(rows.join(","), [of_a_family; 2].join(","));
}

#[test]
fn the_default_output_fits_two_screens_lines_its_decimals_up_and_ends_with_advice() {
    let report = Shell::with(&[])
        .run("bench --generate 1 --count 99 --rounds 1 --turn-ms 1")
        .fine();
    assert!(report.lines().count() <= 80, "{report}");
    let (tables, advice) = report
        .split_once("For this table on this machine:\nIPv4: ")
        .unwrap();
    assert!(advice.contains("on scattered traffic") && advice.contains("\nIPv6: "));
    let rates = tables.split("\n\n").nth(1).unwrap().lines().skip(2);
    let points: Vec<Vec<usize>> = rates
        .map(|row| row.match_indices('.').map(|it| it.0).collect())
        .collect();
    assert!(
        points.len() == 8 && points.iter().all(|row| row.len() == 8 && *row == points[0]),
        "{tables}"
    );
}
