//! Conditions: what users write under `when` and `conditions`.

mod mention;
mod parse;
mod truth;

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use ipnet::IpNet;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

pub(crate) use self::mention::{Mention, Polarity};
pub(crate) use self::parse::{DAYS, network, second_of_day};
pub(crate) use self::truth::Truth;
use crate::{Error, Result, Text};

/// A parsed condition. It is stored, compared and shown as it was written.
#[derive(Clone)]
pub struct Condition(Arc<(Value, Node)>);

pub(crate) enum Node {
    Word(Word),
    All(Vec<Node>),
    Any(Vec<Node>),
    Not(Box<Node>),
    Test(Attribute, Test),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Word {
    Own,
    Public,
    Member,
    Visible,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Subject,
    Resource,
    Action,
    Env,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Attribute {
    pub side: Side,
    pub name: Text,
}

pub(crate) enum Operand {
    Value(Value),
    Attribute(Attribute),
    List(Vec<Operand>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Equals,
    NotEquals,
    In,
    NotIn,
    Contains,
    StartsWith,
    Gt,
    Gte,
    Lt,
    Lte,
}

pub(crate) enum Test {
    Compare(Operator, Operand),
    Between(Operand, Operand),
    Exists(bool),
    Networks(Vec<IpNet>),
    /// `cidr` against networks that an attribute holds.
    NetworksOf(Attribute),
}

impl Condition {
    /// Parses a word or a map.
    pub fn parse(source: Value) -> Result<Self> {
        let tree = parse::condition(&source)?;
        Ok(Self(Arc::new((source, tree))))
    }

    /// The condition as it was written.
    pub fn source(&self) -> &Value {
        &self.0.0
    }

    pub(crate) fn tree(&self) -> &Node {
        &self.0.1
    }
}

impl Attribute {
    pub(crate) fn is(&self, side: Side, name: &str) -> bool {
        self.side == side && self.name == name
    }
}

impl fmt::Display for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = match self.side {
            Side::Subject => "user",
            Side::Resource => "resource",
            Side::Action => "action",
            Side::Env => "env",
        };
        write!(f, "{side}.{}", self.name)
    }
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.source() == other.source()
    }
}

impl Eq for Condition {}

impl Hash for Condition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.source().hash(state);
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source() {
            Value::String(word) => f.write_str(word),
            other => other.fmt(f),
        }
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Condition {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.source().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Condition {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(Value::deserialize(deserializer)?).map_err(Error::into_serde)
    }
}

impl JsonSchema for Condition {
    fn schema_name() -> Cow<'static, str> {
        "Condition".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "A word, or a map whose entries must all hold: `any`, `all`, `not`, or `attribute: {operator: operand}`.",
            "anyOf": [{"type": "string", "enum": ["own", "public", "member", "visible"]}, {"type": "object", "minProperties": 1}],
        })
    }
}
