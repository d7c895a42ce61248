//! JSON to a tree.

use std::cell::Cell;
use std::{fmt, io};

use grantlog_model::{Error, Result, Text};
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{Entry, Node, Value, distinct, within_limits};
use crate::source::{Origin, Source};

/// `None` if the text is not JSON, and may be YAML.
pub(super) fn read(source: &Source) -> Result<Option<Node>> {
    if !source.text().trim_start().starts_with(['{', '[']) {
        return Ok(None);
    }
    let progress =
        Progress { origin: &source.origin, line: Cell::new(1), values: Cell::new(0), refusal: Cell::new(None) };
    let bytes = Counting { bytes: source.text().bytes(), next_line: 1, line: &progress.line };
    let mut parser = serde_json::Deserializer::from_reader(bytes);
    let read = Seed { progress: &progress, depth: 0 }.deserialize(&mut parser);
    match (read.and_then(|node| parser.end().map(|()| node)), progress.refusal.take()) {
        (_, Some(refusal)) => Err(refusal),
        (Ok(node), None) => Ok(Some(node)),
        (Err(error), None) if error.is_eof() => Err(source
            .origin
            .invalid(progress.line.get(), "the file ends inside a bracket or a quote: is it cut short?")),
        (Err(_), None) => Ok(None),
    }
}

struct Progress<'a> {
    origin: &'a Origin,
    line: Cell<u32>,
    values: Cell<usize>,
    refusal: Cell<Option<Error>>,
}

/// Hands the parser one byte at a time, which is the only way to learn from it where a value stands.
struct Counting<'a> {
    bytes: std::str::Bytes<'a>,
    next_line: u32,
    line: &'a Cell<u32>,
}

impl io::Read for Counting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let [slot, ..] = buffer else { return Ok(0) };
        let Some(byte) = self.bytes.next() else { return Ok(0) };
        self.line.set(self.next_line);
        self.next_line += u32::from(byte == b'\n');
        *slot = byte;
        Ok(1)
    }
}

#[derive(Clone, Copy)]
struct Seed<'a> {
    progress: &'a Progress<'a>,
    depth: usize,
}

impl Seed<'_> {
    fn line(self) -> u32 {
        self.progress.line.get()
    }

    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    fn refuse<E: de::Error>(self, error: Error) -> E {
        self.progress.refusal.set(Some(error));
        E::custom("refused")
    }

    fn plain<E>(self, spelling: impl ToString) -> Result<Node, E> {
        Ok(Node { line: self.line(), value: Value::Plain(spelling.to_string().into()) })
    }

    fn count(self) {
        self.progress.values.set(self.progress.values.get() + 1);
    }
}

impl<'de> DeserializeSeed<'de> for Seed<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Node, D::Error> {
        self.count();
        match within_limits(self.depth, self.progress.values.get()) {
            Ok(()) => parser.deserialize_any(self),
            Err(error) => Err(self.refuse(self.progress.origin.at(self.line(), error))),
        }
    }
}

impl<'de> Visitor<'de> for Seed<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::null(self.line()))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        self.plain(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        self.plain(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        self.plain(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        self.plain(format_args!("{value:?}"))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::text(self.line(), text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let (line, mut items) = (self.line(), Vec::new());
        while let Some(item) = list.next_element_seed(self.inner())? {
            items.push(item);
        }
        Ok(Node { line, value: Value::List(items.into()) })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let (line, mut entries) = (self.line(), Vec::new());
        while let Some(key) = map.next_key::<Text>()? {
            self.count();
            entries.push(Entry { key, line: self.line(), node: map.next_value_seed(self.inner())? });
        }
        distinct(self.progress.origin, &entries).map_err(|error| self.refuse::<A::Error>(error))?;
        Ok(Node { line, value: Value::Map(entries.into()) })
    }
}
