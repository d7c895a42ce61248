//! `separation`: who held two roles that are to be kept apart.

use std::collections::BTreeSet;

use grantlog_model::record::{Kind, Rel, Separation};
use grantlog_model::{State, Text, Time, Uid, View};

use super::{Report, Sheet};
use crate::holdings::{Held, Timeline};
use crate::period::Period;
use crate::report::sheet::row;

row! {
    Pairing {
        /// The rule that keeps the roles apart.
        separation: Text,
        /// Who held both.
        subject: Text,
        /// A conflict is both roles in one place at one time. The ledger refuses that once the rule exists.
        finding: &'static str,
        /// The two roles.
        roles: Vec<Text>,
        /// Where each was held.
        scopes: Vec<Text>,
        /// When a conflict began, if that was during the period.
        from: Option<Time>,
        /// When it ended.
        until: Option<Time>,
        /// The bindings or workflow runs that gave the roles.
        grants: Vec<Text>,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &["separations", "principals_examined", "conflicts", "held_apart"];

pub(in crate::report) struct Separations {
    period: Period,
    /// Absent if there is nothing to look for.
    timeline: Option<Timeline>,
}

impl Separations {
    pub fn new(state: &State, period: Period, sheet: &mut Sheet) -> Self {
        let count = state.view(period.to_seq).count(Kind::Separation);
        sheet.count("separations", count);
        Self { period, timeline: (count > 0).then(|| Timeline::new(state, period)) }
    }
}

impl Report for Separations {
    fn parts(&self) -> usize {
        self.timeline.as_ref().map_or(0, |it| it.principals.len())
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let Some(timeline) = &self.timeline else { return };
        let (subject, view) = (timeline.principals[part], state.view(self.period.to_seq));
        let mut held = timeline.held(state, subject, &mut |_, grant| grant.allows() && grant.role().is_some());
        held.retain(|it| it.from <= self.period.to);
        sheet.count("principals_examined", 1);
        let roles_of = |held: &Held| held.role.map(|role| state.view(held.seq).role_closure(role)).unwrap_or_default();
        let roles: Vec<(Uid, &Held)> =
            held.iter().flat_map(|it| roles_of(it).into_iter().map(move |role| (role, it))).collect();
        let rules = roles.iter().flat_map(|(role, _)| view.referring::<Separation>(Rel::Role, *role));
        let rules: BTreeSet<(&Text, &Vec<Uid>)> = rules.map(|(_, it)| (&it.id, &it.roles)).collect();
        for (id, separated) in rules {
            let named: Vec<_> = roles.iter().filter(|(role, _)| separated.contains(role)).collect();
            for (index, first) in named.iter().enumerate() {
                for second in named[index + 1..].iter().filter(|second| second.0 != first.0) {
                    let row = pairing(view, self.period, [**first, **second]);
                    sheet.count(if row.finding == "conflict" { "conflicts" } else { "held_apart" }, 1);
                    let subject = sheet.name(view, subject);
                    sheet.push(Pairing { separation: id.clone(), subject, ..row });
                }
            }
        }
    }
}

fn pairing(view: View<'_>, period: Period, pair: [(Uid, &Held); 2]) -> Pairing {
    let [(_, one), (_, other)] = pair;
    let (from, until) = (one.from.max(other.from), one.until.into_iter().chain(other.until).min());
    let finding = if !(one.is_open(from) && other.is_open(from)) {
        "different times"
    } else if view.state().view(one.seq.max(other.seq)).meet(one.scope, other.scope).is_none() {
        "different places"
    } else {
        "conflict"
    };
    let conflict = finding == "conflict";
    Pairing {
        finding,
        roles: pair.map(|(role, _)| view.id(role)).into(),
        scopes: pair.map(|(_, held)| view.label(held.scope)).into(),
        from: (conflict && from > period.from).then_some(from),
        until: until.filter(|_| conflict),
        grants: pair.map(|(_, held)| view.id(held.source)).into(),
        ..Pairing::default()
    }
}
