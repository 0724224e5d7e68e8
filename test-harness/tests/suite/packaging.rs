//! The scripts that build and check a package, as far as they need no compiler.

use std::fs;
use std::path::Path;
use std::process::Command;

const TOP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// Whether a shell command succeeds in `folder`, and what it says on standard error.
fn run(folder: &Path, command: &str) -> (bool, String) {
    let output = (Command::new("sh")
        .args(["-ec", command])
        .current_dir(folder))
    .env("top", TOP)
    .output()
    .unwrap();
    (
        output.status.success(),
        String::from_utf8_lossy(&output.stderr).into(),
    )
}

#[test]
fn a_stamp_that_the_headers_do_not_fit_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let sys = folder.path().join("sys/sys");
    fs::create_dir_all(&sys).unwrap();
    fs::write(sys.join("param.h"), "#define __FreeBSD_version 1402000\n").unwrap();
    let headers = |settings| {
        let command =
            format!("{settings} module_dir=$PWD machine=amd64; . $top/kmod/build/headers.sh");
        run(folder.path(), &command)
    };
    for settings in [
        "FREEBSD_VERSION=1402000",
        "FREEBSD_VERSION=1501000 SYSDIR=sys",
        "SYSDIR=sys/sys",
    ] {
        let (is_fine, said) = headers(settings);
        assert!(!is_fine && said.contains("SYSDIR"), "{settings}: {said}");
    }
    assert_eq!(
        headers("FREEBSD_VERSION=1402000 SYSDIR=sys"),
        (true, String::new())
    );
}

#[test]
fn the_version_is_the_crates() {
    let command = format!(
        "[ $(sh $top/scripts/version.sh) = {} ]",
        env!("CARGO_PKG_VERSION")
    );
    assert!(run(Path::new("/"), &command).0);
}

#[test]
fn a_manifest_that_differs_from_the_files_is_refused() {
    const PACKAGE: &str = r#"
        mkdir -p boot/modules usr/local/sbin
        printf '%18s\076\0 for __FreeBSD_version 7 ' | tee usr/local/sbin/rfibctl >boot/modules/rfib.ko
        sum=$(sha256sum <boot/modules/rfib.ko | cut -c -64)
        echo '{"name": "rfib", "version": "1", "abi": "FreeBSD:*:amd64", "flatsize": 90,
            "annotations": {"kernel_version": "7"}, "files": {"/boot/modules/rfib.ko": "1$'$sum'",
            "/usr/local/sbin/rfibctl": "1$'$sum'"}}' | tee +COMPACT_MANIFEST >+MANIFEST
        SPOIL
        tar -cf rfib-1.pkg +COMPACT_MANIFEST +MANIFEST boot usr
        sh $top/freebsd/package/check.sh rfib-1.pkg"#;
    if !run(Path::new("/"), "command -v jq").0 {
        assert!(std::env::var_os("CI").is_none(), "jq is not installed");
        return crate::common::say_skipped("the check of a package's manifest, for lack of jq");
    }
    let check = |spoil| {
        run(
            tempfile::tempdir().unwrap().path(),
            &PACKAGE.replace("SPOIL", spoil),
        )
    };
    assert_eq!(check(":"), (true, String::new()));
    for (spoil, cause) in [
        ("echo >>usr/local/sbin/rfibctl", "the files"),
        ("touch usr/stray", "the files"),
        ("sed -i s/amd64/aarch64/ +MANIFEST", "the ABI"),
        ("sed -i 's/\"7\"/\"8\"/' +MANIFEST", "the kernel version"),
    ] {
        let (is_fine, said) = check(spoil);
        assert!(!is_fine && said.contains(cause), "{spoil}: {said}");
    }
}
