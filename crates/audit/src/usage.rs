//! Which grants were used, from the decision log and from the entries that their holders signed.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

use grantlog_client::wire::Decision;
use grantlog_model::record::{Binding, Entity};
use grantlog_model::{Cause, Query, Seq, State, Time, Uid, View};

/// A question about another time is an audit, and nobody acted on its answer.
pub(crate) fn is_live(decision: &Decision) -> bool {
    decision.query.at.is_none() && decision.query.seq.is_none()
}

/// A decision's subject, and the principal that it acted for.
pub(crate) fn parties(state: &State, decision: &Decision) -> impl Iterator<Item = Uid> + use<> {
    let served = decision.query.on_behalf_of.as_ref().and_then(|it| state.view(decision.answer.seq).principal(it));
    decision.subject_uid.into_iter().chain(served.filter(|it| Some(*it) != decision.subject_uid))
}

/// Whether a pattern lets its holder change the ledger.
pub(crate) fn is_privileged(pattern: &str) -> bool {
    pattern == "*" || pattern.strip_prefix("ledger:").is_some_and(|it| !matches!(it, "read" | "check" | "audit"))
}

/// When each binding was last used.
#[derive(Default)]
pub(crate) struct LastUse(HashMap<Uid, Time>);

impl LastUse {
    pub fn get(&self, binding: Uid) -> Option<Time> {
        self.0.get(&binding).copied()
    }

    fn note(&mut self, binding: Uid, at: Time) {
        self.0.entry(binding).and_modify(|last| *last = at.max(*last)).or_insert(at);
    }

    /// An allow is a use of the binding that it names, and of the one that allowed the principal who was served.
    pub fn add_decision(&mut self, state: &State, used: &Decision) {
        if !(used.answer.allowed && is_live(used)) {
            return;
        }
        let view = state.view(used.answer.seq);
        let theirs =
            used.query.on_behalf_of.clone().and_then(|subject| {
                view.check(&Query { subject, on_behalf_of: None, ..used.query.clone() }, used.at).ok()
            });
        for answer in [&used.answer].into_iter().chain(&theirs).filter(|it| it.because.kind == Cause::Binding) {
            if let Some((binding, _)) = answer.because.id.as_ref().and_then(|id| view.find::<Binding>(id)) {
                self.note(binding, used.at);
            }
        }
    }

    /// An entry is a use of each binding that gave its author a right to change the ledger.
    pub fn add_entries(&mut self, state: &State, entries: RangeInclusive<Seq>) {
        let mut privileged: BTreeMap<(Uid, Option<Seq>), bool> = BTreeMap::new();
        for (seq, stamp) in entries.filter_map(|seq| Some((seq, state.stamp(seq)?))) {
            let view: View<'_> = state.view((seq - 1).max(1));
            for grant in view.grants(stamp.author) {
                let Some(binding) = grant.binding().filter(|it| grant.allows() && it.is_open(stamp.at)) else {
                    continue;
                };
                let of = binding.role.unwrap_or(grant.source);
                let rights = || view.binding_patterns(binding).iter().any(|it| is_privileged(&it.permission));
                if *privileged.entry((of, view.modified(of))).or_insert_with(rights) {
                    self.note(grant.source, stamp.at);
                }
            }
        }
    }
}

/// The enabled principals that a holder stands for.
pub(crate) fn reached(view: View<'_>, holder: Uid) -> Vec<Uid> {
    let mut principals = view.principals_under(holder);
    principals.retain(|uid| view.get::<Entity>(*uid).is_some_and(|it| !it.disabled));
    principals
}
