//! Why an answer is what it is: the path, and who made each link and when.

use hashbrown::HashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::decide::{Evaluation, Inputs};
use super::inputs;
use super::parties::Target;
use super::plan::Plan;
use crate::record::{Binding, Effect, Piece, Record, Rel, Role, Rule, Run};
use crate::state::{Ix, Set};
use crate::{Answer, Cause, Condition, Query, Result, Seq, State, Text, Time, Uid, View, board};

/// Bindings that nearly grant are listed up to this many.
const NEAR_MISSES: usize = 5;

/// An answer, with its reasons.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    /// The answer that `check` gives.
    #[serde(flatten)]
    pub answer: Answer,
    /// The reason, in one sentence.
    pub summary: String,
    /// From the subject to what decided. Empty if nothing did.
    pub path: Vec<Hop>,
    /// For a denial, bindings that would grant at another scope or time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub near_misses: Vec<Path>,
}

/// A binding that would grant, but for one thing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Path {
    pub summary: String,
    pub path: Vec<Hop>,
}

/// One link of a path: `from` `relation` `to`, as in `user:ada` `is a member of` `group:sre`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Hop {
    pub from: Text,
    pub relation: String,
    pub to: Text,
    /// The binding, run, board or rule that is the link.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<Condition>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valid_until: Option<Time>,
    /// Who made the link.
    pub by: Text,
    pub at: Time,
    pub seq: Seq,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Text>,
}

impl State {
    /// Answers a query, and says why.
    pub fn why(&self, query: &Query, now: Time) -> Result<Explanation> {
        let (view, clock) = self.moment(query.at, query.seq, now)?;
        let answer = view.check(query, clock)?;
        let served = query.on_behalf_of.as_ref().filter(|_| answer.because.on_behalf_of);
        let (who, plan) = (served.unwrap_or(&query.subject), view.plan(&query.permission));
        let resource = query.resource.clone().unwrap_or_else(|| view.label(Uid::ROOT));
        let summary = answer.summary(who, &plan.permission, &resource);
        let mut explanation = Explanation { answer, summary, path: Vec::new(), near_misses: Vec::new() };

        let site = view.site(query.resource.as_deref().map(Target::Name), &query.properties.resource);
        let (Ok(subject), Some(site)) = (view.subject_named(who), site) else { return Ok(explanation) };
        let properties = if served.is_some() { &query.properties.for_served() } else { &query.properties };
        let inputs = Inputs { properties, ..inputs(&query.context, &query.properties, clock)? };
        let mut evaluation = Evaluation::new(view, &plan, &subject, &site, inputs);
        let ruling = evaluation.decide();
        let tracer = Tracer { view, plan: &plan, evaluation: &evaluation, subject: view.uid(subject.ix) };
        if let Some(source) = ruling.source {
            explanation.path = tracer.to(view.uid(source));
        } else if let Some((uid, rule)) = ruling.rule.and_then(|rule| view.find::<Rule>(&rule.id)) {
            let relation = if rule.effect == Effect::Allow { "is allowed only under" } else { "is denied under" };
            let hop =
                tracer.hop(plan.permission.clone(), relation, format!("rule:{}", rule.id).into(), view.modified(uid));
            explanation.path.push(Hop { id: Some(rule.id.clone()), when: Some(rule.conditions.clone()), ..hop });
        } else if ruling.cause == Cause::NoGrant {
            explanation.near_misses = tracer.near_misses(clock);
        }
        Ok(explanation)
    }
}

impl Answer {
    /// The reason in one sentence, where `who` is the principal that it is about.
    pub fn summary(&self, who: &str, permission: &str, resource: &str) -> String {
        let id = self.because.id.as_deref().unwrap_or_default();
        let mut reason = match self.because.kind {
            _ if self.indeterminate => "it hangs on attributes that have been erased".to_owned(),
            Cause::Binding => format!("binding {id} gives {permission} on {resource} to {who}"),
            Cause::Run => format!("the stage of run {id} gives {permission} to {who}"),
            Cause::Board => format!("{who} stands in a zone of {resource} on board {id}"),
            Cause::Consent => format!("{resource} has consented"),
            Cause::UnknownSubject => format!("there is no principal {who}"),
            Cause::DisabledSubject => format!("{who} is disabled"),
            Cause::UnknownOu => format!("{resource} is in no OU that exists"),
            Cause::RetiredTool => format!("{permission} is retired"),
            Cause::DenyBinding => format!("binding {id} denies {permission} on {resource} to {who}"),
            Cause::Rule => format!("rule {id} does not pass"),
            Cause::Condition => format!("binding {id} would give {permission} to {who}, but its condition is not met"),
            Cause::NoGrant => format!("nothing gives {permission} on {resource} to {who}"),
        };
        if !self.missing.is_empty() {
            reason += &format!("; missing or of the wrong type: {}", self.missing.join(", "));
        }
        reason
    }
}

