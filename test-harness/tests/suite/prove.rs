//! `prove.sh`, which sums up the kernel scripts' checks.

use std::fs;
use std::process::Command;

/// Whether a script passes, and the line with the totals.
fn prove(script: &str) -> (bool, String) {
    let folder = tempfile::tempdir().unwrap();
    let prove = folder.path().join("prove.sh");
    fs::write(&prove, include_str!("../kernel/prove.sh")).unwrap();
    fs::write(folder.path().join("script.sh"), script).unwrap();
    let output = (Command::new("sh").arg(prove).arg("script.sh"))
        .env("LC_ALL", "C")
        .output()
        .unwrap();
    let said = String::from_utf8(output.stdout).unwrap();
    (output.status.success(), said.lines().last().unwrap().into())
}

#[test]
fn a_missing_command_fails_a_script_whose_checks_pass() {
    assert_eq!(
        prove("no-such-command | cat >table; echo 'ok 1 - it loads'"),
        (false, "1 passed, 1 failed, 0 skipped".into())
    );
}

#[test]
fn a_check_or_a_comment_may_say_not_found() {
    assert_eq!(
        prove("echo 'ok 1 - it says: not found'; echo '# route: not found'"),
        (true, "1 passed, 0 failed, 0 skipped".into())
    );
}

#[test]
fn a_command_that_fails_has_not_printed_what_was_expected() {
    let library = include_str!("../kernel/lib.sh");
    let start = library.find("prints() {").unwrap();
    let prints = &library[start..start + library[start..].find("\n}\n").unwrap() + 3];
    let script =
        format!("{prints}for it in true false; do prints '' $it && echo ok || echo not ok; done");
    assert_eq!(
        prove(&script),
        (false, "1 passed, 1 failed, 0 skipped".into())
    );
}
