//! The evaluator as an audit uses it. A check refuses what is unknown; an audit that did so would under-report.

use serde_json::json;

use super::decide::{Evaluation, Inputs, Mode, Outcome};
use super::parties::Target;
use crate::lists::drop_repeats;
use crate::record::Attributes;
use crate::{Condition, Time, Uid, View};

/// Whether a subject could, whatever a request might bring.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// A check with no context allows.
    Allowed,
    /// It hangs on the request. These are the conditions, each put so that it is true where it lets the subject in.
    Conditional(Vec<Condition>),
    /// It hangs on an erased attribute.
    Indeterminate,
    /// No request is allowed.
    Denied,
}

/// A verdict, and how long it is sure to last if no entry comes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reach {
    /// The verdict.
    pub verdict: Verdict,
    /// The next instant at which the clock alone may turn it. It need not turn then, and cannot before.
    pub until: Option<Time>,
}

impl View<'_> {
    /// Whether the subject's own attributes make a condition false, whatever the resource, the request and the time.
    pub(crate) fn is_never_true(self, subject: Uid, condition: &Condition, clock: Time) -> bool {
        let (plan, site) = (self.plan("*"), self.site_at(crate::state::Ix::ROOT));
        self.subject(self.state.ix(subject)).is_ok_and(|subject| {
            let evaluation = Evaluation::new(self, &plan, &subject, &site, Inputs::bare(clock, Mode::AnyOccasion));
            evaluation.holds(condition.tree()) == false.into()
        })
    }

    /// Whether the subject could use the permission on the target at `clock`.
    pub fn reach<'t>(self, subject: Uid, permission: &str, target: impl Into<Target<'t>>, clock: Time) -> Reach {
        let site = self.site(Some(target.into()), &Attributes::new());
        let (Ok(subject), Some(site)) = (self.subject(self.state.ix(subject)), site) else {
            return Reach { verdict: Verdict::Denied, until: None };
        };
        let plan = self.plan(permission);
        let mut plain = Evaluation::new(self, &plan, &subject, &site, Inputs::bare(clock, Mode::Check));
        let ruling = plain.decide();
        let mut turns = plain.turns.get();
        let verdict = match ruling.outcome {
            Outcome::Allow => Verdict::Allowed,
            Outcome::Maybe => Verdict::Indeterminate,
            Outcome::Deny if plain.covers.is_empty() && ruling.rule.is_none() => Verdict::Denied,
            Outcome::Deny => {
                let mut open = Evaluation::new(self, &plan, &subject, &site, Inputs::bare(clock, Mode::AnyRequest));
                let outcome = open.decide().outcome;
                turns = turns.min(open.turns.get());
                if outcome == Outcome::Deny { Verdict::Denied } else { Verdict::Conditional(needed(&open)) }
            }
        };
        Reach { verdict, until: (turns < Time::MAX).then_some(turns) }
    }
}

fn needed(evaluation: &Evaluation<'_>) -> Vec<Condition> {
    let mut conditions = Vec::new();
    for (condition, wanted) in evaluation.doubts.take() {
        let negated = (!wanted).then(|| Condition::parse(json!({"not": condition.source()})).ok()).flatten();
        conditions.push(negated.unwrap_or_else(|| condition.clone()));
    }
    drop_repeats(&mut conditions);
    conditions
}
