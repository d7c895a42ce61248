//! Whether each event is well formed and still applies to the record that it was prepared against.

use hashbrown::HashSet;

use super::Judged;
use crate::record::*;
use crate::{Code, Event, Result, Seq, Text, Uid, View, limits};

mod records;

pub(super) fn text(field: &str, text: Option<&Text>) -> Result<()> {
    if text.is_some_and(|text| text.len() > limits::TEXT_BYTES) {
        return Err(Code::Limit.error(format!("`{field}` has at most {} bytes", limits::TEXT_BYTES)).within(field));
    }
    Ok(())
}

fn stale(view: View<'_>, uid: Uid) -> crate::Error {
    Code::Stale.error(format!("{} was changed after this was prepared", view.label(uid)))
}

pub(super) fn check(view: View<'_>, base: Seq, events: &[Event]) -> Judged {
    let (mut written, mut memberships) = (HashSet::with_capacity(events.len()), HashSet::new());
    let twice = || Code::Invalid.error("a change may touch a record or a membership only once");
    for event in events {
        let (uid, is_new) = match event {
            Event::Put { uid, .. } | Event::Remove { uid } => (*uid, false),
            Event::Request { uid, .. } | Event::OpenReview { uid, .. } | Event::Decide { uid, .. } => (*uid, true),
            Event::Start { binding, .. } => (*binding, true),
            Event::Join { group, member } | Event::Leave { group, member } => {
                if !memberships.insert((*group, *member)) {
                    return Err(twice().about(*group));
                }
                if view.joined(*group, *member).is_some() == matches!(event, Event::Join { .. }) {
                    return Err(stale(view, *group).about(*group));
                }
                continue;
            }
            Event::Approve { .. }
            | Event::Reject { .. }
            | Event::End { .. }
            | Event::SignOff { .. }
            | Event::CloseReview { .. }
            | Event::Erase { .. }
            | Event::RotateLedgerKey { .. }
            | Event::Recovered { .. } => continue,
        };
        if !written.insert(uid) {
            return Err(twice().about(uid));
        }
        if view.modified(uid).is_some_and(|seq| seq > base) {
            return Err(stale(view, uid).about(uid));
        }
        let checked = match (event, view.record(uid)) {
            (Event::Put { record, .. }, old) => put(view, uid, old, record),
            (Event::Remove { .. }, Some(old)) => remove(uid, old),
            (Event::Remove { .. }, None) => Err(Code::NotFound.error(format!("there is no record {uid} to remove"))),
            _ if is_new => fresh(view, uid),
            _ => Ok(()),
        };
        checked.map_err(|error| error.about(uid))?;
        if let Event::OpenReview { id, .. } = event {
            records::name("review", id)?;
        } else if let Event::Request { reason, .. } = event {
            text("reason", Some(reason))?;
        }
    }
    Ok(())
}

fn fresh(view: View<'_>, uid: Uid) -> Result<()> {
    if uid < Uid::FIRST_FREE || view.modified(uid).is_some() {
        return Err(Code::Invalid.error(format!("the id {uid} is taken, and ids are never used twice")));
    }
    Ok(())
}

fn made_by_events(record: &Record) -> Result<()> {
    if matches!(record, Record::Request(_) | Record::Review(_) | Record::Decision(_)) {
        return Err(Code::Invalid.error(format!("a {} is neither put nor removed", record.kind().noun())));
    }
    Ok(())
}

fn remove(uid: Uid, old: &Record) -> Result<()> {
    if [Uid::ROOT, Uid::ORG_ADMIN].contains(&uid) {
        return Err(Code::Invalid.error("the root OU and the role OrgAdmin are built in, and cannot be removed"));
    }
    if matches!(old, Record::Tool(_)) {
        return Err(Code::Invalid.error("a tool is retired, not removed"));
    }
    made_by_events(old)
}

fn put(view: View<'_>, uid: Uid, old: Option<&Record>, new: &Record) -> Result<()> {
    made_by_events(new)?;
    let founding = view.seq() == 0;
    let reserved = match (uid, new) {
        (Uid::SETTINGS, Record::Settings(_)) => true,
        (Uid::ROOT, Record::Ou(root)) if founding => root.parent.is_none() && root.name == view.state().org(),
        (Uid::ORG_ADMIN, Record::Role(role)) if founding => **role == Role::org_admin(),
        (Uid::FOUNDER, Record::Entity(_)) => founding || old.is_some(),
        (Uid::ROOT | Uid::ORG_ADMIN, _) => {
            return Err(Code::Invalid.error("the root OU and the role OrgAdmin are built in, and cannot be edited"));
        }
        (_, Record::Settings(_)) => return Err(Code::Invalid.error("the settings have a fixed id")),
        _ => false,
    };
    match old {
        None if !reserved => fresh(view, uid)?,
        Some(old) if old.kind() != new.kind() => return Err(Code::Invalid.error("a record cannot change its kind")),
        None | Some(_) => {}
    }
    // A person who comes unopened is the person that they were, if the commitment is the same.
    let kept = Entity::of(new).filter(|it| it.is_person() && it.profile().is_none());
    match (kept, old.and_then(Entity::of)) {
        (Some(new), Some(old)) if new.id == old.id => {}
        (Some(_), _) => return Err(Code::Invalid.error("a person's profile did not come with the change")),
        (None, _) if new.kind() != Kind::Ou && old.is_some_and(|old| old.key(uid) != new.key(uid)) => {
            return Err(Code::Invalid.error("only an OU can be renamed"));
        }
        (None, _) => {}
    }
    match (old, new) {
        (Some(Record::Entity(old)), Record::Entity(new)) if old.principal && !new.principal => {
            Err(Code::Invalid.error("a principal cannot become a mere resource"))
        }
        (Some(Record::Key(_) | Record::Token(_)), _) => Err(Code::Invalid.error("keys and tokens are not edited")),
        (_, Record::Binding(new)) if new.request != old.and_then(Binding::of).and_then(|old| old.request) => {
            Err(Code::Invalid.error("only an approved request makes a binding that names it"))
        }
        (_, Record::Ou(ou)) if ou.parent.is_none() && !reserved => Err(Code::Invalid.error("an OU needs a parent")),
        _ => records::check(new),
    }
}
