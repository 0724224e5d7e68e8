//! `make qualify`, in a repository whose packages and guests are stand-ins.

use std::fs;
use std::process::Command;
use tempfile::TempDir;

/// A stand-in guest prints its script, and its last line is the exit status.
const REPOSITORY: &str = r##"
    mkdir -p repo/test-harness/tests/kernel/t repo/scripts repo/docs root/libexec sys/sys
    touch kernel root/libexec/ld-elf.so.1
    echo '#define __FreeBSD_version 1501000' >sys/sys/param.h
    printf '# name\r\na amd64 kernel root sys SOAK=20\r\n\nb aarch64 kernel root sys # small\n' >guests
    cd repo
    cp -R "$top/test-harness/tests/qualify" test-harness/tests
    echo target >.gitignore
    echo 'echo 9.9.9' >scripts/version.sh
    printf 'package:\n\techo $(TARGET_ARCH) >>../builds; echo $$PWD/Makefile\n' >Makefile
    cd test-harness/tests/kernel
    echo 'echo "$TARGET_ARCH $TESTS" >>"${KERNEL%/*}/boots"
        [ "$TARGET_ARCH" = amd64 ] || [ ! -f "${KERNEL%/*}/interrupt" ] || { echo "ok 1"; kill $$; }
        echo "# system: $TARGET_ARCH ${SOAK:-brief}"
        sed "\$d" "${0%/*}/$TESTS"
        exit $(tail -n 1 "${0%/*}/$TESTS")' >run.sh
    printf 'ok 1 - a\nok 2 - b # SKIP no BIRD\nok 3 - c # SKIP no BIRD\n0\n' >t/00-first.sh
    printf 'ok 1 - a\nok 2 - b # SKIP no BIRD\nok 3 - c # SKIP no jails\n0\n' >t/20-second.sh
    git init -q ../../.."##;

const COMMIT: &str = "git -C repo add -A
    git -C repo -c user.name=test -c user.email=test@example.com commit -q --allow-empty -m test";
const QUALIFY: &str = "sh repo/test-harness/tests/qualify/run.sh guests";
const SECOND: &str = "repo/test-harness/tests/kernel/t/20-second.sh";

struct Rebuild(TempDir);

impl Rebuild {
    fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.commit(&format!("({REPOSITORY})"));
        site
    }

    /// Whether a shell command succeeds, and all that it says.
    fn run(&self, command: &str) -> (bool, String) {
        let output = (Command::new("sh").args(["-ec", command]))
            .current_dir(self.0.path())
            .env("top", concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
            .env("SOAK", "5")
            .env_remove("TESTS")
            .output()
            .unwrap();
        let said = [output.stdout, output.stderr].concat();
        (output.status.success(), String::from_utf8(said).unwrap())
    }

    fn commit(&self, change: &str) {
        let (is_fine, said) = self.run(&format!("{change}\n{COMMIT}"));
        assert!(is_fine, "{said}");
    }

    /// Whether it qualifies, and how many packages were built and guests booted.
    fn qualify(&self) -> (bool, usize, usize) {
        let (is_fine, _) = self.run(&format!(": >builds; : >boots; {QUALIFY}"));
        let lines = |file| self.read(file).lines().count();
        (is_fine, lines("builds"), lines("boots"))
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap()
    }

    fn table(&self) -> String {
        self.read("repo/target/qualify/table.md")
    }
}

#[test]
fn the_table_has_the_commit_the_counts_and_each_reason() {
    let site = Rebuild::new();
    assert_eq!(site.qualify(), (true, 4, 4));
    let table = site.table();
    assert!(table.contains(site.run("git -C repo rev-parse --short HEAD").1.trim()));
    let counts = "| 2 | 0 | 4 | no BIRD (00, 20); no jails (20) |";
    for guest in ["| a, with `SOAK=20` | amd64 20", "| b | aarch64 brief"] {
        assert!(table.contains(&format!("{guest} {counts}")), "{table}");
    }
}

#[test]
fn it_goes_on_after_an_interruption() {
    let site = Rebuild::new();
    site.commit("touch interrupt");
    assert_eq!(site.qualify(), (false, 4, 3));
    site.commit("rm interrupt");
    assert_eq!(site.qualify(), (true, 0, 2));
    assert_eq!(site.table().matches("| 2 | 0 | 4 |").count(), 2);
}

#[test]
fn a_change_voids_the_results_that_depend_on_it() {
    let site = Rebuild::new();
    site.qualify();
    for (change, builds, boots) in [
        ("echo >repo/docs/testing.md", 0, 0),
        (&format!("sed -i s/jails/pkg/ {SECOND}"), 0, 2),
        ("sed -i s/SOAK=20/SOAK=21/ guests", 0, 2),
        ("echo >repo/test-harness/tests/kernel/lib.sh", 0, 4),
        ("sed -i s/SOAK=21/VIMAGE=no/ guests", 2, 2),
        ("echo >kernel", 0, 4),
        ("echo >root/bird", 0, 4),
        ("echo >repo/module.rs", 4, 4),
    ] {
        site.commit(change);
        assert_eq!(site.qualify(), (true, builds, boots), "{change}");
    }
}

#[test]
fn a_failure_stays_and_so_does_a_panic_that_failed_no_check() {
    for output in ["ok 1 - a\\nnot ok 2 - b", "ok 1 - a\\npanic: b"] {
        let site = Rebuild::new();
        site.commit(&format!("printf '{output}\\n1\\n' >{SECOND}"));
        assert_eq!(site.qualify(), (false, 4, 4));
        assert_eq!(site.qualify(), (false, 0, 0));
        assert!((site.table()).contains("| 2 | 1 | 2 | no BIRD (00); **failed** (20) |"));
    }
}

#[test]
fn a_part_of_the_suite_does_not_qualify() {
    let site = Rebuild::new();
    assert!(!site.run(&format!("TESTS=t/00-first.sh {QUALIFY}")).0);
    assert!(site.table().contains("**not run** (20)"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let site = Rebuild::new();
    for (list, cause) in [
        ("# none", "lists no guest"),
        ("\\na amd64 kernel root", "guests:2: a guest needs"),
        ("a arm64 kernel root sys", "not arm64"),
        ("../a amd64 kernel root sys", "a name has"),
        ("a amd64 gone root sys", "there is no kernel"),
        ("a amd64 kernel sys sys", "no root tree"),
        ("a amd64 kernel root root", "not the sys folder"),
        ("a amd64 kernel root sys SAOK=1", "SAOK=1 is not"),
        ("a amd64 kernel root sys SOAK=1h", "SOAK must be a number"),
        ("a amd64 kernel root sys TABLES=gone", "there is no folder"),
        ("a amd64 kernel root sys RELEASED=gone", "no package"),
        ("a amd64 kernel root sys\\na amd64 kernel root sys", "twice"),
    ] {
        let (is_fine, said) = site.run(&format!("printf '{list}\\n' >guests; {QUALIFY}"));
        assert!(!is_fine && said.contains(cause), "{list}: {said}");
    }
    let site = Rebuild::new();
    for (before, cause) in [("TESTS=t/none.sh", "t/none.sh"), (": >repo/new;", "commit")] {
        let (is_fine, said) = site.run(&format!("{before} {QUALIFY}"));
        assert!(!is_fine && said.contains(cause), "{before}: {said}");
    }
}
