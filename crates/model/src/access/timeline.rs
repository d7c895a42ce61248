//! When someone could, and who could during a period.
//!
//! Both visit every entry and every instant at which the clock alone may turn an answer, so nothing is sampled.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::affected::{Crowd, Delta};
use super::same;
use crate::lists::drop_repeats;
use crate::record::{Entity, Group};
use crate::{
    Because, Code, Condition, Query, Reach, Result, Seq, State, Target, Text, Time, Uid, Verdict, View, limits,
};

/// When could this subject do this?
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HistoryQuery {
    pub subject: Text,
    pub permission: Text,
    /// An id or an OU path. The default is the root.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<Text>,
    /// The default is now. A future instant is read against today's state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<Time>,
}

/// The spans in which a subject had access, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct History {
    /// The last entry that was looked at.
    pub seq: Seq,
    /// Allowed, whatever the request's context.
    pub intervals: Vec<Interval>,
    /// Allowed for some requests only.
    pub conditional: Vec<Interval>,
    /// The answer needs an attribute that has been erased.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub indeterminate: Vec<Interval>,
}

/// A check at `from` and `from_seq` gives the interval's answer; one at `until` and `until_seq` no longer does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Interval {
    pub from: Time,
    /// Null while it lasts.
    pub until: Option<Time>,
    pub from_seq: Seq,
    pub until_seq: Option<Seq>,
    pub opened_by: Edge,
    pub closed_by: Option<Edge>,
    /// What a request's context decided.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
}

/// What opened or closed an interval.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Edge {
    pub trigger: Trigger,
    /// The entry's author.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub author: Option<Text>,
    /// The entry's reason.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Text>,
    /// What decided a check from then on.
    pub because: Because,
}

/// What turned an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Trigger {
    /// An entry in the log.
    Entry,
    /// The passing of time: a window's edge, office hours, an attribute that expired.
    Clock,
}

/// Who could do this at any instant from `from` to `to`, both included?
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DuringQuery {
    pub permission: Text,
    /// An id or an OU path. The default is the root.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<Text>,
    pub from: Time,
    pub to: Time,
}

/// Everyone who could.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct During {
    /// The last entry of the period.
    pub seq: Seq,
    /// Those who were at some instant allowed, whatever the request's context.
    pub items: Vec<Text>,
    /// Others, who were allowed for some requests only.
    pub conditional: Vec<ConditionalSubject>,
    /// Others, for whom the answer needs an attribute that has been erased.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub indeterminate: Vec<Text>,
}

/// A subject whose access hung on a request's context.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ConditionalSubject {
    pub subject: Text,
    pub conditions: Vec<Condition>,
}

/// The time in which one entry was the last: from its own, up to but without the next one's.
struct Epoch<'a> {
    view: View<'a>,
    start: Time,
    next: Option<Time>,
    /// The end of the question.
    to: Time,
}

impl Epoch<'_> {
    fn holds(&self, instant: Time) -> bool {
        instant <= self.to && self.next.is_none_or(|next| instant < next)
    }
}

/// The epochs that meet a period. One that lasted no time is among them.
fn epochs(state: &State, from: Time, to: Time) -> impl Iterator<Item = Epoch<'_>> {
    let at = |seq| state.stamp(seq).map(|stamp| stamp.at);
    let earlier = state.seq_at(from.plus(-chrono::TimeDelta::nanoseconds(1)));
    let first = if at(earlier + 1) == Some(from) { earlier + 1 } else { earlier };
    (first.max(1)..=state.seq_at(to))
        .filter_map(move |seq| Some(Epoch { view: state.view(seq), start: at(seq)?.max(from), next: at(seq + 1), to }))
}

struct Steps(usize);

impl Steps {
    fn take(&mut self) -> Result<()> {
        self.0 += 1;
        if self.0 > limits::TIME_STEPS {
            let message = format!("the answer takes more than {} checks: ask about less time", limits::TIME_STEPS);
            return Err(Code::Limit.error(message));
        }
        Ok(())
    }
}

/// The question's parts, checked as those of a check are.
fn question(state: &State, subject: &str, permission: &Text, resource: Option<&Text>, now: Time) -> Result<Query> {
    let query = Query { resource: resource.cloned(), ..Query::new(subject, permission) };
    state.check(&query, now)?;
    Ok(query)
}

fn reach(view: View<'_>, subject: Option<Uid>, query: &Query, clock: Time) -> Reach {
    let target = query.resource.as_deref().map_or(Target::Place(Uid::ROOT), Target::Name);
    match subject {
        Some(subject) => view.reach(subject, &query.permission, target, clock),
        None => Reach { verdict: Verdict::Denied, until: None },
    }
}

/// Every span, from the first entry on, in which a check of these names had been allowed.
pub fn history(state: &State, asked: &HistoryQuery, now: Time) -> Result<History> {
    let query = question(state, &asked.subject, &asked.permission, asked.resource.as_ref(), now)?;
    let to = match asked.to {
        Some(to) => to,
        None => state.moment(None, None, now)?.1,
    };
    let mut found = History { seq: state.seq_at(to), ..History::default() };
    let (mut current, mut steps) = (Verdict::Denied, Steps(0));
    for epoch in epochs(state, Time::MIN, to) {
        let (view, seq) = (epoch.view, epoch.view.seq());
        let mut next = Some(epoch.start);
        while let Some(clock) = next {
            let Reach { verdict, until } = reach(view, view.principal(&query.subject), &query, clock);
            if !same(&verdict, &current) {
                // An entry that lands on the very instant of a window's edge did not cause what the edge did.
                let previous = state.view(seq - 1);
                let by_entry = clock == epoch.start
                    && !same(&reach(previous, previous.principal(&query.subject), &query, clock).verdict, &verdict);
                let stamp = state.stamp(seq).filter(|_| by_entry);
                let edge = Edge {
                    trigger: if by_entry { Trigger::Entry } else { Trigger::Clock },
                    author: stamp.map(|it| view.label(it.author)),
                    reason: stamp.and_then(|it| it.reason.clone()),
                    because: view.check(&query, clock)?.because,
                };
                found.turn(&current, &verdict, clock, seq, edge)?;
                current = verdict;
            }
            next = until.filter(|until| clock < *until && epoch.holds(*until));
            next.map(|_| steps.take()).transpose()?;
        }
    }
    Ok(found)
}

