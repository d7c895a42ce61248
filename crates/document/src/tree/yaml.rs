//! YAML to a tree. What aliases would expand to is counted, never built.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};

use grantlog_model::{Code, Result, Text, limits};
use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Tag};

use super::{Entry, Node, Value, distinct, too_deep, within_limits};
use crate::source::{Origin, Source};

pub(super) fn read(source: &Source) -> Result<Vec<Node>> {
    let origin = &source.origin;
    // The scanner keeps every token of a bracketed collection that could turn out to be a key, so it is cut off
    // when it has run too far ahead of the events.
    let ahead = Cell::new(0);
    let characters = source.text().chars().take_while(|it| {
        ahead.set(ahead.get() + usize::from(matches!(it, ',' | ':' | '[' | '{' | '?' | '"' | '\'' | '&' | '*' | '!')));
        ahead.get() <= limits::YAML_BRACKETED_MARKS
    });
    let mut builder = Builder::new(origin);
    let mut line = 1;
    for step in Parser::new_from_iter(characters) {
        if ahead.replace(0) > limits::YAML_BRACKETED_MARKS {
            let most = limits::YAML_BRACKETED_MARKS;
            let message = format!("YAML in brackets has at most {most} punctuation marks: use indentation, or JSON");
            return Err(origin.at(line, Code::Limit.error(message)));
        }
        let (event, span) = step.map_err(|error| unreadable(origin, &error))?;
        line = line_number(span.start.line());
        builder.take(event, line)?;
    }
    Ok(builder.documents)
}

fn line_number(line: usize) -> u32 {
    line.try_into().unwrap_or(u32::MAX)
}

fn unreadable(origin: &Origin, error: &ScanError) -> grantlog_model::Error {
    let line = line_number(error.marker().line());
    match error.info() {
        cause if cause.contains("recursion limit") => origin.at(line, too_deep()),
        cause if cause.contains("anchor") => {
            origin.invalid(line, format!("not valid YAML: {cause} (text that starts with `*` or `&` needs quotes)"))
        }
        cause => origin.invalid(line, format!("not valid YAML or JSON: {cause}")),
    }
}

/// What a node comes to with its aliases expanded.
#[derive(Clone, Copy, Default)]
struct Weight {
    values: usize,
    bytes: usize,
    depth: usize,
}

impl Weight {
    fn add(&mut self, child: Self) {
        self.values += child.values;
        self.bytes += child.bytes;
        self.depth = self.depth.max(child.depth + 1);
    }
}

/// A collection whose end has not come yet.
struct Open {
    line: u32,
    anchor: usize,
    /// For a map, keys and values by turns.
    children: Vec<Node>,
    weight: Weight,
}

struct Builder<'a> {
    origin: &'a Origin,
    open: Vec<Open>,
    anchors: HashMap<usize, (Node, Weight)>,
    values: usize,
    aliased: Weight,
    documents: Vec<Node>,
}

impl<'a> Builder<'a> {
    fn new(origin: &'a Origin) -> Self {
        let (open, anchors, documents) = Default::default();
        Self { origin, open, anchors, values: 0, aliased: Weight::default(), documents }
    }

