//! An entry's changes in words.

use grantlog_model::record::{Binding, Effect, Entity, Pattern, Record, Request};
use grantlog_model::{Change, Document, Seq, State, Text, Time, Uid, View};
use serde_json::{Map, Value};

/// What was done to a thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    /// One more grant stands.
    Granted,
    /// One fewer does, because an entry took it away.
    Removed,
    /// One fewer does, because its time ran out.
    Expired,
    Joined,
    Left,
    Created,
    Changed,
    Deleted,
    Disabled,
    Enabled,
}

/// One change to one thing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Described {
    pub action: Action,
    /// `grant`, `deny`, `membership`, `principal`, `role` and so on.
    pub kind: &'static str,
    /// The thing, or the group of a membership.
    pub uid: Uid,
    pub id: Text,
    /// Whom it is about.
    pub subject: Option<Uid>,
    /// The role or the permissions of a binding.
    pub access: Vec<Text>,
    pub scope: Option<Text>,
    pub until: Option<Time>,
    /// The fields that changed.
    pub detail: Vec<String>,
}

impl Described {
    fn plain(view: View<'_>, action: Action, kind: &'static str, uid: Uid, subject: Option<Uid>) -> Self {
        let (access, scope, until, detail) = Default::default();
        Self { action, kind, uid, id: view.label(uid), subject, access, scope, until, detail }
    }
}

/// Whether `binding` counts as a standing grant at `clock`: it allows, and has not run out.
pub(crate) fn stands(binding: &Binding, clock: Time) -> bool {
    binding.effect == Effect::Allow && binding.valid_until.is_none_or(|until| clock < until)
}

/// Each change of an entry, in an order that depends on nothing but the entry.
pub(crate) fn describe(state: &State, seq: Seq) -> Vec<Described> {
    let Some(stamp) = state.stamp(seq) else { return Vec::new() };
    let views = [state.view(seq - 1), state.view(seq)];
    let mut all: Vec<Described> = state.changes(seq).into_iter().map(|it| change(views, stamp.at, it)).collect();
    all.sort_by_key(|it| (matches!(it.kind, "grant" | "deny"), it.kind == "membership", it.kind, it.uid, it.subject));
    if all.is_empty() {
        // An entry about the ledger itself, such as a new signing key, changes no record.
        all.push(Described::plain(views[1], Action::Changed, "ledger", Uid::LEDGER, None));
    }
    all
}

