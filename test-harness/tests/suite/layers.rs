//! The check of imports, on copies of the source with one import more.

use crate::common::cli::{Outcome, Shell};

const TOP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn check_with(file: &str, import: &str) -> Outcome {
    Shell::with(&[]).script(&format!(
        "cp -R '{TOP}/rust/src' . && echo '{import}' >>src/{file} && sh '{TOP}/scripts/check-layers.sh' core src"
    ))
}

#[test]
fn an_import_against_the_order_is_refused() {
    check_with("engine/worker/pass.rs", "use crate::basics::Projector;").fine();
    for (file, import, cause) in [
        (
            "engine/worker/pass.rs",
            "use crate::structures::rope::Rope;",
            "engine must not import structures",
        ),
        (
            "engine/worker/pass.rs",
            "use super::super::super::structures::trie;",
            "engine must not import structures",
        ),
        (
            "engine/mod.rs",
            "use super::registry::Family;",
            "engine must not import registry",
        ),
        (
            "engine/worker/pass.rs",
            "use crate::WholeTableRope;",
            "names no module",
        ),
        (
            "engine/worker/pass.rs",
            "use crate::{structures::rope, Family};",
            "names no module",
        ),
        (
            "basics/cpu.rs",
            "type T = crate::engine::Slot;",
            "basics must not import engine",
        ),
        (
            "structures/rope/plan.rs",
            "use crate::structures::trie::Dxr;",
            "must not import another",
        ),
        (
            "structures/trie/batch.rs",
            "use super::Trie;",
            "names no module",
        ),
        (
            "engine/worker/store.rs",
            "use super::blocks::Blocks;",
            "import each other",
        ),
        (
            "engine/packet/read_side.rs",
            "use crate::engine::worker::State;",
            "engine/packet must not import engine/worker",
        ),
        (
            "engine/change/write_side.rs",
            "use super::super::worker::State;",
            "engine/change must not import engine/worker",
        ),
        (
            "engine/packet/lookup.rs",
            "fn other(table: &ReadSide<u32>) { table.host.lookup(0); }",
            "only through ask_tree",
        ),
    ] {
        let outcome = check_with(file, import);
        assert!(
            outcome.status == 1 && outcome.stderr.contains(cause),
            "{import}: {outcome:?}"
        );
    }
}

#[test]
fn the_readers_lie_in_layers_too() {
    let check_with = |file: &str, import: &str| {
        Shell::with(&[]).script(&format!(
            "cp -R '{TOP}/test-harness/rfibctl' src && echo '{import}' >>src/{file} && \
             sh '{TOP}/scripts/check-layers.sh' rfibctl src"
        ))
    };
    check_with("input/formats/bird.rs", "use crate::input::bytes::lines;").fine();
    for (file, import, cause) in [
        (
            "routes.rs",
            "use crate::input::Reader;",
            "import each other",
        ),
        (
            "input/bytes/source.rs",
            "use crate::input::detect;",
            "bytes must not import input/detect",
        ),
        (
            "input/shared/sink.rs",
            "use crate::input::formats::{bird, frr};",
            "shared must not import",
        ),
        (
            "input/formats/bird.rs",
            "use super::frr::text;",
            "a format must not import another",
        ),
        (
            "input/shared/words.rs",
            "use super::sink::Sink;",
            "import each other",
        ),
    ] {
        let outcome = check_with(file, import);
        assert!(
            outcome.status == 1 && outcome.stderr.contains(cause),
            "{import}: {outcome:?}"
        );
    }
}

#[test]
fn an_import_against_the_modules_order_is_refused() {
    let check_with = |file: &str, import: &str| {
        Shell::with(&[]).script(&format!(
            "cp -R '{TOP}/kmod/src' . && echo '{import}' >>src/{file} && sh '{TOP}/scripts/check-layers.sh' module src"
        ))
    };
    check_with("scheduling/rounds.rs", "use crate::platform::Lock;").fine();
    for (file, import, cause) in [
        (
            "life_cycle/fibs.rs",
            "use crate::scheduling::Scheduler;",
            "must not import scheduling",
        ),
        (
            "life_cycle/fibs.rs",
            "use crate::Module;",
            "names no module",
        ),
        (
            "freebsd/log.rs",
            "use super::rib::RibHead;",
            "import each other",
        ),
        (
            "freebsd/log.rs",
            "use super::{rib, text};",
            "import each other",
        ),
    ] {
        let outcome = check_with(file, import);
        assert!(
            outcome.status == 1 && outcome.stderr.contains(cause),
            "{import}: {outcome:?}"
        );
    }
}
