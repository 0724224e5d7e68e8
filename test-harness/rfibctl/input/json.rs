//! JSON from netstat, FRR or ip(8), an entry at a time: a document is never held whole.

use super::lines::Lines;
use super::selection::OneTable;
use super::sink::Sink;
use super::source::{CutShort, Source, read_error};
use super::{frr, iproute, netstat, oddity, prompt, words};
use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use std::cell::Cell;
use std::fmt;
use std::io::{self, BufRead, BufReader, Read};
use std::marker::PhantomData;

/// From one route to the next. This also bounds nesting, strings and lists.
const MOST_ENTRY_BYTES: usize = 2 << 20;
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

/// What each format keeps from one entry, and one document, to the next.
#[derive(Default)]
pub struct State {
    pub netstat: netstat::Families,
    pub frr: OneTable,
    pub iproute: iproute::Kernel,
}

pub struct Document<'a, 'b> {
    state: &'a mut State,
    sink: &'a mut Sink<'b>,
    entry_bytes: &'a Cell<usize>,
}

impl Document<'_, '_> {
    /// Does some work, and turns its error into the parser's, which adds the place.
    pub fn step<E: de::Error>(
        &mut self,
        work: impl FnOnce(&mut State, &mut Sink<'_>) -> Result<()>,
    ) -> Result<(), E> {
        work(self.state, self.sink).map_err(|error| E::custom(format_args!("{error:#}")))
    }

    /// Takes an entry that has been read whole.
    pub fn entry(
        &mut self,
        work: impl FnOnce(&mut State, &mut Sink<'_>) -> Result<()>,
    ) -> Result<()> {
        self.entry_bytes.set(0);
        work(self.state, self.sink)
    }
}

/// Reads a list, and hands on each element as it is complete.
pub struct Each<T, F>(F, PhantomData<T>);

impl<T, F: FnMut(T) -> Result<()>> Each<T, F> {
    pub fn new(take: F) -> Self {
        Self(take, PhantomData)
    }
}

impl<'de, T: Deserialize<'de>, F: FnMut(T) -> Result<()>> Visitor<'de> for Each<T, F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list of routes")
    }

    fn visit_seq<S: SeqAccess<'de>>(mut self, mut list: S) -> Result<(), S::Error> {
        while let Some(element) = list.next_element()? {
            self.0(element).map_err(|error| de::Error::custom(format_args!("{error:#}")))?;
        }
        Ok(())
    }
}

impl<'de, T: Deserialize<'de>, F: FnMut(T) -> Result<()>> DeserializeSeed<'de> for Each<T, F> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_seq(self)
    }
}

/// A reader of objects, a field at a time.
pub trait Fields: Sized {
    /// Must take the field's value from `map`.
    fn field<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error>;

    fn end<E: de::Error>(&mut self) -> Result<(), E> {
        Ok(())
    }

    /// For an object.
    fn of_one(&mut self) -> Objects<'_, Self> {
        Objects(self, false)
    }

    /// For a list of objects.
    fn of_each(&mut self) -> Objects<'_, Self> {
        Objects(self, true)
    }
}

pub struct Objects<'a, F>(&'a mut F, bool);

impl<'de, F: Fields> Visitor<'de> for Objects<'_, F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if self.1 { "a list" } else { "an object" })
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        while let Some(key) = map.next_key::<String>()? {
            self.0.field(&key, &mut map)?;
        }
        self.0.end()
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut list: S) -> Result<(), S::Error> {
        while list.next_element_seed(self.0.of_one())?.is_some() {}
        Ok(())
    }
}

impl<'de, F: Fields> DeserializeSeed<'de> for Objects<'_, F> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        match self.1 {
            true => input.deserialize_seq(self),
            false => input.deserialize_map(self),
        }
    }
}

/// An outermost object: its keys tell whose it is.
impl Fields for Document<'_, '_> {
    fn field<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        match key {
            _ if netstat::json::has_key(key) => netstat::json::Wrapper(self).field(key, map),
            _ if words::is_like_address(key) => frr::json::read_prefix(key, map, self),
            // libxo's.
            "__version" => map.next_value().map(|IgnoredAny| ()),
            _ => Err(de::Error::custom(UNKNOWN_SHAPE)),
        }
    }
}

/// Stops the parser when it has gone too far without finishing an entry.
struct Metered<'a, R>(R, &'a Cell<usize>);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.get() > MOST_ENTRY_BYTES {
            return Err(io::Error::other(format!(
                "this JSON is nested too deeply, or has no route in {MOST_ENTRY_BYTES} bytes"
            )));
        }
        let half = buffer.len().div_ceil(2);
        let mut count = self.0.read(&mut buffer[..half])?;
        // `find_document` sees one buffer, which must not end in a bracket or a byte-order mark.
        while matches!(buffer[..count], [.., b'[' | 0x80..])
            && let Some(next) = buffer.get_mut(count..=count)
            && self.0.read(next)? == 1
        {
            count += 1;
        }
        self.1.set(self.1.get() + count);
        Ok(count)
    }
}

/// Passes over prompts, and gives the bracket that opens the next document.
fn find_document(stream: &mut impl BufRead, sink: &mut Sink<'_>) -> Result<Option<u8>> {
    let mut lines = Lines::new(sink.limits().line_bytes);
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
    let (name, entry_bytes, mut state) = (source.name().to_owned(), Cell::new(0), State::default());
    let mut stream = BufReader::new(Metered(&mut source.stream, &entry_bytes));
    for number in 1..=MOST_DOCUMENTS {
        let Some(bracket) = find_document(&mut stream, sink).context(name.clone())? else {
            return Ok(());
        };
        let mut document = Document {
            state: &mut state,
            sink,
            entry_bytes: &entry_bytes,
        };
        let input = &mut serde_json::Deserializer::from_reader(&mut stream);
        let result = match bracket {
            b'{' => document.of_one().deserialize(input),
            _ => Each::new(|entry: iproute::json::Entry| {
                ensure!(entry.is_route(), UNKNOWN_SHAPE);
                document.entry(|state, sink| entry.offer(&mut state.iproute, sink))
            })
            .deserialize(input),
        };
        let ended = result
            .map_err(explain)
            .and_then(|()| state.iproute.end_output(sink));
        ended.with_context(|| match number {
            1 => name.clone(),
            _ => format!("{name}: JSON document {number}"),
        })?;
    }
    Err(anyhow!(
        "{name}: there are too many JSON documents to be one table"
    ))
}
