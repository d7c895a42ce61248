//! The alerts that follow from the state alone.

use std::collections::BTreeSet;

use grantlog_client::wire::{Alert, AlertKind};
use grantlog_model::record::{Binding, Effect, Entity, Record, Rel, Request, Review};
use grantlog_model::{Bytes32, Change, Seq, State, Text, Time, Uid, View};

use super::alert;

/// An entry that makes more administrators than this gets one alert for all the rest.
const NAMED_ADMINISTRATORS: usize = 20;

/// What a principal may be called in a stored alert.
pub(super) fn public_name(view: View, uid: Uid) -> Text {
    match view.last_record(uid) {
        Some((_, Record::Entity(entity))) if entity.is_person() => uid.pseudonym(),
        _ => view.label(uid),
    }
}

/// Everyone whom a binding makes `OrgAdmin` at the root, now or later, for good or for five minutes.
fn administrators(view: View, at: Time) -> BTreeSet<Uid> {
    let roles = view.role_heirs([Uid::ORG_ADMIN]);
    let bindings = roles.into_iter().flat_map(|role| view.referring::<Binding>(Rel::Role, role)).map(|(_, it)| it);
    let giving = bindings.filter(|it| {
        it.effect == Effect::Allow && it.scope == Uid::ROOT && it.valid_until.is_none_or(|until| at < until)
    });
    let enabled = |uid: &Uid| view.get::<Entity>(*uid).is_some_and(|entity| !entity.disabled);
    view.principals_under_any(giving.map(|it| it.principal)).into_iter().filter(enabled).collect()
}

/// Whether a change is of a kind that could make an administrator. Most are not, and then nobody is counted.
fn could_promote(change: &Change) -> bool {
    match change {
        Change::Record { after: Some(Record::Binding(binding)), .. } => binding.role.is_some(),
        Change::Record { after: Some(Record::Entity(entity)), .. } => entity.principal,
        Change::Record { after, .. } => {
            matches!(after, Some(Record::Role(_) | Record::Ou(_) | Record::Run(_) | Record::Workflow(_)))
        }
        Change::Joined { .. } => true,
        Change::Left { .. } => false,
    }
}

pub(super) fn of_entry(state: &State, seq: Seq, hash: Bytes32) -> Vec<Alert> {
    let Some(stamp) = state.stamp(seq).filter(|_| seq > 1) else { return Vec::new() };
    let (view, changes) = (state.view(seq), state.changes(seq));
    let about = |kind, uid: Uid, what: String| {
        let subject = public_name(view, uid);
        let alert =
            alert(state.org(), kind, &[&hash.0, &uid.0.to_be_bytes()], stamp.at, seq, format!("{subject} {what}"));
        Alert { subject: Some(subject), ..alert }
    };
    let mut alerts = Vec::new();
    for change in &changes {
        let Change::Record { uid, after: Some(record), .. } = change else { continue };
        if let Record::Request(request) = record
            && request.terms.break_glass
            && request.started.is_some_and(|started| started.seq == seq)
        {
            let Request { terms, duration, reason, asked, .. } = &**request;
            let (role, scope) = (view.label(terms.role), public_name(view, terms.scope));
            let what =
                format!("broke glass under `{}`, and holds {role} at {scope} for {duration}: {reason}", terms.id);
            alerts
                .push(Alert { request: Some(uid.to_string().into()), ..about(AlertKind::BreakGlass, asked.by, what) });
        } else if let Record::Key(key) = record
            && stamp.author == Uid::LEDGER
        {
            let what = format!("got the key {}, on the authority of the ledger's own key", key.public);
            alerts.push(about(AlertKind::KeyRecovered, key.principal, what));
        }
    }
    if changes.iter().any(could_promote) {
        let (before, author) = (administrators(state.view(seq - 1), stamp.at), public_name(view, stamp.author));
        let new: Vec<Uid> = administrators(view, stamp.at).difference(&before).copied().collect();
        let what = || format!("was given OrgAdmin at the root by {author}");
        alerts
            .extend(new.iter().take(NAMED_ADMINISTRATORS).map(|uid| about(AlertKind::NewAdministrator, *uid, what())));
        if new.len() > NAMED_ADMINISTRATORS {
            let message = format!(
                "{} more principals were given OrgAdmin at the root by {author}",
                new.len() - NAMED_ADMINISTRATORS
            );
            alerts.push(alert(state.org(), AlertKind::NewAdministrator, &[&hash.0], stamp.at, seq, message));
        }
    }
    alerts
}

pub(super) fn overdue(view: View, now: Time) -> Vec<Alert> {
    let late = view.all::<Review>().filter(|(_, review)| review.closed.is_none() && review.due < now);
    late.map(|(uid, review)| {
        let message = format!("the review `{}` was due at {}, and is still open", review.id, review.due);
        let at = review.due.max(review.opened.at);
        alert(view.state().org(), AlertKind::ReviewOverdue, &[&uid.0.to_be_bytes()], at, review.opened.seq, message)
    })
    .collect()
}

/// A stored alert with its people's names, and with whether it still waits for someone.
pub(super) fn for_reader(view: View, alert: Alert) -> Alert {
    let request = alert.request.as_ref().and_then(|id| view.get::<Request>(id.parse().ok()?));
    let unclosed = |(_, review): (_, &Review)| review.opened.seq == alert.seq && review.closed.is_none();
    let open = request.is_some_and(Request::awaits_sign_off)
        || (alert.kind == AlertKind::ReviewOverdue && view.all::<Review>().any(unclosed));
    let word = |word: &str| view.reveal(word).into_owned();
    let message = alert.message.split(' ').map(word).collect::<Vec<_>>().join(" ");
    Alert { subject: alert.subject.as_deref().map(|it| word(it).into()), message, open, ..alert }
}
