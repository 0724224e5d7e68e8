//! Telling a text's format by the first line that only one format can have.

use super::prompt::{is_prompt, without_remark};
use super::sink::Sink;
use super::source::Source;
use super::{bgpdump, bird, foreign, frr, iproute, json, lines, netstat, plain, session, words};
use anyhow::{Result, bail, ensure};

/// Reads one format.
pub type Parser = fn(&mut Source, &mut Sink<'_>) -> Result<()>;

/// The words of a plain route's comment must not pass for another format's columns.
fn without_comment(line: &str) -> &str {
    let start = [" #", "\t#", " //", "\t//", ";"]
        .into_iter()
        .filter_map(|it| line.find(it))
        .min();
    match start.map(|at| &line[..at]) {
        Some(route) if plain::recognises(route) => route,
        _ => without_remark(line),
    }
}

/// `None` if nothing in this beginning decides.
pub fn parser(head: &[u8]) -> Result<Option<Parser>> {
    let mut has_router_rows = false;
    for bytes in head.split_inclusive(|byte| b"\r\n".contains(byte)) {
        let line = lines::clean(bytes);
        if json::recognises(&line) {
            return Ok(Some(json::read));
        }
        if line.is_empty() || plain::is_comment(&line) {
            continue;
        }
        let line = without_comment(&line);
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            // ip(8) begins a multipath route so; the next line tells.
            [_, "linkdown" | "dead"] => continue,
            // What rfibctl writes must read back, whatever its next hop resembles.
            [first, _] if words::is_prefix(first) => return Ok(Some(plain::read)),
            _ => {}
        }
        has_router_rows |= foreign::is_router_row(line);
        if let Some(refusal) = foreign::refusal(line) {
            bail!(refusal);
        }
        return Ok(Some(match () {
            () if bgpdump::recognises(line) => bgpdump::read,
            () if frr::text::recognises(line) => session::read::<frr::text::Frr>,
            () if is_prompt(line) => continue,
            () if bird::recognises(line) => session::read::<bird::Bird>,
            () if netstat::text::recognises(line) => session::read::<netstat::text::Netstat>,
            () if iproute::text::recognises(line) => session::read::<iproute::text::IpRoute>,
            () if plain::recognises(line) => plain::read,
            () => continue,
        }));
    }
    // FRR would have marked one as selected.
    ensure!(!has_router_rows, foreign::cisco_refusal());
    Ok(None)
}
