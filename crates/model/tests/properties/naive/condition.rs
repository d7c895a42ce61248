//! Conditions, read from their JSON each time. `None` is unknown.

use std::cmp::Ordering;
use std::net::IpAddr;

use chrono::DateTime;
use serde_json::{Value, json};

use super::{Scene, list, texts};

type Truth = Option<bool>;

fn all(truths: impl IntoIterator<Item = Truth>) -> Truth {
    let truths: Vec<Truth> = truths.into_iter().collect();
    if truths.contains(&Some(false)) { Some(false) } else { truths.iter().all(Option::is_some).then_some(true) }
}

fn not(truth: Truth) -> Truth {
    truth.map(|it| !it)
}

fn any(truths: impl IntoIterator<Item = Truth>) -> Truth {
    not(all(truths.into_iter().map(not)))
}

fn equal(left: &Value, right: &Value) -> Truth {
    match (left, right) {
        (Value::Number(_), Value::Number(_)) => Some(left.as_f64() == right.as_f64()),
        _ => (std::mem::discriminant(left) == std::mem::discriminant(right)).then(|| left == right),
    }
}

fn present(value: &Value) -> Option<Value> {
    Some(value.clone()).filter(|it| !it.is_null())
}

impl Scene<'_> {
    /// With `lenient`, the four words count for whatever helps the condition to hold.
    pub fn all(&self, conditions: &[&Value], lenient: bool) -> Truth {
        all(conditions.iter().map(|it| self.truth(it, lenient)))
    }

    pub fn truth(&self, condition: &Value, lenient: bool) -> Truth {
        if let Some(word) = condition.as_str() {
            return if lenient { Some(true) } else { self.word(word) };
        }
        all(condition.as_object().unwrap().iter().map(|(key, value)| match key.as_str() {
            "all" => all(list(value).iter().map(|it| self.truth(it, lenient))),
            "any" => any(list(value).iter().map(|it| self.truth(it, lenient))),
            "not" => not(self.truth(value, false)),
            name => {
                all(value.as_object().unwrap().iter().map(|(operator, operand)| self.test(name, operator, operand)))
            }
        }))
    }

    fn word(&self, word: &str) -> Truth {
        let is = |name, wanted: &str| match self.resource_attribute(name) {
            Some(value) => equal(&value, &json!(wanted)),
            None => self.is_known().then_some(false),
        };
        let admits = |name, prefix: &str| match self.resource_attribute(name) {
            Some(listed) => Some(texts(&listed).any(|it| self.effective.contains(&format!("{prefix}{it}")))),
            None => self.is_known().then_some(false),
        };
        match word {
            "own" => is("owner", &self.ask.subject),
            "public" => is("visibility", "public"),
            "member" => admits("members", ""),
            _ => any([
                self.word("own"),
                self.word("public"),
                all([is("visibility", "role"), admits("allowed_roles", "role:")]),
                all([is("visibility", "team"), admits("allowed_teams", "group:")]),
                all([is("visibility", "private"), admits("allowed_users", "")]),
            ]),
        }
    }

    fn is_known(&self) -> bool {
        self.world.entity(&self.ask.resource).is_some() || self.ask.resource.starts_with('/')
    }

    pub fn resource_attribute(&self, name: &str) -> Option<Value> {
        let claimed = present(&self.ask.properties["resource"][name]);
        match (name, self.world.entity(&self.ask.resource)) {
            ("id", _) => Some(json!(self.ask.resource)),
            ("owner_id", _) => self.resource_attribute("owner"),
            ("visibility", None) if self.is_known() => claimed.or(Some(json!("private"))),
            (_, None) => claimed,
            ("visibility", Some(entity)) => present(&entity[name]).or(Some(json!("private"))),
            ("owner", Some(entity)) => present(&entity[name]).or(claimed),
            ("members" | "allowed_roles" | "allowed_teams" | "allowed_users", Some(entity)) => present(&entity[name]),
            (_, Some(entity)) => present(&entity["attributes"][name]).or(claimed),
        }
    }

    fn attribute(&self, name: &str) -> Option<Value> {
        let zone: chrono_tz::Tz = self.world.timezone.as_deref().unwrap_or("UTC").parse().unwrap();
        let local = |format| Some(json!(self.ask.clock.with_timezone(&zone).format(format).to_string().to_lowercase()));
        match name.split_once('.').unwrap_or(("env", name)) {
            ("user" | "subject", "id") => Some(json!(self.ask.subject)),
            ("user" | "subject", "roles") => Some(json!(self.roles)),
            ("user" | "subject", name) => {
                let held = self.world.entity(&self.ask.subject).and_then(|it| present(&it["attributes"][name]));
                held.or(present(&self.ask.properties["subject"][name]))
            }
            ("resource", name) => self.resource_attribute(name),
            ("action", name) => present(&self.ask.properties["action"][name]),
            (_, "now") => Some(json!(self.ask.clock.to_rfc3339())),
            (_, "time_of_day") => local("%H:%M"),
            (_, "day_of_week") => local("%A"),
            (_, name) => present(&self.ask.context[name]),
        }
    }

    fn operand(&self, written: &Value) -> Option<Value> {
        let prefixes = ["user.", "subject.", "resource.", "action.", "env.", "context."];
        match written {
            Value::String(name) if prefixes.iter().any(|prefix| name.starts_with(prefix)) => self.attribute(name),
            Value::Object(literal) => Some(literal["value"].clone()),
            literal => Some(literal.clone()),
        }
    }

    fn test(&self, name: &str, operator: &str, written: &Value) -> Truth {
        if operator == "exists" {
            return Some(*written == self.attribute(name).is_some());
        }
        let (left, right) = (self.attribute(name)?, self.operand(written)?);
        let among = |items: &Value, one| any(items.as_array()?.iter().map(|item| equal(item, one)));
        match operator {
            "equals" => equal(&left, &right),
            "not_equals" => not(equal(&left, &right)),
            "in" => among(&right, &left),
            "not_in" => not(among(&right, &left)),
            "contains" => among(&left, &right),
            "starts_with" => Some(left.as_str()?.starts_with(right.as_str()?)),
            "gt" => self.order(&left, &right).map(Ordering::is_gt),
            "gte" => self.order(&left, &right).map(Ordering::is_ge),
            "lt" => self.order(&left, &right).map(Ordering::is_lt),
            "lte" => self.order(&left, &right).map(Ordering::is_le),
            "between" if name.ends_with("time_of_day") => {
                let (now, start, end) = (left.as_str()?, right[0].as_str()?, right[1].as_str()?);
                Some(if start > end { now >= start || now < end } else { start <= now && now < end })
            }
            "between" => all([self.test(name, "gte", &written[0]), self.test(name, "lte", &written[1])]),
            "cidr" => {
                let address = bits(left.as_str()?)?;
                Some(texts(&right).chain(right.as_str()).any(|network| {
                    let (base, length) = network.split_once('/').unwrap();
                    let base = bits(base).unwrap();
                    base.len() == address.len() && address.starts_with(&base[..length.parse().unwrap()])
                }))
            }
            other => panic!("no operator {other}"),
        }
    }

    fn order(&self, left: &Value, right: &Value) -> Option<Ordering> {
        if let Some((left, right)) = left.as_f64().zip(right.as_f64()) {
            return left.partial_cmp(&right);
        }
        let [one, other] = [left.as_str()?, right.as_str()?].map(DateTime::parse_from_rfc3339);
        if let (Ok(one), Ok(other)) = (one, other) {
            return Some(one.cmp(&other));
        }
        let built_in =
            [json!(["public", "internal", "confidential", "secret"]), json!(["low", "medium", "high", "critical"])];
        self.world.levels.values().chain(&built_in).find_map(|words| {
            let rank = |word| list(words).iter().position(|it| it == word);
            Some(rank(left)?.cmp(&rank(right)?))
        })
    }
}

/// An address as a string of 32 or 128 binary digits.
fn bits(address: &str) -> Option<String> {
    Some(match address.parse::<IpAddr>().ok()?.to_canonical() {
        IpAddr::V4(address) => format!("{:032b}", address.to_bits()),
        IpAddr::V6(address) => format!("{:0128b}", address.to_bits()),
    })
}
