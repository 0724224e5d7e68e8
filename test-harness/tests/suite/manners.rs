//! How rfibctl treats its streams.

use crate::common::cli::Shell;
use std::io::{BufRead, BufReader, Write};

fn shell() -> Shell {
    Shell::with(&[("table", b"10.0.0.0/8 a\n")])
}

#[test]
fn a_full_disk_is_an_error() {
    for command in [
        "convert table",
        "aggregate table",
        "aggregate table --format route",
        "lookup table 10.0.0.1",
        "verify table --algo dxr",
        "stats table",
        "stats table --json",
        "bench table --algo dxr --count 9 --rounds 1 --turn-ms 1 --churn 0 --timed-changes 0",
        "completions zsh",
        "--help",
    ] {
        let outcome = shell().script(&format!("rfibctl {command} >/dev/full"));
        outcome.refused_for("cannot write to standard output: No space left");
    }
    assert_eq!(
        shell().script("rfibctl convert table 2>/dev/full").fine(),
        "10.0.0.0/8 a\n"
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let outcome = shell().script("yes 10.0.0.1 2>/dev/null | rfibctl lookup table | head -n 1");
    assert_eq!(outcome.stderr, "1 IPv4 and 0 IPv6 routes, 1 next hop\n");
    assert_eq!(outcome.fine(), "10.0.0.1 a\n");
}

#[test]
fn lookup_answers_each_line_before_the_next_comes() {
    let shell = shell();
    let mut child = shell.start("rfibctl lookup table");
    let mut input = child.stdin.take().unwrap();
    let answers = BufReader::new(child.stdout.take().unwrap()).lines();
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        answers
            .map(Result::unwrap)
            .try_for_each(|it| sender.send(it))
    });
    for (typed, answer) in [
        ("10.0.0.1\n", "10.0.0.1 a"),
        ("::1\r\n10.", "::1 -"),
        ("0.0.2\r", "10.0.0.2 a"),
    ] {
        input.write_all(typed.as_bytes()).unwrap();
        assert_eq!(
            receiver
                .recv_timeout(std::time::Duration::from_secs(120))
                .unwrap(),
            answer
        );
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_pipe_that_is_not_read_is_mentioned() {
    let mentions = |line: &str| {
        shell()
            .script(line)
            .stderr
            .contains("give `-` as the table")
    };
    assert!(mentions("cat table | rfibctl convert | head -n 1"));
    assert!(!mentions("cat table | rfibctl convert -"));
    assert!(!mentions(
        "cat table | rfibctl convert --generate 1 | head -n 1"
    ));
    assert!(!mentions("rfibctl convert </dev/null | head -n 1"));
}

#[test]
fn a_table_that_grew_is_said_to_have_grown() {
    let report = |table: &str| shell().pipe(table.as_bytes(), "aggregate -").stderr;
    assert!(report("10.0.0.0/8 a\n10.0.0.0/16 -\n").contains("2 routes became 8, 300.0% more"));
    assert!(
        report("::/1 a\n").contains("1 IPv6 route, 1 next hop\nIPv6: 1 route became 1, 0.0% fewer")
    );
}
