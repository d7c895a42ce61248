//! Reviews of access, as a reviewer works through them.

use std::time::{Duration, Instant};

use chrono::TimeDelta;
use grantlog_client::wire::DecisionQuery;
use grantlog_ledger::{Call, blocking};
use grantlog_model::record::{Binding, Decision, Effect, Review};
use grantlog_model::{Code, Condition, Consistency, Result, Seq, Text, Time, Uid, View, limits, suggestion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Outcome, ReviewState, auditor};
use crate::describe::pattern;
use crate::period::time_of;
use crate::usage::{LastUse, reached};

/// How many of the principals that a binding reaches are named.
const NAMED: usize = 100;
/// How long the decision log is searched for last uses.
const SEARCH: Duration = Duration::from_secs(5);

/// The request of `reviews`. Callers see those in whose scope they hold `ledger:review`; an auditor sees all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReviewsQuery {
    /// Sets the clock and, without `seq`, picks the last entry at or before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// Asks the state after this entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
}

/// The reply of `reviews`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reviews {
    pub seq: Seq,
    /// Oldest first.
    pub items: Vec<ReviewSummary>,
}

/// One review.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ReviewSummary {
    pub id: Text,
    pub state: ReviewState,
    pub scope: Text,
    pub due: Time,
    pub opened_by: Text,
    pub opened_at: Time,
    /// The entry at which its bindings were frozen.
    pub opened_seq: Seq,
    pub bindings: usize,
    pub undecided: usize,
}

/// The request of `review`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReviewQuery {
    pub id: Text,
    /// Sets the clock and, without `seq`, picks the last entry at or before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// Asks the state after this entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
    /// How many items to pass over: the `next` of the page before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<usize>,
    /// The most items in a page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
}

/// The reply of `review`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ReviewPage {
    pub seq: Seq,
    #[serde(flatten)]
    pub review: ReviewSummary,
    /// In the order in which the bindings were made.
    pub items: Vec<ReviewItem>,
    /// Present if decisions before this were not searched, so that a binding with no `last_use` may have had one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uses_known_from: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<usize>,
}

/// One binding, as it was when the review opened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ReviewItem {
    /// The binding's id, by which it is kept or revoked.
    pub id: Text,
    pub principal: Text,
    pub effect: Effect,
    pub role: Option<Text>,
    pub permissions: Vec<Text>,
    pub scope: Text,
    pub when: Option<Condition>,
    pub until: Option<Time>,
    /// The first 100, by name, of the enabled principals that it reached.
    pub reaches: Vec<Text>,
    pub reach_count: usize,
    /// Whether the caller is among them, and so may not decide on it.
    pub own: bool,
    pub last_use: Option<Time>,
    pub outcome: Outcome,
    pub decided_by: Option<Text>,
}

fn may_see(call: &Call, latest: View<'_>, review: &Review) -> Result<()> {
    let reviewer = latest.require(call.caller, "ledger:review", review.scope, call.now);
    reviewer.or_else(|refusal| auditor(call, latest).map_err(|_| refusal))
}

fn summary(view: View<'_>, clock: Time, uid: Uid, review: &Review) -> ReviewSummary {
    let items = view.review_items(uid);
    ReviewSummary {
        id: review.id.clone(),
        state: ReviewState::of(review, clock),
        scope: view.label(review.scope),
        due: review.due,
        opened_by: view.label(review.opened.by),
        opened_at: review.opened.at,
        opened_seq: review.opened.seq,
        bindings: items.len(),
        undecided: items.iter().filter(|(uid, _, it)| Outcome::of(view, *uid, *it) == Outcome::Undecided).count(),
    }
}

pub(super) async fn reviews(call: Call, asked: ReviewsQuery) -> Result<Reviews> {
    let state = call.org.read_at(asked.seq, None, Consistency::Bounded).await?;
    let (view, clock) = state.moment(asked.at, asked.seq, call.now)?;
    let seen = view.all::<Review>().filter(|(_, review)| may_see(&call, state.latest(), review).is_ok());
    Ok(Reviews { seq: view.seq(), items: blocking(|| seen.map(|(uid, it)| summary(view, clock, uid, it)).collect()) })
}

