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
fn repeats_take_no_memory() {
    let script = format!("{CAP}; yes '::/1 aa\n::/2 bb' | head -n 12000000 | rfibctl convert -");
    let outcome = Shell::with(&[]).script(&script);
    assert!(
        outcome
            .stderr
            .contains("11999998 prefixes were given again"),
        "{outcome:?}"
    );
    assert_eq!(outcome.fine(), "::/1 aa\n::/2 bb\n");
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
    let script = format!("{CAP}; yes '+ ::/1 aa\n- ::/1' | rfibctl convert /dev/null --updates -");
    Shell::with(&[])
        .script(&script)
        .refused_for("out of memory");
}
