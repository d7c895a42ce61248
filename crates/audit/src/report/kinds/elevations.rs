//! `elevations`: temporary access, who allowed it, and what was done with it.

use std::collections::{BTreeMap, HashMap};

use grantlog_client::wire::Decision;
use grantlog_model::record::{Binding, Effect, Record, Request, RequestState};
use grantlog_model::{Change, Seq, State, Text, Time, Uid, View};

use super::{Report, Sheet};
use crate::describe::{access, describe, words};
use crate::period::{Period, time_of};
use crate::report::sheet::row;
use crate::usage::{is_live, parties};

row! {
    Elevated {
        /// Who was elevated, or asked to be.
        subject: Text,
        /// The role or the permissions.
        access: Vec<Text>,
        /// Where.
        scope: Text,
        /// The policy that it was requested under. Empty if someone granted it directly, with an end.
        policy: Option<Text>,
        /// Pending, active, expired, ended early or rejected.
        state: Option<RequestState>,
        /// The reason that was given.
        reason: Option<Text>,
        /// When it was requested or granted.
        requested_at: Option<Time>,
        /// Who approved it, or granted it directly.
        approved_by: Vec<Text>,
        /// Who refused it or ended it early.
        stopped_by: Option<Text>,
        /// When its window opened.
        from: Option<Time>,
        /// When its window closed or is due to.
        until: Option<Time>,
        /// For emergency access, which needs no approval: who signed it off afterwards.
        break_glass: Option<String>,
        /// What the subject was allowed during the window, by this or any other grant.
        actions: Vec<String>,
        /// The ledger entries that the subject signed during the window.
        changes: Vec<String>,
        /// The id of the request or the binding.
        id: Text,
    }
}

pub(in crate::report) const TOTALS: &[&str] =
    &["requested", "granted_directly", "rejected", "break_glass", "awaiting_sign_off"];

/// The most distinct actions, and the most entries, that one row spells out. The rest are counted.
const LISTED: usize = 100;

struct Case {
    row: Elevated,
    holder: Uid,
    actions: BTreeMap<String, u64>,
    more_actions: u64,
    entries: Vec<Seq>,
}

pub(in crate::report) struct Elevations {
    cases: Vec<Case>,
    /// The cases that concern each principal.
    by_principal: HashMap<Uid, Vec<usize>>,
}

fn requested(view: View<'_>, clock: Time, uid: Uid, request: &Request, sheet: &mut Sheet) -> Elevated {
    let signed_off = request.signed_off.map(|it| format!("signed off by {} at {}", sheet.name(view, it.by), it.at));
    sheet.count("requested", 1);
    sheet.count("rejected", request.rejected.is_some());
    sheet.count("break_glass", request.terms.break_glass);
    sheet.count("awaiting_sign_off", request.awaits_sign_off());
    Elevated {
        access: vec![view.id(request.terms.role)],
        scope: view.label(request.terms.scope),
        policy: Some(request.terms.id.clone()),
        state: Some(request.state(clock)),
        reason: Some(request.reason.clone()),
        requested_at: Some(request.asked.at),
        approved_by: request.approvals.iter().map(|it| sheet.name(view, it.by)).collect(),
        stopped_by: request.rejected.or(request.ended).map(|it| sheet.name(view, it.by)),
        from: request.started.map(|it| it.at),
        until: request.until(),
        break_glass: signed_off.or_else(|| request.awaits_sign_off().then(|| "not signed off".into())),
        id: uid.to_string().into(),
        ..Elevated::default()
    }
}

/// A binding that was given an end in entry `seq`, until the next entry that rewrote or removed it.
fn direct(view: View<'_>, clock: Time, seq: Seq, uid: Uid, binding: &Binding) -> Option<(Elevated, Uid, Option<Uid>)> {
    let state = view.state();
    let due = binding.valid_until.filter(|_| binding.request.is_none() && binding.effect == Effect::Allow)?;
    let next = state.versions(uid).into_iter().map(|(it, _)| it).find(|it| (seq + 1..=view.seq()).contains(it));
    let (stamp, cut) = (state.stamp(seq)?, next.and_then(|it| state.stamp(it)).filter(|it| it.at < due));
    let from = binding.valid_from.map_or(stamp.at, |from| from.max(stamp.at));
    let row = Elevated {
        access: access(state.view(seq), binding),
        scope: view.label(binding.scope),
        state: Some(match cut {
            Some(_) => RequestState::Ended,
            None if clock < from => RequestState::Pending,
            None if clock < due => RequestState::Active,
            None => RequestState::Expired,
        }),
        reason: binding.reason.clone().or_else(|| stamp.reason.clone()),
        requested_at: Some(stamp.at),
        from: Some(from),
        until: Some(cut.map_or(due, |it| it.at)),
        id: binding.id.clone(),
        ..Elevated::default()
    };
    Some((row, stamp.author, cut.map(|it| it.author)))
}

