//! From a condition as written to its tree.

use std::net::IpAddr;

use chrono::NaiveTime;
use ipnet::{IpNet, Ipv4Net};
use serde_json::{Map, Value};

use super::{Attribute, Node, Operand, Operator, Side, Test, Word};
use crate::{Code, Error, Result, limits, suggestion};

const WORDS: [(&str, Word); 4] =
    [("own", Word::Own), ("public", Word::Public), ("member", Word::Member), ("visible", Word::Visible)];

const OPERATORS: [(&str, Operator); 10] = [
    ("equals", Operator::Equals),
    ("not_equals", Operator::NotEquals),
    ("in", Operator::In),
    ("not_in", Operator::NotIn),
    ("contains", Operator::Contains),
    ("starts_with", Operator::StartsWith),
    ("gt", Operator::Gt),
    ("gte", Operator::Gte),
    ("lt", Operator::Lt),
    ("lte", Operator::Lte),
];

const SIDES: [(&str, Side); 6] = [
    ("user.", Side::Subject),
    ("subject.", Side::Subject),
    ("resource.", Side::Resource),
    ("action.", Side::Action),
    ("env.", Side::Env),
    ("context.", Side::Env),
];

pub(crate) const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

fn invalid(message: impl Into<String>) -> Error {
    Code::Invalid.error(message)
}

pub(super) fn condition(source: &Value) -> Result<Node> {
    measure(source, 0, &mut 0)?;
    node(source)
}

/// Bounds the whole tree first, so that nothing after it needs to.
fn measure(value: &Value, depth: usize, parts: &mut usize) -> Result<()> {
    *parts += 1;
    if depth > limits::NESTING {
        return Err(Code::Limit.error(format!("a condition nests at most {} deep", limits::NESTING)));
    }
    if *parts > limits::CONDITION_PARTS {
        return Err(Code::Limit.error(format!("a condition has at most {} parts", limits::CONDITION_PARTS)));
    }
    match value {
        Value::Array(items) => items.iter().try_for_each(|item| measure(item, depth + 1, parts)),
        Value::Object(entries) => entries.values().try_for_each(|item| measure(item, depth + 1, parts)),
        Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) => Ok(()),
    }
}

fn node(source: &Value) -> Result<Node> {
    match source {
        Value::String(text) => match WORDS.iter().find(|(name, _)| name == text) {
            Some((_, word)) => Ok(Node::Word(*word)),
            None => Err(invalid(format!(
                "`{text}` is no condition: the words are own, public, member and visible{}",
                suggestion(text, WORDS.map(|(name, _)| name))
            ))),
        },
        Value::Object(entries) if !entries.is_empty() => all_of(entries, entry),
        other => Err(invalid(format!("a condition is a word or a map with something in it, not `{other}`"))),
    }
}

fn all_of(entries: &Map<String, Value>, read: impl Fn(&str, &Value) -> Result<Node>) -> Result<Node> {
    let mut nodes = entries.iter().map(|(key, value)| read(key, value)).collect::<Result<Vec<_>>>()?;
    Ok(if nodes.len() == 1 { nodes.swap_remove(0) } else { Node::All(nodes) })
}

fn entry(key: &str, value: &Value) -> Result<Node> {
    let list = || match value {
        Value::Array(items) if !items.is_empty() => items.iter().map(node).collect(),
        _ => Err(invalid(format!("`{key}` takes a list of one or more conditions"))),
    };
    match (key, value) {
        ("all", _) => list().map(Node::All),
        ("any", _) => list().map(Node::Any),
        ("not", _) => Ok(Node::Not(Box::new(node(value)?))),
        (_, Value::Object(tests)) if !tests.is_empty() => {
            let attribute = prefixed(key).unwrap_or_else(|| Attribute { side: Side::Env, name: key.into() });
            if attribute.name.is_empty() {
                return Err(invalid(format!("`{key}` names no attribute")));
            }
            all_of(tests, |operator, operand| Ok(Node::Test(attribute.clone(), test(&attribute, operator, operand)?)))
        }
        _ => Err(invalid(format!("`{key}` needs an operator, as in `{key}: {{equals: {value}}}`"))),
    }
}

fn prefixed(text: &str) -> Option<Attribute> {
    SIDES.iter().find_map(|(prefix, side)| Some(Attribute { side: *side, name: text.strip_prefix(prefix)?.into() }))
}

