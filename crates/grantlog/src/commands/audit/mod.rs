//! The commands of governance and audit.

pub mod decisions;
pub mod diff;
mod evidence;
pub mod history;
pub mod hold;
pub mod ocsf;
pub mod plan;
pub mod report;
pub mod requests;
pub mod review;
pub mod verify;

use grantlog_model::{Because, Condition, Text, Time};

/// An instant for a table: in UTC, to the second.
fn short(time: Time) -> String {
    time.0.format("%Y-%m-%d %H:%M:%S").to_string()
}

fn cell(text: &Option<Text>) -> String {
    text.as_deref().unwrap_or_default().to_owned()
}

fn conditions(all: &[Condition]) -> String {
    all.iter().map(Condition::to_string).collect::<Vec<_>>().join(", ")
}

/// What decided, in a few words, as in `deny binding q1`.
fn cause(because: &Because) -> String {
    let kind = serde_json::json!(because.kind).as_str().unwrap_or_default().replace('_', " ");
    because.id.as_ref().map(|id| format!("{kind} {id}")).unwrap_or(kind)
}