impl Elevations {
    pub fn new(state: &State, period: Period, sheet: &mut Sheet) -> Self {
        let view = state.view(period.to_seq);
        let mut found: Vec<(Seq, Uid, Uid, Elevated)> = Vec::new();
        for (uid, request) in view.all::<Request>() {
            let acts = [request.rejected, request.ended, request.signed_off].into_iter().flatten().map(|it| it.at);
            let settled = acts.chain(request.until()).max().filter(|_| !request.awaits_sign_off());
            if settled.is_none_or(|at| period.from < at) {
                found.push((request.asked.seq, uid, request.asked.by, requested(view, period.to, uid, request, sheet)));
            }
        }
        for seq in 1..=period.to_seq {
            for change in state.changes(seq) {
                if let Change::Record { uid, after: Some(Record::Binding(binding)), .. } = change
                    && let Some((mut row, granter, stopper)) = direct(view, period.to, seq, uid, binding)
                    && row.until.max(row.requested_at) > Some(period.from)
                {
                    sheet.count("granted_directly", 1);
                    (row.approved_by, row.stopped_by) =
                        (vec![sheet.name(view, granter)], stopper.map(|it| sheet.name(view, it)));
                    found.push((seq, uid, binding.principal, row));
                }
            }
        }
        found.sort_by_key(|(seq, uid, ..)| (*seq, *uid));
        let mut report = Self { cases: Vec::new(), by_principal: HashMap::new() };
        for (seq, _, holder, row) in found {
            for principal in state.view(seq).principals_under(holder) {
                report.by_principal.entry(principal).or_default().push(report.cases.len());
            }
            let row = Elevated { subject: sheet.name(view, holder), ..row };
            report.cases.push(Case { row, holder, actions: BTreeMap::new(), more_actions: 0, entries: Vec::new() });
        }
        for (seq, stamp) in (1..=period.to_seq).filter_map(|seq| Some((seq, state.stamp(seq)?))) {
            // The request itself, and its early end, fall on the window's edges and are no use of it.
            let about_itself = |it: &Change<'_>| matches!(it, Change::Record { after: Some(Record::Request(it)), .. } if it.asked.by == stamp.author);
            report.each_open(stamp.author, stamp.at, |case| {
                if case.row.requested_at != Some(stamp.at) && !state.changes(seq).iter().any(about_itself) {
                    case.entries.push(seq);
                }
            });
        }
        report
    }

    fn each_open(&mut self, principal: Uid, at: Time, mut act: impl FnMut(&mut Case)) {
        for index in self.by_principal.get(&principal).into_iter().flatten() {
            let case = &mut self.cases[*index];
            if case.row.from.is_some_and(|from| from <= at) && Some(at) < case.row.until {
                act(case);
            }
        }
    }
}

impl Report for Elevations {
    fn decisions_from(&self) -> Option<Time> {
        self.cases.iter().filter_map(|case| case.row.from).min().map(|it| it.plus(-chrono::TimeDelta::nanoseconds(1)))
    }

    fn observe(&mut self, state: &State, used: &Decision, _: &mut Sheet) {
        for principal in parties(state, used).filter(|_| used.answer.allowed && is_live(used)) {
            self.each_open(principal, used.at, |case| {
                let by = if case.holder == principal {
                    String::new()
                } else {
                    format!("{}: ", state.latest().label(principal))
                };
                let place = used.query.resource.as_ref().map(|it| format!(" on {it}")).unwrap_or_default();
                let action = format!("{by}{}{place}", used.query.permission);
                *case.actions.entry(action).or_default() += 1;
                // Dropping the last in order gives the same list in whatever order decisions are read.
                if case.actions.len() > LISTED {
                    case.more_actions += case.actions.pop_last().map_or(0, |(_, count)| count);
                }
            });
        }
    }

    fn parts(&self) -> usize {
        self.cases.len()
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let case = &self.cases[part];
        let times = |(action, count): (&String, &u64)| {
            if *count == 1 { action.clone() } else { format!("{action} ({count} times)") }
        };
        let rest = |count: u64| (count > 0).then(|| format!("and {count} more"));
        let entry = |seq: &Seq| {
            let changes = describe(state, *seq);
            let first =
                changes.last().map(|it| format!("{} {} {}", it.kind, it.id, words(&serde_json::json!(it.action))));
            let more = rest(changes.len().saturating_sub(1) as u64).map(|it| format!(", {it}")).unwrap_or_default();
            format!("entry {seq} at {}: {}{more}", time_of(state, *seq), first.unwrap_or_default())
        };
        let more_entries = rest(case.entries.len().saturating_sub(LISTED) as u64);
        sheet.push(Elevated {
            actions: case.actions.iter().map(times).chain(rest(case.more_actions)).collect(),
            changes: case.entries.iter().take(LISTED).map(entry).chain(more_entries).collect(),
            ..case.row.clone()
        });
    }
}
