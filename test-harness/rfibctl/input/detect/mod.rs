//! The last layer: telling a text's format by the first line that only one format can have.

mod foreign;
mod json;

use crate::input::bytes::limits::Limits;
use crate::input::bytes::lines;
use crate::input::bytes::source::{self, HEAD_BYTES, LONG_HEAD_BYTES, Source, Stream, peek};
use crate::input::formats::{bgpdump, bird, frr, iproute, mrt, netstat, plain};
use crate::input::shared::prompt::{is_prompt, without_remark};
use crate::input::shared::sink::Sink;
use crate::input::shared::{session, words};
use anyhow::{Result, bail};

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
fn parser(head: &[u8]) -> Result<Option<Parser>> {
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
            () if bgpdump::recognises(line) => session::read::<bgpdump::BgpDump>,
            () if frr::text::recognises(line) => session::read::<frr::text::Frr>,
            () if is_prompt(line) => continue,
            () if bird::recognises(line) => session::read::<bird::Bird>,
            () if netstat::text::recognises(line) => session::read::<netstat::text::Netstat>,
            () if iproute::text::recognises(line) => session::read::<iproute::text::IpRoute>,
            () if plain::recognises(line) || plain::is_csv_header(line) => plain::read,
            () => continue,
        }));
    }
    // FRR would have marked one as selected.
    let cisco = foreign::refusal(foreign::CISCO).filter(|_| has_router_rows);
    cisco.map_or(Ok(None), |refusal| bail!(refusal))
}

pub fn format(name: &str, stream: Stream, limits: Limits) -> Result<(Parser, Source)> {
    let (mut head, mut stream) = peek(source::decompress(stream)?, HEAD_BYTES);
    let (mut found, mut most) = (Some(mrt::read as Parser), limits.mrt_bytes);
    if !mrt::begins_file(&head) {
        (head, stream) = source::as_text(stream)?;
        // The head's last line may be only a part of one.
        let end = memchr::memrchr2(b'\n', b'\r', &head).filter(|_| head.len() as u64 == HEAD_BYTES);
        found = parser(&head[..end.unwrap_or(head.len())])?;
        most = limits.text_bytes;
    }
    if found.is_none() {
        (head, stream) = peek(stream, LONG_HEAD_BYTES);
        found = parser(&head)?;
    }
    let source = Source {
        name: name.into(),
        head,
        limits,
        stream: source::limited(stream, most),
    };
    Ok((found.unwrap_or(plain::read), source))
}
