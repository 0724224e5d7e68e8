//! Finding the documents among prompts, and telling netstat's, FRR's and ip(8)'s apart.

use crate::input::bytes::lines::Lines;
use crate::input::bytes::source::{CutShort, Source, read_error};
use crate::input::formats::netstat::json::{Family, WRAPPERS};
use crate::input::formats::{frr, iproute, netstat};
use crate::input::shared::json::{Document, Each, Fields, Metered, Objects};
use crate::input::shared::selection::OneTable;
use crate::input::shared::sink::Sink;
use crate::input::shared::{oddity, prompt, words};
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess};
use std::cell::Cell;
use std::io::{BufRead, BufReader};

const MOST_DOCUMENTS: usize = 16;
const UNKNOWN_SHAPE: &str = "this JSON is of an unknown shape: it is not from \
    `netstat -rn --libxo json`, `show ip route json` or `ip -j route`";

/// Whether a line begins with a document, and not with a prompt or a title in brackets.
pub fn recognises(line: &str) -> bool {
    match line.split_at_checked(1) {
        Some(("{", rest)) => !rest.trim_start().starts_with(char::is_alphanumeric),
        Some(("[", rest)) => {
            let rest = rest.trim_start();
            let after_number = rest.trim_start_matches(|it: char| it.is_ascii_digit());
            rest.is_empty()
                || rest.starts_with(['{', '[', ']', '"'])
                || after_number.starts_with(',')
        }
        _ => false,
    }
}

/// The document, and the tables that netstat and FRR have shown in any so far.
struct Documents<'a, 'b>(Document<'a, 'b>, netstat::Families, OneTable);

/// An outermost object: its keys tell whose it is.
impl Fields for Documents<'_, '_> {
    fn field<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        let Self(document, families, tables) = self;
        match key {
            _ if WRAPPERS.contains(&key) => Family(document, families, None).field(key, map),
            _ if words::is_like_address(key) => frr::json::read_prefix(key, map, document, tables),
            // libxo's.
            "__version" => map.next_value().map(|IgnoredAny| ()),
            _ => Err(de::Error::custom(UNKNOWN_SHAPE)),
        }
    }
}

/// Passes over prompts, and gives the bracket that opens the next document.
fn find_document(stream: &mut impl BufRead, sink: &mut Sink<'_>) -> Result<Option<u8>> {
    let mut lines = Lines::new(sink.reader.options.limits.line_bytes);
    loop {
        let buffer = stream.fill_buf().map_err(read_error)?;
        let start = String::from_utf8_lossy(&buffer[..buffer.len().min(64)]);
        let blank = start.len() - start.trim_start_matches([' ', '\t', '\u{feff}']).len();
        if start[blank..].split(['\r', '\n']).take(1).any(recognises) {
            let bracket = buffer[blank];
            stream.consume(blank);
            return Ok(Some(bracket));
        } else if blank > 0 {
            stream.consume(blank);
        } else if !lines.advance(stream)? {
            return Ok(None);
        } else if prompt::is_prompt(&lines.text()) {
            sink.take_prompt(&lines.text())?;
        } else if let line = lines.text()
            && !line.is_empty()
            && !sink.take_title(&line)?
        {
            ensure!(
                !prompt::could_be_route(&line) && !line.contains(['{', '}', '"']),
                "there is text outside the JSON: {:?}",
                line.chars().take(60).collect::<String>()
            );
            sink.count(oddity::OUTSIDE, 1);
        }
    }
}

fn explain(error: serde_json::Error) -> anyhow::Error {
    match () {
        // Half a document may lack a better route, so this is not for --partial.
        () if error.is_eof() => anyhow!("{CutShort}"),
        () if error.is_io() => anyhow!("{:#}", read_error(error.into())),
        () if error.to_string().starts_with("invalid type") => anyhow!("{UNKNOWN_SHAPE}: {error}"),
        () if error.is_syntax() => anyhow!("this JSON cannot be read: {error}"),
        () => error.into(),
    }
}

pub fn read(source: &mut Source, sink: &mut Sink<'_>) -> Result<()> {
    let (name, entry_bytes) = (source.name.clone(), &Cell::new(0));
    let mut stream = BufReader::new(Metered(&mut source.stream, entry_bytes));
    let (variety, families, tables) = Default::default();
    let document = Document {
        sink,
        entry_bytes,
        variety,
    };
    let mut all = Documents(document, families, tables);
    for number in 1..=MOST_DOCUMENTS {
        let Some(bracket) = find_document(&mut stream, all.0.sink).context(name.clone())? else {
            return Ok(());
        };
        let input = &mut serde_json::Deserializer::from_reader(&mut stream);
        let mut kernel = iproute::Kernel::default();
        let result = match bracket {
            b'{' => Objects(&mut all).deserialize(input),
            _ => Each::new(|route: iproute::Route| {
                ensure!(!route.destination.is_empty(), UNKNOWN_SHAPE);
                let sink = all.0.entry(&route.destination)?;
                kernel.take(route, sink)
            })
            .deserialize(input),
        };
        let ended = (result.map_err(explain)).and_then(|()| all.0.sink.place_defaults(None));
        ended.with_context(|| match number {
            1 => name.clone(),
            _ => format!("{name}: JSON document {number}"),
        })?;
    }
    bail!("{name}: there are too many JSON documents to be one table")
}
