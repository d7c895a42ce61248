//! `log`: the entries, with names where the log has ids.

use std::time::Duration;

use chrono::TimeDelta;
use grantlog_client::wire::{LogDelegate, LogEntry, LogEvent, LogPage, LogQuery};
use grantlog_entry::{Change, SignedEntry};
use grantlog_model::record::{Group, Record, Role};
use grantlog_model::{Code, Consistency, Error, Event, Result, Seq, State, Text, Uid, View};
use serde_json::{Map, Value};

use super::Call;
use crate::blocking;
use crate::stream::PAGE_BYTES;

const DEFAULT_ROWS: usize = 1000;
/// How long `wait` waits.
const WAIT: Duration = Duration::from_millis(1500);
/// Fields that hold users' own words, in which nothing is an id.
const FREE_TEXT: [&str; 9] =
    ["id", "name", "description", "reason", "attributes", "parameters", "when", "conditions", "permissions"];

pub(super) async fn log(call: Call, asked: LogQuery) -> Result<LogPage> {
    if let Err(refusal) = call.require("ledger:read").await {
        call.require("ledger:audit").await.map_err(|_| refusal)?;
    }
    let rows = super::page_rows(asked.limit, DEFAULT_ROWS)?;
    if let Some(after) = asked.after.filter(|_| asked.wait) {
        tokio::time::timeout(WAIT, call.org.watch().wait_for(|head| *head > after)).await.ok();
    }
    let state = call.org.read_at(asked.seq, asked.min_seq, asked.consistency).await?;
    let seq = state.moment(None, asked.seq, call.now)?.0.seq();
    let subjects = asked.subject.as_ref().map(|subject| bearers(state.view(seq), subject)).transpose()?;
    let mut first = asked.from.map_or(0, |from| state.seq_at(from.plus(-TimeDelta::nanoseconds(1)))) + 1;
    let mut last = asked.to.map_or(seq, |to| state.seq_at(to).min(seq));
    drop(state);
    match asked.after {
        Some(after) if asked.newest_first => last = last.min(after.saturating_sub(1)),
        Some(after) => first = first.max(after.saturating_add(1)),
        None => {}
    }
    let (mut items, mut bytes, mut reached) = (Vec::new(), 0, None);
    while first <= last && items.len() < rows && bytes < PAGE_BYTES {
        let count = if subjects.is_some() { DEFAULT_ROWS } else { rows - items.len() } as Seq;
        let entries = if asked.newest_first {
            newest(&call, first.max((last + 1).saturating_sub(count)), last).await?
        } else {
            call.org.entries(first..=last.min(first + count - 1)).await?
        };
        if entries.is_empty() {
            return Err(Code::Unavailable.error("the log is being rebuilt"));
        }
        let state = call.org.read(Some(last), Consistency::Bounded).await?;
        blocking(|| {
            for entry in &entries {
                if items.len() < rows {
                    items.extend(describe(&state, entry, subjects.as_deref(), asked.max_events)?);
                    (bytes, reached) = (bytes + entry.bytes.len(), Some(entry.seq));
                    if asked.newest_first { last = entry.seq - 1 } else { first = entry.seq + 1 }
                }
            }
            Ok::<_, Error>(())
        })?;
    }
    Ok(LogPage { seq, items, next: reached.filter(|_| first <= last) })
}

/// Entries from `last` back towards `first`, as many as one read gives.
async fn newest(call: &Call, mut first: Seq, last: Seq) -> Result<Vec<SignedEntry>> {
    loop {
        let mut entries = call.org.entries(first..=last).await?;
        match entries.last() {
            Some(entry) if entry.seq < last => first = entry.seq + 1,
            _ => {
                entries.reverse();
                return Ok(entries);
            }
        }
    }
}

/// All that have ever been called `name`: one name can be two people over time.
fn bearers(view: View, name: &str) -> Result<Vec<Uid>> {
    let bearer = |view: View| match name.split_once(':') {
        Some(("group", id)) => view.find::<Group>(id).map(|(uid, _)| uid),
        Some(("role", id)) => view.find::<Role>(id).map(|(uid, _)| uid),
        Some(("ou", path)) => view.ou(path),
        _ if name == "everyone" => Some(Uid::EVERYONE),
        _ => view.place(name),
    };
    let mut found: Vec<Uid> = view.person(name).into_iter().collect();
    blocking(|| {
        for uid in (1..=view.seq()).filter_map(|seq| bearer(view.state().view(seq))) {
            if !found.contains(&uid) {
                found.push(uid);
            }
        }
    });
    if found.is_empty() {
        return Err(Code::NotFound.error(format!("the log has never known `{name}`")));
    }
    Ok(found)
}