/// The shortest way from `start` to something that is `wanted`, both ends included.
fn route(start: Uid, wanted: impl Fn(Uid) -> bool, next: impl Fn(Uid) -> Vec<Uid>) -> Vec<Uid> {
    let mut came_from = HashMap::new();
    let reached = Set::closure([start], |from, set| {
        for to in next(from) {
            if !set.has(to) {
                came_from.insert(to, from);
                set.add(to);
            }
        }
    });
    let end = reached.iter().copied().find(|uid| wanted(*uid));
    let mut route: Vec<_> = std::iter::successors(end, |uid| came_from.get(uid).copied()).collect();
    route.reverse();
    route
}

struct Tracer<'a> {
    view: View<'a>,
    plan: &'a Plan,
    evaluation: &'a Evaluation<'a>,
    subject: Uid,
}

impl Tracer<'_> {
    fn hop(&self, from: Text, relation: &str, to: Text, seq: Option<Seq>) -> Hop {
        let seq = seq.unwrap_or(1);
        let stamp = self.view.state.stamp(seq);
        let by = self.view.state.view(seq).label(stamp.map_or(Uid::LEDGER, |stamp| stamp.author));
        let (at, reason) = (stamp.map_or(Time::MIN, |stamp| stamp.at), stamp.and_then(|stamp| stamp.reason.clone()));
        Hop { from, relation: relation.into(), to, id: None, when: None, valid_until: None, by, at, seq, reason }
    }

    /// The entry since which `holds` has been true of a record without a break.
    fn since(&self, uid: Uid, holds: impl Fn(&Record) -> bool) -> Option<Seq> {
        let versions = self.view.state.versions(uid).into_iter().rev().skip_while(|(seq, _)| *seq > self.view.seq());
        versions.take_while(|(_, record)| record.is_some_and(&holds)).last().map(|(seq, _)| seq)
    }

    fn link(&self, from: Uid, relation: &str, to: Uid, holds: impl Fn(&Record) -> bool) -> Hop {
        self.hop(self.view.holder_label(from), relation, self.view.holder_label(to), self.since(from, holds))
    }

    /// From the subject to one of its effective principals.
    fn to_holder(&self, holder: Uid) -> Vec<Hop> {
        let view = self.view;
        if view.get::<Role>(holder).is_some() {
            let holding = self.evaluation.covers.iter().filter(|cover| cover.confers_its_role());
            let mut roles = holding.filter_map(|cover| Some((view.uid(cover.grant.source), view.uid(cover.role?))));
            let Some((source, role)) = roles.find(|(_, role)| view.role_closure(*role).contains(&holder)) else {
                return Vec::new();
            };
            return [self.to_grant(source), self.down(role, |it| it == holder).0].concat();
        }
        let home = |uid| view.record(uid).filter(|it| !matches!(it, Record::Group(_))).and_then(Record::ou);
        let next = |uid| view.groups_of(uid).chain(home(uid)).chain([Uid::EVERYONE]).collect();
        let hop = |pair: &[Uid]| match (pair[0], pair[1]) {
            (from, Uid::EVERYONE) => self.link(from, "is one of", Uid::EVERYONE, |_| true),
            (from, to) if home(from) == Some(to) => self.link(from, "is in", to, |it| it.ou() == Some(to)),
            (from, to) => self.hop(view.holder_label(from), "is a member of", view.label(to), view.joined(to, from)),
        };
        route(self.subject, |uid| uid == holder, next).windows(2).map(hop).collect()
    }

    /// From a role down to one that it inherits, and that role.
    fn down(&self, role: Uid, wanted: impl Fn(Uid) -> bool) -> (Vec<Hop>, Option<Uid>) {
        let roles =
            route(role, wanted, |uid| self.view.get::<Role>(uid).map_or_else(Vec::new, |it| it.inherits.clone()));
        let hop =
            |pair: &[Uid]| self.link(pair[0], "inherits", pair[1], |it| it.links().contains(&(Rel::Inherits, pair[1])));
        (roles.windows(2).map(hop).collect(), roles.last().copied())
    }

    /// From the subject to the role or the permission that a binding or a run gives.
    fn to_grant(&self, source: Uid) -> Vec<Hop> {
        let view = self.view;
        let given = |role: Option<Uid>| role.map_or_else(|| self.plan.permission.clone(), |role| view.label(role));
        if let Some(run) = view.get::<Run>(source) {
            let relation = format!("is at stage {} of {}, with", run.stage, view.id(run.workflow));
            let hop = self.hop(view.label(run.agent), &relation, given(view.stage_role(run)), view.modified(source));
            return vec![Hop { id: Some(run.id.clone()), ..hop }];
        }
        let Some(binding) = view.get::<Binding>(source) else { return Vec::new() };
        let verb = if binding.effect == Effect::Allow { "is granted" } else { "is denied" };
        let relation = format!("{verb}, at {},", view.label(binding.scope));
        let hop = self.hop(view.holder_label(binding.principal), &relation, given(binding.role), view.modified(source));
        let (id, when, valid_until) = (Some(binding.id.clone()), binding.when.clone(), binding.valid_until);
        let mut path = self.to_holder(binding.principal);
        path.push(Hop { id, when, valid_until, reason: binding.reason.clone().or(hop.reason.clone()), ..hop });
        path
    }

    /// From the subject to the permission, by way of what decided.
    fn to(&self, source: Uid) -> Vec<Hop> {
        let view = self.view;
        let role = match view.record(source) {
            Some(Record::Binding(binding)) => binding.role,
            Some(Record::Run(run)) => view.stage_role(run),
            Some(Record::Piece(tool)) => return self.on_board(source, tool),
            Some(Record::Consent(it)) => {
                return vec![self.hop(
                    view.label(it.to),
                    "has the consent of",
                    view.label(it.person),
                    view.modified(source),
                )];
            }
            _ => None,
        };
        let mut path = self.to_grant(source);
        let Some(role) = role else { return path };
        // Of several patterns for the permission, show one whose condition holds.
        let relevant = || view.role_patterns(role).into_iter().filter(|it| self.plan.patterns.contains(&it.permission));
        let holds = |when: &Condition| self.evaluation.holds(when.tree()) == true.into();
        let Some(pattern) = relevant().find(|it| it.when.as_ref().is_none_or(holds)).or_else(|| relevant().next())
        else {
            return path;
        };
        let lists = |record: &Record| matches!(record, Record::Role(role) if role.patterns().any(|it| it == pattern));
        let (inherited, owner) = self.down(role, |uid| view.record(uid).is_some_and(lists));
        path.extend(inherited);
        if let Some(owner) = owner {
            let hop = self.hop(view.label(owner), "has", pattern.permission.clone(), self.since(owner, lists));
            path.push(Hop { when: pattern.when.clone(), ..hop });
        }
        path
    }

    fn on_board(&self, uid: Uid, tool: &Piece) -> Vec<Hop> {
        let view = self.view;
        let Some((own, piece)) = view.pieces_of(self.subject).find(|(_, it)| it.board == tool.board) else {
            return Vec::new();
        };
        let steps = board::distance(tool.at, piece.at);
        let stands = format!("stands at {:?}, at distance {steps} from", piece.at);
        let opens = format!("at {:?} opens to that hex", tool.at);
        let hops = [
            self.hop(view.label(self.subject), &stands, view.label(tool.entity), view.modified(own)),
            self.hop(view.label(tool.entity), &opens, self.plan.permission.clone(), view.modified(uid)),
        ];
        hops.map(|hop| Hop { id: Some(view.id(tool.board)), ..hop }).to_vec()
    }

    fn near_misses(&self, clock: Time) -> Vec<Path> {
        let view = self.view;
        let of = |holder: &Ix| view.referring::<Binding>(Rel::Holder, view.uid(*holder));
        let offers =
            |binding| view.binding_patterns(binding).iter().any(|it| self.plan.patterns.contains(&it.permission));
        let miss = |(uid, binding): (Uid, &Binding)| {
            let why = match (binding.valid_from, binding.valid_until) {
                (_, Some(until)) if until <= clock => format!("ended at {until}"),
                (Some(from), _) if clock < from => format!("starts at {from}"),
                _ => format!("covers only {}", view.label(binding.scope)),
            };
            Path { summary: format!("binding {} has the permission, but {why}", binding.id), path: self.to(uid) }
        };
        let bindings = self.evaluation.subject.holders.iter().flat_map(of);
        bindings.filter(|(_, it)| it.effect == Effect::Allow && offers(it)).take(NEAR_MISSES).map(miss).collect()
    }
}
