//! `leavers`: whether access ended when employment did.

use std::collections::{BTreeSet, HashMap};

use chrono::{NaiveTime, TimeDelta};
use grantlog_client::wire::Decision;
use grantlog_model::record::{Elevation, Entity, Record, Rel};
use grantlog_model::{Change, State, Text, Time, Uid, View};
use serde_json::Value;

use super::{Report, Sheet};
use crate::describe::{access, words};
use crate::holdings::{Held, Timeline};
use crate::hr::Leaver;
use crate::period::{Period, time_of};
use crate::report::sheet::row;
use crate::usage::{is_live, parties};

row! {
    Left {
        /// The leaver, as the HR file has them.
        leaver: Text,
        /// Whether their access ended by the end of their last day.
        finding: &'static str,
        /// The account that matches, by id, e-mail address, staff number or name.
        principal: Option<Text>,
        /// When employment ended. A plain date counts as a whole last day, in UTC.
        end_date: Option<Time>,
        /// Whether the account is enabled, disabled or removed.
        account: Option<&'static str>,
        /// When their last access ended.
        access_ended: Option<Time>,
        /// How many hours too late that was, or is by now.
        hours_late: Option<i64>,
        /// The access that they still have, and how it reaches them.
        remaining: Vec<String>,
        /// How many of their requests were allowed, and changes signed, after they left.
        uses_since: Option<u64>,
        /// The last of those.
        last_use: Option<Time>,
        /// How many of their requests were denied after they left.
        denials_since: Option<u64>,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &[
    "leavers",
    "access_remains",
    "ended_late",
    "ended_in_time",
    "not_yet_due",
    "no_match",
    "no_end_date",
    "used_since",
];

#[derive(Clone, Copy, Default)]
struct Activity {
    uses: u64,
    last: Option<Time>,
    denials: u64,
}

struct Case {
    leaver: Leaver,
    account: Option<Uid>,
    since: Activity,
}

pub(in crate::report) struct Leavers {
    period: Period,
    timeline: Timeline,
    cases: Vec<Case>,
    by_account: HashMap<Uid, Vec<usize>>,
}

/// When access should have ended.
fn deadline(leaver: &Leaver) -> Option<Time> {
    leaver.end_date.map(|end| if end.0.time() == NaiveTime::MIN { end.plus(TimeDelta::days(1)) } else { end })
}

fn folded(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// Every principal there ever was, by what HR might call them: first by their id, then by what else is held on them.
fn directory(state: &State, period: Period) -> [HashMap<String, BTreeSet<Uid>>; 2] {
    let [mut ids, mut others]: [HashMap<String, BTreeSet<Uid>>; 2] = Default::default();
    for change in (1..=period.to_seq).flat_map(|seq| state.changes(seq)) {
        let Change::Record { uid, after: Some(Record::Entity(entity)), .. } = change else { continue };
        let Some(name) = entity.name().filter(|_| entity.principal) else { continue };
        for id in [name.as_str()].into_iter().chain(name.strip_prefix("user:")) {
            ids.entry(folded(id)).or_default().insert(uid);
        }
        let identifying = |key: &str| {
            let key: String = key.to_lowercase().chars().filter(char::is_ascii_alphanumeric).collect();
            key.contains("mail") && !key.contains("manager")
                || ["name", "fullname", "displayname", "username", "employeeid", "employeenumber", "staffid"]
                    .contains(&&*key)
        };
        let held = entity.profile().into_iter().flat_map(|it| it.personal.iter().chain(&it.attributes));
        for (_, value) in
            held.filter(|(key, value)| identifying(key) && matches!(value, Value::String(_) | Value::Number(_)))
        {
            others.entry(folded(&words(value))).or_default().insert(uid);
        }
    }
    [ids, others]
}

impl Leavers {
    pub fn new(state: &State, period: Period, leavers: &[Leaver]) -> Self {
        let (directory, closing) = (directory(state, period), state.view(period.to_seq));
        let removed =
            |uid| closing.modified(uid).filter(|_| closing.record(uid).is_none()).map(|seq| time_of(state, seq));
        let (mut cases, mut by_account) = (Vec::new(), HashMap::<Uid, Vec<usize>>::new());
        for leaver in leavers {
            let matching = leaver.names.iter().find_map(|name| directory.iter().find_map(|it| it.get(&folded(name))));
            let mut accounts: Vec<Uid> = matching.into_iter().flatten().copied().collect();
            // One name may have been several accounts. Any that outlived the end date matters; otherwise the last does.
            accounts.sort_by_key(|uid| std::cmp::Reverse(removed(*uid).unwrap_or(Time::MAX)));
            let outlived = |uid: &&Uid| removed(**uid).is_none_or(|at| Some(at) > leaver.end_date);
            accounts.truncate(accounts.iter().filter(outlived).count().max(1));
            for account in accounts.iter().copied().map(Some).chain(accounts.is_empty().then_some(None)) {
                account.inspect(|uid| by_account.entry(*uid).or_default().push(cases.len()));
                cases.push(Case { leaver: leaver.clone(), account, since: Activity::default() });
            }
        }
        let timeline = Timeline::new(state, period.since(state, Time::MIN));
        let mut report = Self { period, timeline, cases, by_account };
        for stamp in (1..=period.to_seq).filter_map(|seq| state.stamp(seq)) {
            report.note(stamp.author, stamp.at, true);
        }
        report
    }

    fn note(&mut self, account: Uid, at: Time, allowed: bool) {
        for index in self.by_account.get(&account).into_iter().flatten() {
            let case = &mut self.cases[*index];
            match deadline(&case.leaver).is_some_and(|deadline| deadline <= at) {
                true if allowed => {
                    case.since.uses += 1;
                    case.since.last = case.since.last.max(Some(at));
                }
                true => case.since.denials += 1,
                false => {}
            }
        }
    }
}

fn in_words(view: View<'_>, held: &Held) -> String {
    let what = match view.record(held.source) {
        Some(Record::Binding(binding)) => access(view, binding),
        Some(Record::Consent(consent)) => vec![consent.permission()],
        _ => held.role.map(|role| view.id(role)).into_iter().chain(held.operations.iter().cloned()).collect(),
    };
    let through: Vec<Text> = held.through.iter().map(|it| view.holder_label(*it)).collect();
    let through = if through.is_empty() { String::new() } else { format!(" through {}", through.join(" > ")) };
    format!("{} at {}{through}", what.join(", "), view.label(held.scope))
}

impl Report for Leavers {
    fn decisions_from(&self) -> Option<Time> {
        self.cases.iter().filter(|case| case.account.is_some()).filter_map(|case| deadline(&case.leaver)).min()
    }

    fn observe(&mut self, state: &State, used: &Decision, _: &mut Sheet) {
        for account in parties(state, used).filter(|_| is_live(used)) {
            self.note(account, used.at, used.answer.allowed);
        }
    }

    fn parts(&self) -> usize {
        self.cases.len()
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let (Case { leaver, account, since }, to) = (&self.cases[part], self.period.to);
        let mut row = Left {
            leaver: leaver.names.first().cloned().unwrap_or_default(),
            end_date: leaver.end_date,
            ..Left::default()
        };
        row.finding = "no match";
        if let Some(uid) = *account {
            let view = state.view(self.period.to_seq);
            let held = self.timeline.held(state, uid, &mut |_, grant| grant.allows());
            let remaining = held.iter().filter(|it| it.until.is_none_or(|until| to < until));
            row.remaining = remaining.map(|it| in_words(view, it)).collect();
            let enabled = view.get::<Entity>(uid).map(|it| !it.disabled);
            for holder in view.effective(uid).into_iter().filter(|_| enabled == Some(true)) {
                let policies = view.referring::<Elevation>(Rel::Holder, holder);
                row.remaining
                    .extend(policies.map(|(_, it)| format!("may request {} under {}", view.id(it.role), it.id)));
            }
            row.access_ended = held.iter().filter_map(|it| it.until).max().filter(|_| row.remaining.is_empty());
            let last_held = if row.remaining.is_empty() { row.access_ended } else { Some(to) };
            let late = deadline(leaver).zip(last_held).filter(|(deadline, last)| deadline < last);
            row.hours_late = late.map(|(deadline, last)| (last.0 - deadline.0).num_hours());
            row.finding = match deadline(leaver) {
                None => "no end date",
                Some(deadline) if !row.remaining.is_empty() && to < deadline => "not yet due",
                Some(_) if !row.remaining.is_empty() => "access remains",
                Some(_) if late.is_some() => "ended late",
                Some(_) => "ended in time",
            };
            row.principal = Some(sheet.name(view, uid));
            row.account = Some(enabled.map_or("removed", |enabled| if enabled { "enabled" } else { "disabled" }));
            (row.uses_since, row.last_use, row.denials_since) = (Some(since.uses), since.last, Some(since.denials));
            sheet.count("used_since", since.uses > 0);
        }
        sheet.count("leavers", 1);
        sheet.count(&row.finding.replace(' ', "_"), 1);
        sheet.push(row);
    }
}
