//! Input without end, under a cap on memory.

use crate::common::cli::Shell;

const CAP: &str = "ulimit -v 300000";

#[test]
fn a_repeated_line_is_refused() {
    for (start, line) in [
        ("", "10.0.0.0/8 a"),
        ("", "+ 10.0.0.0/8 a"),
        ("", ""),
        ("", "10.0.0.0/8 ::1 UGS em0"),
        ("", "default link#1 US em0"),
        ("", "default dev wg0"),
        ("10.0.0.0/8", "nexthop dev wg0 weight 1"),
        ("10.0.0.0/8 unicast [s 1] * (1)", "dev wg0"),
        ("", "S>* 10.0.0.0/8 [1/0] via ::1, em0"),
        ("S>* 10.0.0.0/8 [1/0] via ::1, em0", "* via ::2, em0"),
        ("[", "{\"dst\":\"10.0.0.0/8\",\"dev\":\"wg0\"},"),
        ("{\"10.0.0.0/8\":[", "{\"nexthops\":[]},"),
    ] {
        let script = format!("{CAP}; (echo '{start}'; yes '{line}') | rfibctl convert -");
        let outcome = Shell::with(&[]).script(&script);
        let causes = ["repeated without end", "more paths than the limit"];
        assert!(
            causes.iter().any(|it| outcome.stderr.contains(it)),
            "{line}: {outcome:?}"
        );
        outcome.refused_for("standard input");
    }
}

#[test]
fn a_few_routes_in_turn_are_refused_with_the_limit() {
    let update = |net| format!("BGP4MP|1|A|::1|1|{net}|1|IGP|::1|0|0||NAG||");
    for (start, lines) in [
        ("", "::/1 aa\n::/2 bb".into()),
        ("", "+ ::/1 aa\n- ::/1".into()),
        ("", "::1-::ffff:fffe a\n# and\n::2 b".into()),
        ("", "1.0.0.0/8 ::1 UGS em0\n2.0.0.0/8 ::1 UGS em0".into()),
        (
            "",
            "1.0.0.0/8 dev a table 5\n2.0.0.0/8 dev b table 5".into(),
        ),
        ("", format!("{}\n{}", update("::/1"), update("::/2"))),
        (
            "[",
            r#"{"dst":"::1","dev":"a"},{"dst":"::2","dev":"a"},"#.into(),
        ),
    ] {
        let script = format!("(echo '{start}'; yes '{lines}') | rfibctl convert -");
        (Shell::with(&[]).script(&script)).refused_for("the limit is 1000000 in a row");
    }
}

/// A command that gives 5,000 routes again and again.
fn many(sign: &str) -> String {
    format!("yes \"$(seq -f '{sign}%g::/16 aa' 1000 5999)\"")
}

#[test]
fn repeats_take_no_memory() {
    let script = format!("{CAP}; {} | head -n 12000000 | rfibctl convert -", many(""));
    let outcome = Shell::with(&[]).script(&script);
    assert!(
        outcome
            .stderr
            .contains("11995000 prefixes were given again"),
        "{outcome:?}"
    );
    assert_eq!(outcome.fine().lines().count(), 5000);
}

#[test]
fn deep_or_huge_json_is_refused() {
    for (start, more) in [
        ("", "["),
        ("", "{\"statistics\":"),
        ("{\"statistics\":{\"x\":", "["),
        ("[{\"dst\":\"", "a"),
        ("[{\"dst\":\"::1\",\"flags\":[", "\"a\","),
        ("[{\"nexthops\":", "[{\"nexthops\":"),
        ("{\"rt-family\":[{\"address-family\":[", "1,"),
    ] {
        let script =
            format!("{CAP}; (printf '{start}'; yes '{more}' | tr -d '\\n') | rfibctl convert -");
        let outcome = Shell::with(&[]).script(&script);
        assert!(
            !outcome.stderr.contains("out of memory"),
            "{more}: {outcome:?}"
        );
        outcome.refused_for("JSON");
    }
}

#[test]
fn running_out_of_memory_is_an_error() {
    let script = format!(
        "{CAP}; {} | rfibctl convert /dev/null --updates -",
        many("+ ")
    );
    Shell::with(&[])
        .script(&script)
        .refused_for("out of memory");
}