fn describe(
    state: &State,
    entry: &SignedEntry,
    subjects: Option<&[Uid]>,
    most: Option<usize>,
) -> Result<Option<LogEntry>> {
    let (change, view) = (Change::decode(&entry.change.bytes)?, state.view(entry.seq));
    let concerns = |subjects: &[Uid]| {
        let erases = |event: &Event| matches!(event, Event::Erase { person } if subjects.contains(person));
        subjects.contains(&change.author) || change.events.iter().any(erases) || touches(state, entry.seq, subjects)
    };
    if !subjects.is_none_or(concerns) {
        return Ok(None);
    }
    let before = state.view(entry.seq - 1);
    let shown = change.events.iter().take(most.unwrap_or(usize::MAX));
    let events: Vec<_> = shown.map(|event| describe_event(before, view, event)).collect::<Result<_>>()?;
    let delegate = change.delegate.map(|delegation| LogDelegate {
        id: before.delegate(change.key).map_or_else(|| change.key.to_string().into(), |uid| before.label(uid)),
        issuer: delegation.issuer,
        token: delegation.token,
    });
    let (author, omitted) = (view.label(change.author), change.events.len() - events.len());
    Ok(Some(LogEntry {
        seq: entry.seq,
        at: entry.at,
        author,
        delegate,
        reason: change.reason,
        hash: entry.hash,
        events,
        omitted,
    }))
}

/// Whether an entry changed one of `subjects`, or anything that names one.
fn touches(state: &State, seq: Seq, subjects: &[Uid]) -> bool {
    use grantlog_model::Change::{Joined, Left, Record as Changed};
    let names = |record: &Record| {
        let asker = if let Record::Request(request) = record { Some(request.asked.by) } else { None };
        record.links().into_iter().map(|(_, uid)| uid).chain(asker).any(|uid| subjects.contains(&uid))
    };
    state.changes(seq).into_iter().any(|change| match change {
        Changed { uid, before, after } => subjects.contains(&uid) || before.into_iter().chain(after).any(names),
        Joined { group, member } | Left { group, member } => subjects.contains(&group) || subjects.contains(&member),
    })
}

/// The name of an enum's variant, and its fields.
fn variant(value: &impl serde::Serialize) -> Result<(Text, Map<String, Value>)> {
    let Value::Object(outer) = serde_json::to_value(value).map_err(Error::from_serde)? else {
        return Ok(Default::default());
    };
    Ok(match outer.into_iter().next() {
        Some((name, Value::Object(fields))) => (name.into(), fields),
        _ => Default::default(),
    })
}

fn describe_event(before: View, after: View, event: &Event) -> Result<LogEvent> {
    let (op, view, uid, record) = if let Event::Put { uid, record } = event {
        ("put", after, *uid, Some(record))
    } else if let Event::Remove { uid } = event {
        ("remove", before, *uid, before.record(*uid))
    } else {
        let (op, mut fields) = variant(event)?;
        let id = fields.shift_remove("uid").as_ref().and_then(Value::as_str).map(Text::from);
        name_fields(after, &mut fields);
        return Ok(LogEvent {
            op,
            kind: None,
            id: fields.get("id").and_then(Value::as_str).map(Text::from).or(id),
            fields,
        });
    };
    let (mut kind, mut fields) = record.map(variant).transpose()?.unwrap_or_default();
    fields.shift_remove("id");
    if let Some(Record::Entity(entity)) = record {
        kind = if entity.principal { "principal" } else { "resource" }.into();
        fields.shift_remove("principal");
        if let Some(Value::Object(details)) = fields.shift_remove("details") {
            fields.extend(details);
        }
    }
    name_fields(view, &mut fields);
    Ok(LogEvent { op: op.into(), kind: Some(kind), id: Some(short_label(view, uid)), fields })
}

/// A label without the `role:` or `group:` that its place makes needless.
fn short_label(view: View, uid: Uid) -> Text {
    match view.last_record(uid) {
        Some((_, Record::Role(_) | Record::Group(_))) => view.id(uid),
        _ => view.label(uid),
    }
}

fn name_fields(view: View, fields: &mut Map<String, Value>) {
    for (key, value) in fields.iter_mut().filter(|(key, _)| !FREE_TEXT.contains(&key.as_str())) {
        name(view, key, value);
    }
}

fn name(view: View, key: &str, value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| name(view, key, item)),
        Value::Object(fields) => name_fields(view, fields),
        Value::String(text) => {
            if let Some(uid) = text.parse().ok().filter(|uid| *uid == Uid::EVERYONE || view.last_record(*uid).is_some())
            {
                let holds = ["principal", "group", "member", "members", "eligible"].contains(&key);
                *text = if holds { view.holder_label(uid) } else { short_label(view, uid) }.to_string();
            }
        }
        Value::Null | Value::Bool(_) | Value::Number(_) => {}
    }
}
