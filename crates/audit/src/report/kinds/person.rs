//! `person`: all that is held on one person.

use grantlog_client::wire::Decision;
use grantlog_model::record::{Act, Binding, Entity, Record};
use grantlog_model::{Change, Seq, State, Text, Time, Uid, View};
use serde_json::{Map, Value, json};

use super::{Report, Sheet};
use crate::describe::{access, fields};
use crate::holdings::Timeline;
use crate::period::Period;
use crate::report::sheet::row;
use crate::usage::parties;

row! {
    Datum {
        /// What kind of data it is.
        category: &'static str,
        /// When it was recorded.
        at: Option<Time>,
        /// The ledger entry that recorded it, or on which a decision was made.
        seq: Option<Seq>,
        /// What happened.
        event: &'static str,
        /// Who did it.
        by: Option<Text>,
        /// The data itself.
        data: Value,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &["profile_versions", "records", "access", "entries_signed", "decisions"];

pub(in crate::report) struct Person {
    period: Period,
    uid: Uid,
}

impl Person {
    pub fn new(period: Period, uid: Uid) -> Self {
        Self { period, uid }
    }

    /// What one version of a record says of the person, if anything. Other people's data is left out.
    fn part_in(&self, view: View<'_>, uid: Uid, record: &Record) -> Option<(&'static str, Value)> {
        let is = |act: Option<Act>| act.is_some_and(|it| it.by == self.uid);
        let noun = record.kind().noun();
        let data = match record {
            Record::Entity(entity) if uid == self.uid => return Some(("profile", profile(view, uid, entity))),
            Record::Entity(_) => {
                let links = record.links().into_iter().filter(|(_, it)| *it == self.uid);
                let parts: Vec<String> = links.map(|(rel, _)| format!("{rel:?}")).collect();
                return (!parts.is_empty()).then(|| ("resource", json!({"id": view.label(uid), "named_as": parts})));
            }
            Record::Request(it) if it.asked.by == self.uid => json!({
                "id": uid, "policy": it.terms.id, "role": view.id(it.terms.role), "reason": it.reason,
                "duration": it.duration, "state": it.state(view.state().stamp(view.seq())?.at),
            }),
            Record::Decision(it) if is(Some(it.decided)) => json!({"item": view.label(uid), "keep": it.keep}),
            Record::Hold(it) if it.person == self.uid => json!({"reason": it.reason}),
            Record::ErasureRequest(it) if it.person == self.uid => json!({"id": uid, "reason": it.reason}),
            Record::Key(it) if it.principal == self.uid => json!({"public": it.public}),
            Record::Token(it) if it.principal == self.uid => json!({"digest": it.digest, "expires": it.expires}),
            _ if record.links().iter().any(|(_, it)| *it == self.uid) => fields(view, uid).into(),
            _ => return None,
        };
        Some((noun, data))
    }

    fn entry(&self, state: &State, seq: Seq, sheet: &mut Sheet) {
        let (Some(stamp), views) = (state.stamp(seq), [state.view(seq - 1), state.view(seq)]) else { return };
        let changes = state.changes(seq);
        let mut found = Vec::new();
        if stamp.author == self.uid {
            found.push(("entry", "signed", json!({"reason": stamp.reason, "changes": changes.len()})));
        }
        for change in changes {
            let membership = |event, group| ("membership", event, json!({"group": views[1].label(group)}));
            found.extend(match change {
                Change::Joined { group, member } => (member == self.uid).then(|| membership("joined", group)),
                Change::Left { group, member } => (member == self.uid).then(|| membership("left", group)),
                Change::Record { uid, before, after } => {
                    let [old, new] = [(0, before), (1, after)].map(|(side, it)| self.part_in(views[side], uid, it?));
                    match (old, new) {
                        (old, new) if old == new => None,
                        (old, Some((category, data))) => {
                            Some((category, if old.is_some() { "changed" } else { "recorded" }, data))
                        }
                        (old, None) => old.map(|(category, data)| (category, "removed", data)),
                    }
                }
            });
        }
        for (category, event, data) in found {
            let total = match category {
                "profile" => "profile_versions",
                "entry" => "entries_signed",
                _ => "records",
            };
            sheet.count(total, 1);
            let by = Some(sheet.name(views[1], stamp.author));
            sheet.push(Datum { category, at: Some(stamp.at), seq: Some(seq), event, by, data });
        }
    }

    fn access(&self, state: &State, sheet: &mut Sheet) {
        for held in Timeline::new(state, self.period).held(state, self.uid, &mut |_, _| true) {
            let view = state.view(held.seq);
            let others = || held.role.map(|role| view.id(role)).into_iter().chain(held.operations.clone()).collect();
            let data = json!({
                "effect": if held.allows { "allow" } else { "deny" },
                "access": view.get::<Binding>(held.source).map_or_else(others, |it| access(view, it)),
                "scope": view.label(held.scope),
                "through": held.through.iter().map(|it| view.holder_label(*it)).collect::<Vec<_>>(),
                "until": held.until,
                "grant": view.label(held.source),
            });
            sheet.count("access", 1);
            sheet.push(Datum {
                category: "access",
                at: Some(held.from),
                seq: Some(held.seq),
                event: "held",
                by: None,
                data,
            });
        }
    }
}

fn profile(view: View<'_>, uid: Uid, entity: &Entity) -> Value {
    let mut data: Map<String, Value> = fields(view, uid);
    data.insert("pseudonym".into(), json!(uid.pseudonym()));
    if let Some(profile) = entity.profile() {
        data.extend([("attributes".into(), json!(profile.attributes)), ("personal".into(), json!(profile.personal))]);
    }
    data.into()
}

impl Report for Person {
    fn decisions_from(&self) -> Option<Time> {
        Some(self.period.from)
    }

    fn observes_last(&self) -> bool {
        true
    }

    fn observe(&mut self, state: &State, used: &Decision, sheet: &mut Sheet) {
        if parties(state, used).any(|it| it == self.uid) {
            let event = if used.answer.allowed { "allowed" } else { "denied" };
            let data = json!({"query": used.query, "because": used.answer.because});
            sheet.count("decisions", 1);
            sheet.push(Datum {
                category: "decision",
                at: Some(used.at),
                seq: Some(used.answer.seq),
                event,
                by: None,
                data,
            });
        }
    }

    fn parts(&self) -> usize {
        self.period.entries().count() + 1
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        sheet.name(state.view(self.period.to_seq), self.uid);
        match self.period.entries().nth(part) {
            Some(seq) => self.entry(state, seq, sheet),
            None => self.access(state, sheet),
        }
    }
}
