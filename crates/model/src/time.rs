//! Instants and durations as users write them. Nothing here reads a clock.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, SecondsFormat, TimeDelta, Utc};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Code, Error, Result, Text};

/// An instant. It is written in RFC 3339, and also read from a plain date, which is midnight UTC.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub DateTime<Utc>);

impl Time {
    /// Before every entry.
    pub const MIN: Self = Self(DateTime::<Utc>::MIN_UTC);
    /// After every entry.
    pub const MAX: Self = Self(DateTime::<Utc>::MAX_UTC);

    /// This instant moved by `delta`, stopping at the ends of time.
    #[must_use]
    pub fn plus(self, delta: TimeDelta) -> Self {
        let end = if delta < TimeDelta::zero() { Self::MIN } else { Self::MAX };
        self.0.checked_add_signed(delta).map_or(end, Self)
    }

    /// Reads an instant, a date, `now`, `2h ago` or `in 2h`.
    pub fn parse_relative(text: &str, now: Self) -> Result<Self> {
        let text = text.trim();
        if text == "now" {
            Ok(now)
        } else if let Some(span) = text.strip_suffix(" ago") {
            now.plus(-span.parse::<Duration>()?.delta()).writable()
        } else if let Some(span) = text.strip_prefix("in ") {
            now.plus(span.parse::<Duration>()?.delta()).writable()
        } else {
            text.parse()
        }
    }

    /// RFC 3339 has four digits for the year, and what is written must be readable again.
    fn writable(self) -> Result<Self> {
        if (0..=9999).contains(&self.0.year()) {
            Ok(self)
        } else {
            Err(Code::Invalid.error("a time must fall in the years 0 to 9999"))
        }
    }
}

impl From<DateTime<Utc>> for Time {
    fn from(instant: DateTime<Utc>) -> Self {
        Self(instant)
    }
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        if let Ok(instant) = DateTime::parse_from_rfc3339(text) {
            return Self(instant.to_utc()).writable();
        }
        match NaiveDate::parse_from_str(text, "%Y-%m-%d") {
            Ok(date) if text.find('-') == Some(4) => Self(date.and_time(NaiveTime::MIN).and_utc()).writable(),
            _ => Err(Code::Invalid
                .error(format!("`{text}` is not a time: write 2031-01-16T09:00:00Z, with its zone, or 2031-01-16"))),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A length of time in whole seconds, written `90s`, `15m`, `4h`, `7d`, `2w` or `1h30m`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration(pub u32);

const UNITS: [(u32, &[&str]); 5] = [
    (604_800, &["w", "week", "weeks"]),
    (86_400, &["d", "day", "days"]),
    (3_600, &["h", "hr", "hour", "hours"]),
    (60, &["m", "min", "minute", "minutes"]),
    (1, &["s", "sec", "second", "seconds"]),
];

impl Duration {
    /// The same length, for arithmetic.
    pub fn delta(self) -> TimeDelta {
        TimeDelta::seconds(self.0.into())
    }
}

impl FromStr for Duration {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let seconds = || {
            let (mut rest, mut total) = (text.trim(), 0u32);
            loop {
                let (count, tail) = rest.split_at(rest.find(|it: char| !it.is_ascii_digit())?);
                let (unit, tail) = tail.split_at(tail.find(|it: char| it.is_ascii_digit()).unwrap_or(tail.len()));
                let (size, _) = UNITS.iter().find(|(_, names)| names.contains(&unit.trim()))?;
                total = total.checked_add(count.parse::<u32>().ok()?.checked_mul(*size)?)?;
                if tail.is_empty() {
                    return Some(total);
                }
                rest = tail;
            }
        };
        let unreadable = || Code::Invalid.error(format!("`{text}` is not a duration: write 90s, 15m, 4h, 7d or 1h30m"));
        seconds().map(Self).ok_or_else(unreadable)
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0 {
            return f.write_str("0s");
        }
        let mut rest = self.0;
        for (size, names) in &UNITS[1..] {
            if rest >= *size {
                write!(f, "{}{}", rest / size, names[0])?;
                rest %= size;
            }
        }
        Ok(())
    }
}

macro_rules! as_text {
    ($type:ident, $schema:tt) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Text::deserialize(deserializer)?.parse().map_err(|error: Error| de::Error::custom(error.message))
            }
        }

        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
}

as_text!(Time, {
    "description": "An RFC 3339 instant. A plain date is also read, as midnight UTC.",
    "type": "string",
    "examples": ["2031-01-16T09:00:00Z"],
});
as_text!(Duration, {"description": "A length of time.", "type": "string", "examples": ["15m", "4h", "1h30m"]});