impl History {
    fn list_for(&mut self, verdict: &Verdict) -> Option<&mut Vec<Interval>> {
        match verdict {
            Verdict::Allowed => Some(&mut self.intervals),
            Verdict::Conditional(_) => Some(&mut self.conditional),
            Verdict::Indeterminate => Some(&mut self.indeterminate),
            Verdict::Denied => None,
        }
    }

    fn turn(&mut self, old: &Verdict, new: &Verdict, at: Time, seq: Seq, edge: Edge) -> Result<()> {
        if let Some(last) = self.list_for(old).and_then(|list| list.last_mut()) {
            (last.until, last.until_seq, last.closed_by) = (Some(at), Some(seq), Some(edge.clone()));
        }
        let Some(list) = self.list_for(new) else { return Ok(()) };
        if list.len() == limits::INTERVALS {
            let message = format!("there are more than {} intervals: ask about less time", limits::INTERVALS);
            return Err(Code::Limit.error(message));
        }
        let conditions = if let Verdict::Conditional(conditions) = new { conditions.clone() } else { Vec::new() };
        let (until, until_seq, closed_by) = (None, None, None);
        list.push(Interval { from: at, until, from_seq: seq, until_seq, opened_by: edge, closed_by, conditions });
        Ok(())
    }
}

/// What a sweep has learnt so far.
#[derive(Default)]
struct Sweep {
    allowed: BTreeSet<Uid>,
    conditional: BTreeMap<Uid, Vec<Condition>>,
    indeterminate: BTreeSet<Uid>,
    /// Whom to ask again, and when.
    alarms: BTreeSet<(Time, Uid)>,
}

impl Sweep {
    fn ask(&mut self, view: View<'_>, subject: Uid, query: &Query, clock: Time) {
        if self.allowed.contains(&subject) || view.get::<Entity>(subject).is_none() {
            return;
        }
        let Reach { verdict, until } = reach(view, Some(subject), query, clock);
        self.alarms.extend(until.filter(|until| clock < *until).map(|until| (until, subject)));
        match verdict {
            Verdict::Allowed => {
                self.allowed.insert(subject);
            }
            Verdict::Conditional(conditions) => {
                let known = self.conditional.entry(subject).or_default();
                known.extend(conditions);
                drop_repeats(known);
            }
            Verdict::Indeterminate => {
                self.indeterminate.insert(subject);
            }
            Verdict::Denied => {}
        }
    }
}

/// Everyone whom a check would have allowed at some instant of the period, if only between two entries.
pub fn during(state: &State, asked: &DuringQuery, now: Time) -> Result<During> {
    if asked.to < asked.from {
        return Err(Code::Invalid.error(format!("the period ends ({}) before it begins ({})", asked.to, asked.from)));
    }
    let query = question(state, &Uid::LEDGER.pseudonym(), &asked.permission, asked.resource.as_ref(), now)?;
    let (mut sweep, mut steps) = (Sweep::default(), Steps(0));
    let mut last_chain = Vec::new();
    for epoch in epochs(state, asked.from, asked.to) {
        let (view, start) = (epoch.view, epoch.start);
        let group = |name: &str| Some(view.find::<Group>(name.strip_prefix("group:")?)?.0);
        let place = query.resource.as_ref().and_then(|it| view.place(it).or_else(|| group(it))).unwrap_or(Uid::ROOT);
        let chain = view.ancestors(place);

        // Only someone whom this view gives something can be allowed in it, but the entry may have lifted a deny.
        let mut crowd = Crowd::new(view, Some(&chain));
        let previous = state.view(view.seq() - 1);
        let mut earlier = Crowd::new(previous, Some(&chain));
        if chain == last_chain {
            let delta = Delta::between([previous, view]);
            crowd.add_touched_by(&delta, previous);
            earlier.add_touched_by(&delta, view);
        } else {
            crowd.add_around(place);
        }
        for subject in crowd.principals().union(&earlier.principals()) {
            steps.take()?;
            sweep.ask(view, *subject, &query, start);
        }
        while let Some((at, subject)) = sweep.alarms.first().copied().filter(|(at, _)| *at <= start || epoch.holds(*at))
        {
            steps.take()?;
            sweep.alarms.pop_first();
            sweep.ask(view, subject, &query, at.max(start));
        }
        last_chain = chain;
    }

    let last = state.view(state.seq_at(asked.to));
    let items: BTreeSet<Text> = sweep.allowed.iter().map(|uid| last.label(*uid)).collect();
    let other = |uid: &Uid| Some(last.label(*uid)).filter(|name| !items.contains(name));
    let conditional = sweep
        .conditional
        .into_iter()
        .filter_map(|(uid, conditions)| Some(ConditionalSubject { subject: other(&uid)?, conditions }));
    let mut conditional: Vec<_> = conditional.collect();
    conditional.sort_by(|a, b| a.subject.cmp(&b.subject));
    let indeterminate: BTreeSet<Text> = sweep.indeterminate.iter().filter_map(other).collect();
    Ok(During {
        seq: last.seq(),
        conditional,
        indeterminate: Vec::from_iter(indeterminate),
        items: Vec::from_iter(items),
    })
}
