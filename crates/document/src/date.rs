//! Dates as spreadsheets and people write them.

use chrono::{DateTime, Month, NaiveDate, NaiveTime};
use grantlog_model::{Code, Result, Time};

/// Reads RFC 3339, or a date in any common order with or without a time of day. With no zone it is UTC.
///
/// `03/04/2031` is refused, because it is two different days.
pub fn read_time(text: &str) -> Result<Time> {
    let text = text.trim();
    if let Ok(time) = text.parse() {
        return Ok(time);
    }
    let refuse =
        |cause: &str| Code::Invalid.error(format!("`{text}` {cause}: write it as 2031-01-16 or 2031-01-16T09:00:00Z"));
    let (date, clock) = split_clock(text);
    match readings(date).as_slice() {
        [date] => instant(*date, clock).ok_or_else(|| refuse("has a time of day or a zone that cannot be read")),
        [one, other] => Err(refuse(&format!("is ambiguous, since it could be {one} or {other}"))),
        _ => Err(refuse("is not a date with a day, a month and a four-digit year")),
    }
}

/// The time of day starts at the digits before the first colon.
fn split_clock(text: &str) -> (&str, &str) {
    let Some((before, _)) = text.split_once(':') else { return (text, "") };
    let date = before.trim_end_matches(|it: char| it.is_ascii_digit());
    (date.strip_suffix('T').unwrap_or(date), &text[date.len()..])
}

/// Every day that the text could mean.
fn readings(text: &str) -> Vec<NaiveDate> {
    let parts: Vec<&str> = text.split(['/', '-', '.', ',', ' ']).filter(|part| !part.is_empty()).collect();
    let named = |part: &str| part.parse::<Month>().is_ok();
    let orders = match parts[..] {
        [digits] if digits.len() == 8 && digits.is_ascii() => vec![(&digits[..4], &digits[4..6], &digits[6..])],
        [year, month, day] if year.len() == 4 && year.parse::<u16>().is_ok() => vec![(year, month, day)],
        [month, day, year] if named(month) => vec![(year, month, day)],
        // Nobody puts the month first between dots.
        [day, month, year] if named(month) || text.contains('.') => vec![(year, month, day)],
        [first, second, year] => vec![(year, second, first), (year, first, second)],
        _ => Vec::new(),
    };
    let mut days: Vec<NaiveDate> = orders.into_iter().filter_map(|(year, month, day)| date(year, month, day)).collect();
    days.dedup();
    days
}

fn date(year: &str, month: &str, day: &str) -> Option<NaiveDate> {
    let month = month.parse::<Month>().map(|it| it.number_from_month()).or_else(|_| month.parse()).ok()?;
    let day = ["st", "nd", "rd", "th"].iter().find_map(|suffix| day.strip_suffix(suffix)).unwrap_or(day);
    NaiveDate::from_ymd_opt(Some(year).filter(|it| it.len() == 4)?.parse().ok()?, month, day.parse().ok()?)
}

fn instant(date: NaiveDate, clock: &str) -> Option<Time> {
    let local = ["Z", "UTC", "GMT"].iter().find_map(|zone| clock.strip_suffix(zone)).unwrap_or(clock).trim();
    let (local, offset) = local.split_at(local.find(['+', '-']).unwrap_or(local.len()));
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
    let time = match clock {
        "" => NaiveTime::MIN,
        _ => formats.iter().find_map(|format| NaiveTime::parse_from_str(local.trim(), format).ok())?,
    };
    let offset = if offset.is_empty() { "Z" } else { offset };
    let instant = DateTime::parse_from_str(&format!("{date} {time} {offset}"), "%Y-%m-%d %H:%M:%S%.f %#z").ok()?;
    instant.to_rfc3339().parse().ok()
}
