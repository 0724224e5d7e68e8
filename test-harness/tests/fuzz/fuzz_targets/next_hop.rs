#![no_main]

use rfib::Prefix;
use rfibctl::route_script::Script;
use rfibctl::routes::{Ip, Names};

const OPTIONS: [&str; 7] = [
    "-ifp",
    "-inet",
    "-inet6",
    "-interface",
    "-blackhole",
    "-reject",
    "-weight",
];

/// Whatever a next hop is called, a shell and route(8) see only plain words.
fn write_commands<A: Ip>(first: A, hop: &str) {
    let mut names = Names::default();
    let routes = [(Prefix::new(first, 0), names.number(hop))];
    let Ok(script) = Script::new(&routes, &names) else {
        return;
    };
    assert_eq!(script.text.lines().count(), hop.split(',').count());
    for line in script.text.lines() {
        let words = line.strip_prefix("route add ").or(line.strip_prefix("# "));
        for word in words.expect("neither a command nor a comment").split(' ') {
            let is_plain = |it: char| it.is_ascii_alphanumeric() || ".:/%_-".contains(it);
            assert!(!word.is_empty() && word.chars().all(is_plain), "{line}");
            assert!(!word.starts_with('-') || OPTIONS.contains(&word), "{line}");
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let hop = String::from_utf8_lossy(data);
    write_commands(0u32, &hop);
    write_commands(0u128, &hop);
});