    fn take(&mut self, event: Event<'_>, line: u32) -> Result<()> {
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let tag = self.tag(tag.as_deref(), line)?;
                let weight = Weight { values: 1, bytes: text.len(), depth: 0 };
                let plain = tag.map_or(style == ScalarStyle::Plain, |tag| tag != "str");
                let value = if plain { Value::Plain((*text).into()) } else { Value::Text((*text).into()) };
                self.count(line, weight)?;
                self.finish(Node { line, value }, weight, anchor);
            }
            Event::SequenceStart(anchor, tag) | Event::MappingStart(anchor, tag) => {
                self.tag(tag.as_deref(), line)?;
                let weight = Weight { values: 1, ..Weight::default() };
                self.count(line, weight)?;
                self.open.push(Open { line, anchor, children: Vec::new(), weight });
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { line, anchor, children, weight }) = self.open.pop() else { return Ok(()) };
                let value =
                    if event == Event::SequenceEnd { Value::List(children.into()) } else { self.map(children)? };
                self.finish(Node { line, value }, weight, anchor);
            }
            Event::Alias(anchor) => self.alias(anchor, line)?,
            Event::Nothing | Event::StreamStart | Event::StreamEnd | Event::DocumentStart(_) | Event::DocumentEnd => {}
        }
        Ok(())
    }

    /// An unknown tag is refused, because `!deny` or `!not` ignored would change the meaning.
    fn tag<'t>(&self, tag: Option<&'t Tag>, line: u32) -> Result<Option<&'t str>> {
        const KNOWN: [&str; 8] = ["str", "int", "float", "bool", "null", "timestamp", "seq", "map"];
        match tag {
            None => Ok(None),
            Some(tag) if tag.is_yaml_core_schema() && KNOWN.contains(&tag.suffix.as_str()) => Ok(Some(&tag.suffix)),
            Some(tag) => Err(self.origin.invalid(
                line,
                format!("the YAML tag `{tag}` means nothing here (text that starts with `!` needs quotes)"),
            )),
        }
    }

    fn count(&mut self, line: u32, weight: Weight) -> Result<()> {
        self.values += weight.values;
        within_limits(self.open.len() + weight.depth, self.values).map_err(|error| self.origin.at(line, error))
    }

    fn alias(&mut self, anchor: usize, line: u32) -> Result<()> {
        let Some((node, weight)) = self.anchors.get(&anchor).cloned() else {
            return Err(self.origin.invalid(line, "an alias cannot stand inside what it names"));
        };
        self.aliased.add(weight);
        if self.aliased.values > limits::ALIASED_VALUES || self.aliased.bytes > limits::ALIASED_BYTES {
            let (values, size) = (limits::ALIASED_VALUES, limits::ALIASED_BYTES >> 20);
            let message = format!("YAML aliases expand to at most {values} values and {size} MiB");
            return Err(self.origin.at(line, Code::Limit.error(message)));
        }
        self.count(line, weight)?;
        self.finish(Node { line, ..node }, weight, 0);
        Ok(())
    }

    fn finish(&mut self, node: Node, weight: Weight, anchor: usize) {
        if anchor != 0 {
            self.anchors.insert(anchor, (node.clone(), weight));
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.weight.add(weight);
                parent.children.push(node);
            }
            None if node.is_null() => {}
            None => self.documents.push(node),
        }
    }

    fn map(&self, children: Vec<Node>) -> Result<Value> {
        let (mut entries, mut merge) = (Vec::with_capacity(children.len() / 2), None);
        let mut children = children.into_iter();
        while let (Some(Node { line, value }), Some(node)) = (children.next(), children.next()) {
            if matches!(&value, Value::Plain(key) if *key == "<<") {
                merge = Some(entries.len());
            }
            match value {
                Value::Plain(key) | Value::Text(key) => entries.push(Entry { key, line, node }),
                Value::List(_) | Value::Map(_) => {
                    return Err(self
                        .origin
                        .invalid(line, "a key must be text (one that starts with a bracket needs quotes)"));
                }
            }
        }
        distinct(self.origin, &entries)?;
        if let Some(index) = merge {
            let bases = entries.remove(index).node;
            self.merge(&mut entries, &bases)?;
        }
        Ok(Value::Map(entries.into()))
    }

    /// `<<: *base` and `<<: [*first, *second]`: what is written wins, and then the earlier base.
    fn merge(&self, entries: &mut Vec<Entry>, bases: &Node) -> Result<()> {
        let mut taken: HashSet<Text> = entries.iter().map(|entry| entry.key.clone()).collect();
        let bases = if let Value::List(items) = &bases.value { items } else { std::slice::from_ref(bases) };
        for base in bases {
            let Value::Map(inherited) = &base.value else {
                return Err(self.origin.invalid(base.line, "`<<` takes a map or a list of maps"));
            };
            entries.extend(inherited.iter().filter(|entry| taken.insert(entry.key.clone())).cloned());
        }
        Ok(())
    }
}
