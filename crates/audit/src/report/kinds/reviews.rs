//! `reviews`: what came of each binding that was put up for review.

use grantlog_model::record::{Binding, Decision, Effect, Review};
use grantlog_model::{Seq, State, Text, Time, Uid, View};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Report, Sheet};
use crate::describe::access;
use crate::period::Period;
use crate::report::sheet::row;

row! {
    Reviewed {
        /// The review's name.
        review: Text,
        /// Open, overdue, closed or closed late.
        state: Option<ReviewState>,
        /// When it was to be finished.
        due: Option<Time>,
        /// Whom the binding names.
        principal: Text,
        /// Whether the binding allows or denies.
        effect: Effect,
        /// Its role or permissions.
        access: Vec<Text>,
        /// Where it applies.
        scope: Text,
        /// Kept, revoked or undecided; or removed, if it went by another road first.
        outcome: Option<Outcome>,
        /// The reviewer.
        decided_by: Option<Text>,
        /// When they decided.
        decided_at: Option<Time>,
        /// The reason that they gave.
        reason: Option<Text>,
        /// The binding's id.
        binding: Text,
        /// The ledger entry of the decision.
        seq: Option<Seq>,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &["reviews", "overdue", "kept", "revoked", "removed", "undecided"];

/// Where a review stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReviewState {
    Open,
    /// Open, and past its due date.
    Overdue,
    Closed,
    /// Closed after its due date.
    ClosedLate,
}

impl ReviewState {
    pub(crate) fn of(review: &Review, clock: Time) -> Self {
        match review.closed {
            Some(closed) if review.due < closed.at => Self::ClosedLate,
            Some(_) => Self::Closed,
            None if review.due < clock => Self::Overdue,
            None => Self::Open,
        }
    }
}

/// What came of one binding of a review.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "ReviewOutcome")]
pub enum Outcome {
    Kept,
    Revoked,
    /// It went by another road before anyone decided.
    Removed,
    Undecided,
}

impl Outcome {
    pub(crate) fn of(view: View<'_>, binding: Uid, decision: Option<&Decision>) -> Self {
        match decision {
            Some(decision) if decision.keep => Self::Kept,
            Some(_) => Self::Revoked,
            None if view.get::<Binding>(binding).is_none() => Self::Removed,
            None => Self::Undecided,
        }
    }
}

pub(in crate::report) struct Reviews {
    period: Period,
    reviews: Vec<Uid>,
}

impl Reviews {
    pub fn new(state: &State, period: Period) -> Self {
        let all = state.view(period.to_seq).all::<Review>();
        let mut reviews: Vec<_> =
            all.filter(|(_, it)| it.closed.is_none_or(|closed| period.from < closed.at)).collect();
        reviews.sort_by_key(|(uid, review)| (review.opened.seq, *uid));
        Self { period, reviews: reviews.into_iter().map(|(uid, _)| uid).collect() }
    }
}

impl Report for Reviews {
    fn parts(&self) -> usize {
        self.reviews.len()
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let view = state.view(self.period.to_seq);
        let Some(review) = view.get::<Review>(self.reviews[part]) else { return };
        let (frozen, standing) = (state.view(review.opened.seq), ReviewState::of(review, self.period.to));
        sheet.count("reviews", 1);
        sheet.count("overdue", standing == ReviewState::Overdue);
        let mut items = view.review_items(self.reviews[part]);
        items.sort_by_cached_key(|(_, binding, _)| (frozen.holder_label(binding.principal), binding.id.clone()));
        for (uid, binding, decision) in items {
            let (outcome, act) = (Outcome::of(view, uid, decision), decision.map(|it| it.decided));
            let total = match outcome {
                Outcome::Kept => "kept",
                Outcome::Revoked => "revoked",
                Outcome::Removed => "removed",
                Outcome::Undecided => "undecided",
            };
            sheet.count(total, 1);
            let row = Reviewed {
                review: review.id.clone(),
                state: Some(standing),
                due: Some(review.due),
                principal: sheet.name(frozen, binding.principal),
                effect: binding.effect,
                access: access(frozen, binding),
                scope: frozen.label(binding.scope),
                outcome: Some(outcome),
                decided_by: act.map(|it| sheet.name(view, it.by)),
                decided_at: act.map(|it| it.at),
                reason: act.and_then(|it| state.stamp(it.seq)?.reason.clone()),
                binding: binding.id.clone(),
                seq: act.map(|it| it.seq),
            };
            sheet.push(row);
        }
    }
}