fn item(
    caller: Uid,
    [frozen, view]: [View<'_>; 2],
    (uid, binding, decision): (Uid, &Binding, Option<&Decision>),
) -> ReviewItem {
    let principals = reached(frozen, binding.principal);
    let mut reaches: Vec<Text> = principals.iter().map(|it| frozen.label(*it)).collect();
    reaches.sort_unstable();
    reaches.truncate(NAMED);
    ReviewItem {
        id: binding.id.clone(),
        principal: frozen.holder_label(binding.principal),
        effect: binding.effect,
        role: binding.role.map(|role| frozen.id(role)),
        permissions: binding.permissions.iter().map(pattern).collect(),
        scope: frozen.label(binding.scope),
        when: binding.when.clone(),
        until: binding.valid_until,
        reaches,
        reach_count: principals.len(),
        own: principals.contains(&caller),
        last_use: None,
        outcome: Outcome::of(view, uid, decision),
        decided_by: decision.map(|it| view.label(it.decided.by)),
    }
}

pub(super) async fn review(call: Call, asked: ReviewQuery) -> Result<ReviewPage> {
    let state = call.org.read_at(asked.seq, None, Consistency::Bounded).await?;
    let (view, clock) = state.moment(asked.at, asked.seq, call.now)?;
    let Some((uid, review)) = view.find::<Review>(&asked.id) else {
        let seen = view.all::<Review>().filter(|(_, it)| may_see(&call, state.latest(), it).is_ok());
        let nearest = suggestion(&asked.id, seen.map(|(_, it)| it.id.as_str()));
        return Err(Code::NotFound.error(format!("there is no review `{}`{nearest}", asked.id)));
    };
    may_see(&call, state.latest(), review)?;
    let (first, most) =
        (asked.after.unwrap_or(0), asked.limit.unwrap_or(limits::PAGE_ROWS).clamp(1, limits::PAGE_ROWS));
    let mut last_use = LastUse::default();
    let (bindings, mut page): (Vec<Uid>, _) = blocking(|| {
        last_use.add_entries(&state, 1..=view.seq());
        let views = [state.view(review.opened.seq), view];
        let listed = view.review_items(uid).into_iter().skip(first).take(most);
        let (bindings, items) = listed.map(|it| (it.0, item(call.caller, views, it))).unzip();
        let review = summary(view, clock, uid, review);
        let next = Some(first.saturating_add(most)).filter(|next| *next < review.bindings);
        (bindings, ReviewPage { seq: view.seq(), review, items, uses_known_from: None, next })
    });
    let founded = time_of(&state, 1);
    drop(state);
    page.uses_known_from = search(&call, &mut last_use, founded, clock.min(call.now)).await?;
    page.items.iter_mut().zip(bindings).for_each(|(item, binding)| item.last_use = last_use.get(binding));
    Ok(page)
}

/// Reads the decision log backwards from `to`, in ever longer stretches. Gives where it stopped, if short of `founded`.
async fn search(call: &Call, last_use: &mut LastUse, founded: Time, mut to: Time) -> Result<Option<Time>> {
    let (began, mut stretch) = (Instant::now(), TimeDelta::minutes(10));
    loop {
        let from = to.plus(-stretch);
        let mut query =
            DecisionQuery { from: Some(from), to: Some(to), limit: Some(limits::PAGE_ROWS), ..Default::default() };
        loop {
            let page = call.org.decisions(&query).await?;
            let state = call.org.read(page.items.iter().map(|it| it.answer.seq).max(), Consistency::Bounded).await?;
            blocking(|| page.items.into_iter().for_each(|it| last_use.add_decision(&state, &it)));
            let retained = page.retained_from.filter(|it| founded < *it);
            match page.next {
                None if from <= retained.unwrap_or(founded) => return Ok(retained),
                None => break,
                Some(_) if began.elapsed() > SEARCH => return Ok(Some(to)),
                next => query.after = next,
            }
        }
        if began.elapsed() > SEARCH {
            return Ok(Some(from));
        }
        (to, stretch) = (from, stretch * 4);
    }
}
