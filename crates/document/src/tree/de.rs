//! From a tree to any type that serde can build, with errors that know their line.

use std::fmt;

use grantlog_model::{Code, Error, Result, suggestion};
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Expected, Unexpected, Visitor};
use serde::forward_to_deserialize_any;

use super::{Entry, Node, Value};
use crate::source::Origin;

/// What a spelling without quotes means. `no` is text, as in YAML 1.2, and so is `007`, which a number would mangle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scalar {
    Null,
    Bool(bool),
    Unsigned(u64),
    Signed(i64),
    Float(f64),
    Text,
}

impl Scalar {
    pub fn of(spelling: &str) -> Self {
        match spelling {
            "" | "~" | "null" | "Null" | "NULL" => Self::Null,
            "true" | "True" | "TRUE" => Self::Bool(true),
            "false" | "False" | "FALSE" => Self::Bool(false),
            _ => Self::number(spelling).unwrap_or(Self::Text),
        }
    }

    fn number(spelling: &str) -> Option<Self> {
        let digits = spelling.strip_prefix(['-', '+']).unwrap_or(spelling).as_bytes();
        match digits {
            [b'0', b'0'..=b'9', ..] => None,
            _ if digits.iter().all(u8::is_ascii_digit) => {
                spelling.parse().map(Self::Unsigned).or_else(|_| spelling.parse().map(Self::Signed)).ok()
            }
            [b'0'..=b'9' | b'.', ..] => spelling.parse().ok().filter(|it: &f64| it.is_finite()).map(Self::Float),
            _ => None,
        }
    }
}

impl Node {
    /// Builds a `T`. An error names the file and the line.
    pub fn read<T: DeserializeOwned>(&self, origin: &Origin) -> Result<T> {
        T::deserialize(self).map_err(|fault| origin.at(fault.line.unwrap_or(self.line), *fault.error))
    }
}

/// The message for a key, a value or a column that is not one of `known`.
pub(crate) fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    match suggestion(word, known.iter().copied()) {
        near if near.is_empty() => {
            format!("unknown {what} `{}`: it must be one of {}", shortened(word), known.join(", "))
        }
        near => format!("unknown {what} `{word}`{near}"),
    }
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

#[derive(Debug)]
pub(crate) struct Fault {
    error: Box<Error>,
    line: Option<u32>,
}

impl Fault {
    fn invalid(message: String) -> Self {
        Self { error: Box::new(Code::Invalid.error(message)), line: None }
    }

    /// The innermost place wins.
    fn on(mut self, line: u32) -> Self {
        self.line.get_or_insert(line);
        self
    }

    fn under(mut self, entry: &Entry) -> Self {
        if self.line.is_none() {
            self.error.message = format!("{}: {}", shortened(&entry.key), self.error.message);
        }
        self.on(entry.line)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self { error: Box::new(Error::from_serde(message)), line: None }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::invalid(unknown("key", key, known))
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        Self::invalid(unknown("value", word, known))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::invalid(format!("`{key}` is missing"))
    }

    fn invalid_type(found: Unexpected<'_>, wanted: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Str(text) => format!("the text `{}`", shortened(text)),
            Unexpected::Seq => "a list".into(),
            Unexpected::Map => "a map".into(),
            Unexpected::Unit => "nothing".into(),
            other => other.to_string(),
        };
        let wanted = wanted.to_string();
        let wanted = match wanted.as_str() {
            "a sequence" => "a list",
            "a string" => "text",
            "a boolean" => "true or false",
            "u32" | "u64" | "i32" | "i64" => "a whole number",
            other if other.starts_with("struct ") => "a map",
            other if other.starts_with("enum ") => "a word",
            other => other,
        };
        Self::invalid(format!("expected {wanted}, found {found}"))
    }
}

impl<'de> Deserializer<'de> for &Node {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.value {
            Value::Plain(text) => match Scalar::of(text) {
                Scalar::Null => visitor.visit_unit(),
                Scalar::Bool(value) => visitor.visit_bool(value),
                Scalar::Unsigned(value) => visitor.visit_u64(value),
                Scalar::Signed(value) => visitor.visit_i64(value),
                Scalar::Float(value) => visitor.visit_f64(value),
                Scalar::Text => visitor.visit_str(text),
            },
            Value::Text(text) => visitor.visit_str(text),
            Value::List(items) => {
                let mut rest = Items(items.iter());
                let value = visitor.visit_seq(&mut rest)?;
                match rest.0.len() {
                    0 => Ok(value),
                    extra => {
                        Err(Fault::invalid(format!("expected {} items, found {}", items.len() - extra, items.len())))
                    }
                }
            }
            Value::Map(entries) => visitor.visit_map(Entries { rest: entries.iter(), current: None }),
        }
    }

    /// Where text is wanted, `2031` and `true` are text.
    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.value {
            Value::Plain(text) if !self.is_null() => visitor.visit_str(text),
            Value::Plain(_) | Value::Text(_) | Value::List(_) | Value::Map(_) => self.deserialize_any(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_str(visitor)
    }

    /// Where a boolean is wanted, YAML 1.1's words for one are not in doubt.
    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let Value::Plain(word) = &self.value else { return self.deserialize_any(visitor) };
        match word.to_ascii_lowercase().as_str() {
            "yes" | "on" => visitor.visit_bool(true),
            "no" | "off" => visitor.visit_bool(false),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    /// `bindings:` with every item under it commented out is an empty list.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.is_null() { visitor.visit_seq(Items([].iter())) } else { self.deserialize_any(visitor) }
    }

    /// Never from a list, which serde would read as the fields in their order.
    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.value {
            Value::List(_) => Err(de::Error::invalid_type(Unexpected::Seq, &visitor)),
            Value::Plain(_) if self.is_null() => visitor.visit_map(Entries { rest: [].iter(), current: None }),
            Value::Plain(_) | Value::Text(_) | Value::Map(_) => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault> {
        match &self.value {
            Value::Plain(word) | Value::Text(word) => visitor.visit_enum(StrDeserializer::new(word)),
            Value::Map(entries) if entries.len() == 1 => visitor
                .visit_enum(de::value::MapAccessDeserializer::new(Entries { rest: entries.iter(), current: None })),
            Value::List(_) | Value::Map(_) => self.deserialize_any(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct identifier
    }
}

struct Items<'a>(std::slice::Iter<'a, Node>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.0.next().map(|item| seed.deserialize(item).map_err(|fault| fault.on(item.line))).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

struct Entries<'a> {
    rest: std::slice::Iter<'a, Entry>,
    current: Option<&'a Entry>,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.current = self.rest.next();
        let Some(entry) = self.current else { return Ok(None) };
        seed.deserialize(StrDeserializer::<Fault>::new(&entry.key)).map(Some).map_err(|fault| fault.on(entry.line))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let entry = self.current.ok_or_else(|| Fault::invalid("a value has no key".into()))?;
        seed.deserialize(&entry.node).map_err(|fault| fault.under(entry))
    }
}
