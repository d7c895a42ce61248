//! `decisions.replay`: logged decisions, made again.

use grantlog_client::wire::{Decision, DecisionQuery, Gap};
use grantlog_ledger::{Call, blocking};
use grantlog_model::{Answer, Consistency, Query, Result, State, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The reply of `decisions.replay`, whose request is that of `decisions`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Replayed {
    /// Decisions that were made again.
    pub replayed: u64,
    /// Decisions that cannot be, because something that they read has been erased, or was too large to keep.
    pub skipped: u64,
    pub disagreements: Vec<Disagreement>,
    pub gaps: Vec<Gap>,
    /// Present if there may be more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Text>,
}

/// A decision that comes out otherwise now.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Disagreement {
    pub at: Time,
    pub query: Query,
    pub logged: Answer,
    pub replayed: Answer,
}

pub(super) async fn replay(call: Call, asked: DecisionQuery) -> Result<Replayed> {
    call.require("ledger:audit").await?;
    let page = call.org.decisions(&asked).await?;
    let state = call.org.read(page.items.iter().map(|it| it.answer.seq).max(), Consistency::Bounded).await?;
    let mut found = Replayed { gaps: page.gaps, next: page.next, ..Replayed::default() };
    blocking(|| page.items.into_iter().try_for_each(|decision| found.add(&state, decision)))?;
    Ok(found)
}

impl Replayed {
    fn add(&mut self, state: &State, decision: Decision) -> Result<()> {
        let Decision { at, query, answer: logged, erased, truncated, .. } = decision;
        if erased || truncated {
            self.skipped += 1;
            return Ok(());
        }
        let view = state.view(logged.seq);
        let entry_time = state.stamp(logged.seq).map_or(at, |stamp| stamp.at);
        let clock = query.at.unwrap_or(if query.seq.is_some() { entry_time } else { at.max(entry_time) });
        let replayed = view.check(&query, clock)?;
        if replayed.indeterminate && !logged.indeterminate {
            self.skipped += 1;
            return Ok(());
        }
        self.replayed += 1;
        if (replayed.allowed, &replayed.code) != (logged.allowed, &logged.code) {
            self.disagreements.push(Disagreement { at, query, logged, replayed });
        }
        Ok(())
    }
}
