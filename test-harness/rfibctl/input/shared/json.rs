//! JSON, an entry at a time: a document is never held whole.

use super::sink::Sink;
use crate::input::bytes::limits::Variety;
use anyhow::Result;
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use std::cell::Cell;
use std::fmt;
use std::io::{self, Read};
use std::marker::PhantomData;

/// From one route to the next. This also bounds nesting, strings and lists.
const MOST_ENTRY_BYTES: usize = 2 << 20;
/// So many bytes take about as long as a line of text.
const BYTES_PER_LINE: usize = 32;

pub struct Document<'a, 'b> {
    pub sink: &'a mut Sink<'b>,
    pub entry_bytes: &'a Cell<usize>,
    pub variety: Variety,
}

impl<'b> Document<'_, 'b> {
    /// The sink, for an entry that has been read whole.
    pub fn entry(&mut self, destination: &str) -> Result<&mut Sink<'b>> {
        let work = self.entry_bytes.take() / BYTES_PER_LINE;
        self.variety.note(destination, work)?;
        Ok(self.sink)
    }
}

/// Turns an error into the parser's, which adds the place.
pub fn placed<E: de::Error>(error: anyhow::Error) -> E {
    E::custom(format_args!("{error:#}"))
}

/// The strings and numbers in a value, in their order.
pub fn values(value: &Value) -> Vec<String> {
    match value {
        Value::Null => Vec::new(),
        Value::String(text) => vec![text.clone()],
        Value::Array(list) => list.iter().flat_map(values).collect(),
        Value::Object(fields) => fields.values().flat_map(values).collect(),
        other => vec![other.to_string()],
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
            self.0(element).map_err(placed)?;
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
}

/// An object, or a list of them.
pub struct Objects<'a, F>(pub &'a mut F);

impl<'de, F: Fields> Visitor<'de> for Objects<'_, F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        while let Some(key) = map.next_key::<String>()? {
            self.0.field(&key, &mut map)?;
        }
        self.0.end()
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut list: S) -> Result<(), S::Error> {
        while list.next_element_seed(Objects(self.0))?.is_some() {}
        Ok(())
    }
}

impl<'de, F: Fields> DeserializeSeed<'de> for Objects<'_, F> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

/// Stops the parser when it has gone too far without finishing an entry.
pub struct Metered<'a, R>(pub R, pub &'a Cell<usize>);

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
