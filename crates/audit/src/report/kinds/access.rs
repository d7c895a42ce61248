//! `access` and `privileged`: who holds what.

use std::collections::HashMap;

use grantlog_model::access::Grant;
use grantlog_model::permission::overlaps;
use grantlog_model::record::{Binding, Effect, Record, Rule};
use grantlog_model::{Seq, State, Text, Time, Uid, View};

use super::{Report, Sheet};
use crate::describe::pattern;
use crate::holdings::{Held, Timeline};
use crate::period::Period;
use crate::report::sheet::row;
use crate::usage::is_privileged;

row! {
    Holding {
        /// The person, agent or service that holds it.
        subject: Text,
        /// A deny takes away what other rows allow.
        effect: Effect,
        /// The role that is given.
        role: Option<Text>,
        /// Permissions that are given directly, without a role.
        permissions: Vec<Text>,
        /// Where it applies: one resource, or an organizational unit and all that is under it.
        scope: Text,
        /// The groups by which it reaches the subject, nearest first. Empty if it names the subject.
        through: Vec<Text>,
        /// Conditions that limit it, such as the network that a request comes from.
        conditional: Vec<String>,
        /// Who made the grant.
        granted_by: Text,
        /// When the grant was made.
        granted_at: Option<Time>,
        /// When it came to reach the subject, if that was during the period.
        from: Option<Time>,
        /// When it ended or is due to. Empty if it has no end.
        until: Option<Time>,
        /// The id of the binding, workflow run or board.
        grant: Text,
        /// The ledger entry that made the grant.
        seq: Seq,
        /// The reason that was given.
        reason: Option<Text>,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &["subjects", "grants", "denies", "temporary", "conditional"];

pub(in crate::report) struct Access {
    period: Period,
    timeline: Timeline,
    privileged_only: bool,
    /// What is the same for all whom a grant reaches, by the grant, its scope and the entry at which it is read.
    terms: HashMap<(Uid, Uid, Seq), Holding>,
    privileged_roles: HashMap<(Uid, Seq), bool>,
}

impl Access {
    pub fn new(state: &State, period: Period, privileged_only: bool) -> Self {
        let timeline = Timeline::new(state, period);
        Self { period, timeline, privileged_only, terms: HashMap::new(), privileged_roles: HashMap::new() }
    }
}

impl Report for Access {
    fn parts(&self) -> usize {
        self.timeline.principals.len()
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let (subject, period) = (self.timeline.principals[part], self.period);
        let mut wanted = |view: View<'_>, grant: &Grant<'_>| {
            let by_role = |role| {
                let known = self.privileged_roles.entry((role, view.seq()));
                *known.or_insert_with(|| view.role_patterns(role).iter().any(|it| is_privileged(&it.permission)))
            };
            let listed = |binding: &Binding| binding.permissions.iter().any(|it| is_privileged(&it.permission));
            !self.privileged_only || grant.role().is_some_and(by_role) || grant.binding().is_some_and(listed)
        };
        let mut held = self.timeline.held(state, subject, &mut wanted);
        held.retain(|it| it.from <= period.to);
        if self.privileged_only && !held.iter().any(|it| it.allows) {
            return;
        }
        sheet.count("subjects", !held.is_empty());
        for held in held {
            let view = state.view(held.seq);
            let terms = self.terms.entry((held.source, held.scope, held.seq));
            let terms = terms.or_insert_with(|| terms_of(view, &held, sheet)).clone();
            sheet.count(if held.allows { "grants" } else { "denies" }, 1);
            sheet.count("temporary", held.allows && held.until.is_some());
            sheet.count("conditional", held.allows && !terms.conditional.is_empty());
            let row = Holding {
                subject: sheet.name(view, subject),
                through: held.through.iter().map(|it| view.holder_label(*it)).collect(),
                from: (held.from > period.from).then_some(held.from),
                until: held.until,
                ..terms
            };
            sheet.push(row);
        }
    }
}

/// The entry that gave a binding its present terms. Rewording its reason grants nothing.
pub(crate) fn granting_entry(view: View<'_>, source: Uid) -> Seq {
    let terms = |record: Option<&Record>| match record {
        Some(Record::Binding(it)) => Some(Binding { reason: None, ..Binding::clone(it) }),
        _ => None,
    };
    let (current, versions) = (terms(view.record(source)), view.state().versions(source));
    let earlier = versions.into_iter().filter(|(seq, _)| *seq <= view.seq()).rev();
    let same = earlier.take_while(|(_, record)| current.is_some() && terms(*record) == current);
    same.last().map(|(seq, _)| seq).or(view.modified(source)).unwrap_or_default()
}

fn terms_of(view: View<'_>, held: &Held, sheet: &mut Sheet) -> Holding {
    let seq = granting_entry(view, held.source);
    let stamp = view.state().stamp(seq);
    let binding = view.get::<Binding>(held.source);
    let (grant, permissions) = match view.record(held.source) {
        Some(Record::Binding(it)) => (it.id.clone(), it.permissions.iter().map(pattern).collect()),
        Some(Record::Run(it)) => (format!("run {}", it.id).into(), Vec::new()),
        Some(Record::Consent(it)) => ("consent".into(), vec![it.permission()]),
        Some(Record::Piece(it)) => (format!("board {}", view.label(it.board)).into(), held.operations.clone()),
        _ => Default::default(),
    };
    let of_role = held.role.map(|role| view.role_patterns(role)).unwrap_or_default();
    let mut conditional: Vec<String> =
        binding.and_then(|it| it.when.as_ref()).iter().map(ToString::to_string).collect();
    let listed = binding.into_iter().flat_map(|it| &it.permissions);
    for it in of_role.iter().copied().chain(listed.clone()) {
        if it.when.as_ref().is_some_and(|when| when.reads_request()) {
            conditional.push(pattern(it).to_string());
        }
    }
    if held.allows {
        let mut patterns: Vec<&Text> = of_role.iter().copied().chain(listed).map(|it| &it.permission).collect();
        patterns.extend(binding.is_none().then_some(&permissions).into_iter().flatten());
        conditional.extend(rules_over(view, held.scope, &patterns));
    }
    sheet.name(view, held.scope);
    Holding {
        effect: if held.allows { Effect::Allow } else { Effect::Deny },
        role: held.role.map(|role| view.id(role)),
        scope: view.label(held.scope),
        conditional,
        granted_by: stamp.map(|it| sheet.name(view, it.author)).unwrap_or_default(),
        granted_at: stamp.map(|it| it.at),
        reason: binding.and_then(|it| it.reason.clone()).or_else(|| stamp?.reason.clone()),
        permissions,
        grant,
        seq,
        ..Holding::default()
    }
}

/// The rules that restrict some of `patterns` somewhere under `scope`.
fn rules_over(view: View<'_>, scope: Uid, patterns: &[&Text]) -> Vec<String> {
    let restricted =
        |rule: &Rule, held: &str| !held.starts_with("ledger:") && rule.permissions.iter().any(|it| overlaps(it, held));
    let mut rules: Vec<String> = view
        .all::<Rule>()
        .filter(|(_, rule)| view.meet(rule.scope, scope).is_some())
        .filter(|(_, rule)| patterns.iter().any(|held| restricted(rule, held)))
        .map(|(_, rule)| {
            let force = if rule.effect == Effect::Allow { "only when" } else { "not when" };
            format!("rule {}: {} {force} {}", rule.id, rule.permissions.join(", "), rule.conditions)
        })
        .collect();
    rules.sort();
    rules
}
