//! Formats that are known by sight but not read, and what to run instead.

use crate::input::shared::words;

/// A paragraph for each format: its name, the advice, and between bars the beginnings
/// of lines that only it has, with single spaces.
const FORMATS: &str = include_str!("foreign.txt");

pub const CISCO: &str = "Gateway of last resort";

/// The heading that a row has lost.
fn heading(words: &[&str]) -> Option<&'static str> {
    let is_address = words::is_like_address;
    Some(match *words {
        [prefix, source, ..] if words::is_prefix(prefix) && source.starts_with("*[") => "inet.0: ",
        [prefix, "is", "variably" | "subnetted,", ..] if words::is_prefix(prefix) => CISCO,
        [_, "PID", _, "add/repl" | "add" | "delete", ..] => "got message of size",
        ["neighbor", _, "announce" | "withdraw", "route", ..] => "announce route ",
        [flags, ..] if flags.starts_with('*') && words.contains(&"[{Origin:") => {
            "Network Next Hop AS_PATH"
        }
        [flags, second, .., "i" | "e" | "?"] if flags.starts_with('*') => {
            match is_address(second) {
                true => "Status codes:",
                false => "flags destination",
            }
        }
        [_, _, mask, flags, _, _, _, _] if is_address(mask) && flags.starts_with('U') => {
            "Kernel IP routing table"
        }
        _ => return None,
    })
}

/// `CODE PREFIX [DISTANCE/METRIC] via`, as both Cisco and FRR have it.
pub fn is_router_row(line: &str) -> bool {
    let has_code = line.starts_with(|it: char| it.is_ascii_uppercase());
    has_code && (line.contains("] via ") || line.contains(" is directly connected, "))
}

/// Why a text with this line is refused, if it is of one of these formats.
pub fn refusal(line: &str) -> Option<String> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let line = words.join(" ");
    // An XML declaration may share its line with the first element.
    let line = line
        .rsplit_once("?>")
        .map_or(&*line, |it| it.1.trim_start());
    let by_sign = |line: &str| {
        FORMATS.split("\n\n").find_map(|format| {
            let mut lines = format.lines();
            let (name, advice, signs) = (lines.next()?, lines.next()?, lines.next()?);
            (signs
                .split('|')
                .any(|sign| !sign.is_empty() && line.starts_with(sign)))
            .then(|| format!("this is {name}, which rfibctl does not read; {advice}"))
        })
    };
    by_sign(line).or_else(|| by_sign(heading(&words)?))
}
