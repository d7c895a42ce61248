//! YAML and JSON as one tree whose nodes know their lines.

mod de;
mod json;
mod yaml;

use std::collections::HashMap;
use std::sync::Arc;

use grantlog_model::{Code, Error, Result, Text, limits};
use serde::de::IgnoredAny;

pub(crate) use self::de::{Scalar, unknown};
use crate::source::{Origin, Source};

/// A value and the line on which it starts. Collections are shared, so an alias costs no copy.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub line: u32,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// Written without quotes: null, a boolean, a number or text, as its spelling and its place decide.
    Plain(Text),
    Text(Text),
    List(Arc<[Node]>),
    Map(Arc<[Entry]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: Text,
    pub line: u32,
    pub node: Node,
}

impl Node {
    pub fn null(line: u32) -> Self {
        Self { line, value: Value::Plain("null".into()) }
    }

    pub fn text(line: u32, text: impl Into<Text>) -> Self {
        Self { line, value: Value::Text(text.into()) }
    }

    pub fn list(line: u32, items: impl IntoIterator<Item = Self>) -> Self {
        Self { line, value: Value::List(items.into_iter().collect()) }
    }

    pub fn map<'a>(line: u32, entries: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        let entries = entries.into_iter().map(|(key, node)| Entry { key: key.into(), line: node.line, node });
        Self { line, value: Value::Map(entries.collect()) }
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.value, Value::Plain(text) if Scalar::of(text) == Scalar::Null)
    }

    /// The items, or none if this is no list.
    pub fn items(&self) -> &[Self] {
        if let Value::List(items) = &self.value { items } else { &[] }
    }

    /// The entries, or none if this is no map.
    pub fn entries(&self) -> &[Entry] {
        if let Value::Map(entries) = &self.value { entries } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    /// Refuses a key that is not one of `known`.
    pub fn only(&self, origin: &Origin, known: &[&str]) -> Result<()> {
        match self.entries().iter().find(|entry| !known.contains(&entry.key.as_str())) {
            Some(entry) => Err(origin.invalid(entry.line, unknown("key", &entry.key, known))),
            None => Ok(()),
        }
    }

    pub fn required(&self, origin: &Origin, key: &str) -> Result<&Self> {
        let given = self.get(key).filter(|node| !node.is_null());
        given.ok_or_else(|| origin.invalid(self.line, format!("`{key}` is missing")))
    }

    /// The items of the list under `key`, or none if the key is absent.
    pub fn list_at(&self, origin: &Origin, key: &str) -> Result<&[Self]> {
        let Some(node) = self.get(key) else { return Ok(&[]) };
        node.read::<Vec<IgnoredAny>>(origin)?;
        Ok(node.items())
    }

    /// The line of what a path such as `bindings[3].role` names, or of the nearest thing above it that is written.
    pub fn line_of(&self, path: &str) -> u32 {
        let (mut node, mut line, mut rest) = (self, self.line, path);
        while let Some((next, its_line, tail)) = node.step(rest) {
            (node, line, rest) = (next, its_line, tail.strip_prefix('.').unwrap_or(tail));
        }
        line
    }

    fn step<'p>(&self, path: &'p str) -> Option<(&Self, u32, &'p str)> {
        if let Value::List(items) = &self.value {
            let (index, tail) = path.strip_prefix('[')?.split_once(']')?;
            return items.get(index.parse::<usize>().ok()?).map(|item| (item, item.line, tail));
        }
        // A key may hold dots, so the longest one that fits is taken.
        let fitting = self.entries().iter().filter_map(|entry| {
            let tail = path.strip_prefix(entry.key.as_str())?;
            (tail.is_empty() || tail.starts_with(['.', '['])).then_some((&entry.node, entry.line, tail))
        });
        fitting.min_by_key(|(_, _, tail)| tail.len())
    }
}

/// The documents of a file, without the empty ones.
pub(crate) fn documents(source: &Source) -> Result<Vec<Node>> {
    // JSON has a reader of its own: YAML's knows no surrogate pairs, and holds a bracketed file's tokens all at once.
    match json::read(source)? {
        Some(node) => Ok(vec![node]),
        None => yaml::read(source),
    }
}

/// The one document of a file.
pub(crate) fn document(source: &Source) -> Result<Node> {
    let mut documents = documents(source)?.into_iter();
    match (documents.next(), documents.next()) {
        (Some(only), None) => Ok(only),
        (None, _) => Err(source.origin.whole(Code::Invalid.error("it holds nothing"))),
        (Some(_), Some(second)) => Err(source
            .origin
            .invalid(second.line, "a second document starts here: a file holds one, so drop the `---`")),
    }
}

/// Refuses a key that is given twice, since either reading of it could be the wrong one.
fn distinct(origin: &Origin, entries: &[Entry]) -> Result<()> {
    let repeated = if entries.len() <= 8 {
        let earlier = |at: usize| entries[..at].iter().find(|it| it.key == entries[at].key);
        (1..entries.len()).find_map(|at| Some((earlier(at)?.line, &entries[at])))
    } else {
        let mut seen = HashMap::with_capacity(entries.len());
        entries.iter().find_map(|entry| Some((seen.insert(&entry.key, entry.line)?, entry)))
    };
    match repeated {
        Some((first, again)) => {
            Err(origin.invalid(again.line, format!("the key `{}` is repeated (first on line {first})", again.key)))
        }
        None => Ok(()),
    }
}

fn within_limits(depth: usize, values: usize) -> Result<()> {
    if depth > limits::DOCUMENT_NESTING {
        Err(too_deep())
    } else if values > limits::DOCUMENT_VALUES {
        Err(Code::Limit.error(format!("a file has at most {} keys and values: split it", limits::DOCUMENT_VALUES)))
    } else {
        Ok(())
    }
}

fn too_deep() -> Error {
    Code::Limit.error(format!("a file nests at most {} deep", limits::DOCUMENT_NESTING))
}
