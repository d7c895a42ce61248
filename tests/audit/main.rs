//! Governance and audit, through the command line, against a real sequencer and projector.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod company;
mod governance;
mod ledger;
mod quarter;
mod reports;
mod time;

use serde_json::Value;

/// The rows in which `column` is `wanted`.
fn with<'a>(rows: &'a Value, column: &str, wanted: impl Into<Value>) -> Vec<&'a Value> {
    let wanted = wanted.into();
    rows.as_array().unwrap().iter().filter(|row| row[column] == wanted).collect()
}

/// The one such row.
#[track_caller]
fn only<'a>(rows: &'a Value, column: &str, wanted: impl Into<Value>) -> &'a Value {
    let found = with(rows, column, wanted);
    assert_eq!(found.len(), 1, "by {column}: {found:#?}");
    found[0]
}

/// One column of every row.
fn column<'a>(rows: &'a Value, name: &str) -> Vec<&'a str> {
    rows.as_array().unwrap().iter().map(|row| row[name].as_str().unwrap()).collect()
}
