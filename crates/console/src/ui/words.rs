//! Numbers, times and conditions, for people.

use grantlog_model::{Condition, Time};
use serde_json::Value;

/// `12,345`.
pub fn number(value: usize) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}

/// `1 role`, `2 roles`.
pub fn count(value: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(value), if value == 1 { "" } else { "s" })
}

pub fn instant(time: Time) -> String {
    time.0.format("%Y-%m-%d %H:%M:%S UTC").to_string()
}

/// A length of time in its two largest units, rounded up to the minute.
pub fn span(seconds: i64) -> String {
    let minutes = (seconds + 59) / 60;
    match (minutes / 1440, minutes / 60 % 24, minutes % 60) {
        (0, 0, minutes) => format!("{minutes}m"),
        (0, hours, minutes) => format!("{hours}h {minutes}m"),
        (days, hours, _) => format!("{days}d {hours}h"),
    }
}

/// `5 min ago`, `in 3 days`.
pub fn relative(time: Time, clock: Time) -> String {
    let seconds = (clock.0 - time.0).num_seconds();
    let distance = match usize::try_from(seconds.unsigned_abs()).unwrap_or(usize::MAX) {
        ..60 => return if seconds < 0 { "within a minute" } else { "just now" }.into(),
        length @ ..3600 => format!("{} min", length / 60),
        length @ ..172_800 => count(length / 3600, "hour"),
        length => count(length / 86_400, "day"),
    };
    if seconds < 0 { format!("in {distance}") } else { format!("{distance} ago") }
}

/// `Break glass`, from `break_glass`.
pub fn sentence(name: &str) -> String {
    let spaced = name.replace('_', " ");
    let mut letters = spaced.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A condition as one would type it: YAML on one line, with quotes only where they are needed.
pub fn condition(condition: &Condition) -> String {
    fn word(text: &str) -> String {
        let keyword = matches!(text.to_lowercase().as_str(), "true" | "false" | "null");
        let plain =
            text.starts_with(char::is_alphabetic) && text.chars().all(|it| it.is_alphanumeric() || "._-".contains(it));
        if plain && !keyword { text.into() } else { Value::from(text).to_string() }
    }
    fn flow(value: &Value) -> String {
        let list = |parts: Vec<String>| parts.join(", ");
        match value {
            Value::String(text) => word(text),
            Value::Array(items) => format!("[{}]", list(items.iter().map(flow).collect())),
            Value::Object(map) => {
                format!("{{{}}}", list(map.iter().map(|(key, it)| format!("{}: {}", word(key), flow(it))).collect()))
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => value.to_string(),
        }
    }
    flow(condition.source())
}