fn operand(value: &Value) -> Result<Operand> {
    Ok(match value {
        Value::String(text) => prefixed(text).map_or_else(|| Operand::Value(value.clone()), Operand::Attribute),
        Value::Array(items) => Operand::List(items.iter().map(operand).collect::<Result<_>>()?),
        Value::Object(entries) => match entries.get("value") {
            Some(inner) if entries.len() == 1 && !inner.is_null() => Operand::Value(inner.clone()),
            _ => return Err(invalid(format!("an operand that is a map must be `{{value: ...}}`, not `{value}`"))),
        },
        Value::Null => return Err(invalid("an operand cannot be null: use `exists: false`")),
        Value::Bool(_) | Value::Number(_) => Operand::Value(value.clone()),
    })
}

fn test(attribute: &Attribute, name: &str, value: &Value) -> Result<Test> {
    match (name, operand(value)?) {
        ("exists", Operand::Value(Value::Bool(wanted))) => Ok(Test::Exists(wanted)),
        ("exists", _) => Err(invalid("`exists` takes true or false")),
        ("between", operand) => between(attribute, operand),
        ("cidr", Operand::Attribute(holder)) => Ok(Test::NetworksOf(holder)),
        ("cidr", Operand::List(items)) => items.iter().map(literal_network).collect::<Result<_>>().map(Test::Networks),
        ("cidr", one) => Ok(Test::Networks(vec![literal_network(&one)?])),
        (_, operand) => {
            let Some((_, operator)) = OPERATORS.iter().find(|(known, _)| *known == name) else {
                let known = OPERATORS.iter().map(|(known, _)| *known).chain(["exists", "between", "cidr"]);
                return Err(invalid(format!("`{name}` is no operator{}", suggestion(name, known))));
            };
            let scalar = matches!(&operand, Operand::Value(value) if !value.is_array());
            if matches!(operator, Operator::In | Operator::NotIn) && scalar {
                return Err(invalid(format!("`{name}` takes a list or an attribute, not `{value}`")));
            }
            if attribute.is(Side::Env, "day_of_week") && *operator != Operator::StartsWith {
                days(&operand)?;
            }
            Ok(Test::Compare(*operator, operand))
        }
    }
}

/// A misspelt day would make a deny that never applies.
fn days(operand: &Operand) -> Result<()> {
    match operand {
        Operand::List(items) => items.iter().try_for_each(days),
        Operand::Value(Value::String(day)) if !DAYS.contains(&day.as_str()) => {
            Err(invalid(format!("`{day}` is no day of the week{}", suggestion(day, DAYS))))
        }
        Operand::Value(_) | Operand::Attribute(_) => Ok(()),
    }
}

fn between(attribute: &Attribute, operand: Operand) -> Result<Test> {
    let ends = if let Operand::List(items) = operand { <[Operand; 2]>::try_from(items).ok() } else { None };
    let Some([low, high]) = ends else { return Err(invalid("`between` takes a list of two ends")) };
    for end in [&low, &high] {
        if let Operand::Value(value) = end
            && attribute.is(Side::Env, "time_of_day")
            && value.as_str().and_then(second_of_day).is_none()
        {
            return Err(invalid(format!("{value} is no time of day: write \"09:00\"")));
        }
    }
    Ok(Test::Between(low, high))
}

/// `HH:MM` or `HH:MM:SS` as seconds since midnight; `24:00` is the day's end.
pub(crate) fn second_of_day(text: &str) -> Option<i64> {
    if text == "24:00" {
        return Some(86_400);
    }
    let time = NaiveTime::parse_from_str(text, "%H:%M").or_else(|_| NaiveTime::parse_from_str(text, "%H:%M:%S"));
    Some((time.ok()? - NaiveTime::MIN).num_seconds())
}

fn literal_network(operand: &Operand) -> Result<IpNet> {
    match operand {
        Operand::Value(Value::String(text)) => {
            network(text).ok_or_else(|| invalid(format!("`{text}` is no network: write 192.0.2.0/24")))
        }
        _ => Err(invalid("`cidr` takes a network, a list of networks, or one attribute")),
    }
}

/// A network or one address, with IPv4-mapped IPv6 as its IPv4 form.
pub(crate) fn network(text: &str) -> Option<IpNet> {
    let network = text.parse::<IpNet>().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).ok()?;
    if let IpNet::V6(wide) = network
        && let Some(address) = wide.addr().to_ipv4_mapped()
        && let Some(length) = wide.prefix_len().checked_sub(96)
    {
        return Ipv4Net::new(address, length).ok().map(IpNet::V4);
    }
    Some(network)
}