fn change(views: [View<'_>; 2], at: Time, change: Change<'_>) -> Described {
    let plain = |action, kind, uid, subject| Described::plain(views[1], action, kind, uid, subject);
    let (uid, before, after) = match change {
        Change::Joined { group, member } => return plain(Action::Joined, "membership", group, Some(member)),
        Change::Left { group, member } => return plain(Action::Left, "membership", group, Some(member)),
        Change::Record { uid, before, after } => (uid, before, after),
    };
    let action = match (before, after) {
        (None, _) => Action::Created,
        (_, None) => Action::Deleted,
        (Some(Record::Entity(old)), Some(Record::Entity(new))) if old.disabled != new.disabled => {
            if new.disabled {
                Action::Disabled
            } else {
                Action::Enabled
            }
        }
        (Some(_), Some(_)) => Action::Changed,
    };
    let Some(record) = after.or(before) else { return plain(action, "record", uid, None) };
    let view = views[usize::from(after.is_some())];
    let mut it = plain(action, record.kind().noun(), uid, None);
    match record {
        Record::Binding(binding) => {
            it.action = match views.map(|view| view.get::<Binding>(uid).is_some_and(|it| stands(it, at))) {
                [false, true] => Action::Granted,
                [true, false] => Action::Removed,
                [false, false] | [true, true] => action,
            };
            let view = if it.action == Action::Removed { views[0] } else { view };
            it = Described { action: it.action, ..of_binding(view, uid, view.get(uid).unwrap_or(binding)) };
            if before.is_some() && after.is_some() {
                it.detail = differences(views, uid);
            }
        }
        Record::Entity(entity) => {
            it.kind = if entity.principal { "principal" } else { "resource" };
            (it.subject, it.scope) = (entity.principal.then_some(uid), Some(view.label(entity.ou)));
            if before.is_some() && after.is_some() {
                it.detail = entity_differences(views, uid);
            }
        }
        Record::Request(request) => {
            it.subject = Some(request.asked.by);
            (it.access, it.scope) = (vec![view.id(request.terms.role)], Some(view.label(request.terms.scope)));
            (it.id, it.until) = (uid.to_string().into(), request.until());
            it.detail = request_steps(request, views[1].seq());
        }
        Record::Decision(decision) => {
            let outcome = if decision.keep { "kept" } else { "revoked" };
            (it.id, it.detail) =
                (view.label(decision.review), vec![format!("{outcome} {}", view.label(decision.binding))]);
        }
        Record::Review(review) => {
            it.scope = Some(view.label(review.scope));
            it.detail = vec![if review.closed.is_some() { "closed".into() } else { format!("due {}", review.due) }];
        }
        Record::Key(key) => (it.subject, it.id) = (Some(key.principal), key.public.to_string().into()),
        Record::Token(token) => {
            (it.subject, it.id, it.until) =
                (Some(token.principal), token.digest.to_string().into(), Some(token.expires));
        }
        Record::Hold(hold) => (it.subject, it.id) = (Some(hold.person), uid.to_string().into()),
        Record::ErasureRequest(request) => (it.subject, it.id) = (Some(request.person), uid.to_string().into()),
        Record::Piece(piece) => {
            (it.subject, it.id) = (Some(piece.entity), view.label(piece.board));
            it.detail = differences(views, uid);
        }
        Record::Ou(_) if action == Action::Changed => it.detail = vec![format!("was {}", views[0].label(uid))],
        Record::Ou(_) | Record::Group(_) if action != Action::Changed => {}
        _ => it.detail = differences(views, uid),
    }
    it
}

/// A binding as it stands in `view`, as if it had just been granted.
pub(crate) fn of_binding(view: View<'_>, uid: Uid, binding: &Binding) -> Described {
    let when = binding.when.iter().map(|when| format!("when {when}"));
    let from = binding.valid_from.iter().map(|from| format!("from {from}"));
    Described {
        action: Action::Granted,
        kind: if binding.effect == Effect::Allow { "grant" } else { "deny" },
        uid,
        id: binding.id.clone(),
        subject: Some(binding.principal),
        access: access(view, binding),
        scope: Some(view.label(binding.scope)),
        until: binding.valid_until,
        detail: when.chain(from).chain(binding.reason.iter().map(Text::to_string)).collect(),
    }
}

pub(crate) fn pattern(pattern: &Pattern) -> Text {
    match &pattern.when {
        Some(when) => format!("{} when {when}", pattern.permission).into(),
        None => pattern.permission.clone(),
    }
}

/// A binding's role, or its permissions.
pub(crate) fn access(view: View<'_>, binding: &Binding) -> Vec<Text> {
    binding.role.map(|role| view.id(role)).into_iter().chain(binding.permissions.iter().map(pattern)).collect()
}

fn request_steps(request: &Request, seq: Seq) -> Vec<String> {
    let steps = [
        ("requested", Some(request.asked)),
        ("approved", request.approvals.last().copied()),
        (if request.terms.break_glass { "glass broken" } else { "started" }, request.started),
        ("rejected", request.rejected),
        ("ended", request.ended),
        ("signed off", request.signed_off),
    ];
    steps.into_iter().filter(|(_, act)| act.is_some_and(|act| act.seq == seq)).map(|(word, _)| word.into()).collect()
}

/// One thing's fields, as `show` gives them.
pub(crate) fn fields(view: View<'_>, uid: Uid) -> Map<String, Value> {
    let mut document = Document::default();
    if view.record(uid).is_some() {
        view.describe(&mut document, uid);
    }
    let mut value = serde_json::to_value(document).unwrap_or_default();
    // The item is all that the document holds. A piece lies one level further down, in its board.
    for key in [None, Some("pieces")] {
        let list = value.as_object().and_then(|map| key.map_or_else(|| map.values().next(), |key| map.get(key)));
        if let Some(item) = list.and_then(|list| list.get(0)).filter(|item| item.is_object()) {
            value = item.clone();
        }
    }
    if let Value::Object(map) = value { map } else { Map::new() }
}

fn differences(views: [View<'_>; 2], uid: Uid) -> Vec<String> {
    let [old, new] = views.map(|view| fields(view, uid));
    // Members have rows of their own.
    let keys = new.keys().chain(old.keys().filter(|key| !new.contains_key(*key)));
    let keys =
        keys.filter(|key| !matches!(key.as_str(), "id" | "rule_id" | "parameters") && old.get(*key) != new.get(*key));
    let is_group = views.iter().any(|view| matches!(view.record(uid), Some(Record::Group(_))));
    let line = |key: &String| match (old.get(key), new.get(key)) {
        (Some(Value::Array(old)), Some(Value::Array(new))) if key != "at" => {
            let only = |sign, list: &[Value], other: &[Value]| -> Vec<String> {
                let other: std::collections::HashSet<&Value> = other.iter().collect();
                list.iter().filter(|it| !other.contains(it)).map(|it| format!("{sign}{}", words(it))).collect()
            };
            format!("{key}: {}", [only("added ", new, old), only("dropped ", old, new)].concat().join(", "))
        }
        (Some(old), Some(new)) => format!("{key}: {}, was {}", words(new), words(old)),
        (Some(old), None) => format!("{key}: was {}", words(old)),
        (None, new) => format!("{key}: {}", new.map(words).unwrap_or_default()),
    };
    keys.filter(|key| !(is_group && *key == "members")).map(line).collect()
}

/// A person's values are left out: a list of changes has no need of them, and must read the same once they are erased.
fn entity_differences(views: [View<'_>; 2], uid: Uid) -> Vec<String> {
    let mut lines = differences(views, uid);
    if let [Some(old), Some(new)] = views.map(|view| view.get::<Entity>(uid))
        && new.is_person()
    {
        lines.retain(|line| !line.starts_with("attributes:") && !line.starts_with("personal:"));
        lines.extend((old.id != new.id).then(|| "attributes or personal data".to_owned()));
    }
    lines
}

/// A value for people: text as it is, a list with commas, and anything else as JSON.
pub(crate) fn words(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.iter().all(Value::is_string) => {
            items.iter().map(words).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}
