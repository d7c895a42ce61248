//! YAML for people to read and for any YAML reader to take back.

use std::fmt::Write;

use grantlog_model::{Code, Result};
use serde::Serialize;
use serde_json::Value;

const WIDTH: usize = 120;
/// YAML allows 1,024 characters to a key that has no `?` before it.
const LONGEST_SIMPLE_KEY: usize = 1000;

/// Writes a value as YAML: an item a line where it fits, with nothing in it that a terminal would obey.
pub fn to_yaml(value: &impl Serialize) -> Result<String> {
    let value = serde_json::to_value(value).map_err(|error| Code::Invalid.error(error.to_string()))?;
    let mut out = String::new();
    block(&mut out, &value, 0);
    Ok(out)
}

/// The first line's indentation is already written.
fn block(out: &mut String, value: &Value, indent: usize) {
    let start_line =
        |out: &mut String, index| out.extend(std::iter::repeat_n(' ', if index == 0 { 0 } else { indent }));
    match value {
        Value::Array(items) if !items.is_empty() => {
            for (index, item) in items.iter().enumerate() {
                start_line(out, index);
                out.push_str("- ");
                if !one_line(out, item, WIDTH.saturating_sub(indent + 2)) {
                    block(out, item, indent + 2);
                }
            }
        }
        Value::Object(entries) if !entries.is_empty() => {
            for (index, (key, item)) in entries.iter().enumerate() {
                start_line(out, index);
                entry(out, key, item, indent);
            }
        }
        leaf => {
            one_line(out, leaf, WIDTH);
        }
    }
}

fn entry(out: &mut String, key: &str, value: &Value, indent: usize) {
    let start = out.len();
    text(out, key);
    if out.len() - start > LONGEST_SIMPLE_KEY {
        out.insert_str(start, "? ");
        let _ = write!(out, "\n{:indent$}", "");
    }
    out.push_str(": ");
    let is_section = indent == 0 && value.as_array().is_some_and(|items| items.iter().any(Value::is_object));
    let room = WIDTH.saturating_sub(indent + out.len() - start);
    if is_section || !one_line(out, value, room) {
        out.pop();
        let _ = write!(out, "\n{:indent$}  ", "");
        block(out, value, indent + 2);
    }
}

/// Writes the value and ends the line, unless it is a collection that needs more than `room`.
fn one_line(out: &mut String, value: &Value, room: usize) -> bool {
    let start = out.len();
    let can_break =
        value.as_array().is_some_and(|it| !it.is_empty()) || value.as_object().is_some_and(|it| !it.is_empty());
    if !flow(out, value, start + room) && can_break {
        out.truncate(start);
        return false;
    }
    out.push('\n');
    true
}

/// Gives up as soon as the output passes `end`, so that trying costs little however large the value is.
fn flow(out: &mut String, value: &Value, end: usize) -> bool {
    let separate = |out: &mut String, index| out.push_str(if index == 0 { "" } else { ", " });
    match value {
        Value::Array(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                separate(out, index);
                if !flow(out, item, end) {
                    return false;
                }
            }
            out.push(']');
        }
        Value::Object(entries) => {
            out.push('{');
            for (index, (key, item)) in entries.iter().enumerate() {
                separate(out, index);
                text(out, key);
                out.push_str(": ");
                if !flow(out, item, end) {
                    return false;
                }
            }
            out.push('}');
        }
        Value::String(it) => text(out, it),
        Value::Null | Value::Bool(_) | Value::Number(_) => out.push_str(&value.to_string()),
    }
    out.len() <= end
}

fn text(out: &mut String, text: &str) {
    if is_plain(text) {
        return out.push_str(text);
    }
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out.push_str("\\n"),
            '\u{0}'..='\u{1f}'
            | '\u{7f}'..='\u{9f}'
            | '\u{200e}'..='\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}'
            | '\u{feff}'
            | '\u{fffe}'..='\u{ffff}' => {
                let _ = write!(out, "\\u{:04x}", u32::from(character));
            }
            other => out.push(other),
        }
    }
    out.push('"');
}

/// Whether YAML 1.1 and 1.2 both read it back as the same text, in brackets too.
fn is_plain(text: &str) -> bool {
    const WORDS: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    text.starts_with(|it: char| it.is_alphabetic() || it == '/')
        && !text.ends_with([' ', '-'])
        && text.chars().all(|it| it.is_alphanumeric() || matches!(it, '_' | '-' | '.' | '/' | ' '))
        && !WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}
