//! Questions about time, and the log for a SIEM.

use grantlog_ledger::{Call, blocking};
use grantlog_model::access::{self, Diff, During, DuringQuery, Focus, History, HistoryQuery};
use grantlog_model::{Code, Consistency, Result, Seq, Text, Time, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::auditor;

/// The request of `diff`. Each end is picked as a check's `at` and `seq` pick it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DiffQuery {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from_seq: Option<Seq>,
    /// Without this or `to_seq`, the end is now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to_seq: Option<Seq>,
    /// Only this principal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<Text>,
    /// Only this permission.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permission: Option<Text>,
    /// Only this resource, or this OU and all that is under it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<Text>,
    /// Cuts the lists short at this many rows, and says so, where a very large difference would be refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
}

/// The reply of `diff`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Difference {
    pub from: Time,
    pub from_seq: Seq,
    pub to: Time,
    pub to_seq: Seq,
    #[serde(flatten)]
    pub diff: Diff,
}

pub(super) async fn diff(call: Call, asked: DiffQuery) -> Result<Difference> {
    let state = call.org.read_at(asked.from_seq.max(asked.to_seq), None, Consistency::Bounded).await?;
    auditor(&call, state.latest())?;
    if asked.from.is_none() && asked.from_seq.is_none() {
        return Err(Code::Invalid.error("say where the difference starts, with `from` or `from_seq`"));
    }
    let (from, to) =
        (state.moment(asked.from, asked.from_seq, call.now)?, state.moment(asked.to, asked.to_seq, call.now)?);
    let focus = Focus { subject: asked.subject, permission: asked.permission, resource: asked.resource };
    let diff = blocking(|| access::diff(from, to, &focus, asked.limit))?;
    Ok(Difference { from: from.1, from_seq: from.0.seq(), to: to.1, to_seq: to.0.seq(), diff })
}

pub(super) async fn history(call: Call, asked: HistoryQuery) -> Result<History> {
    let state = call.org.read(None, Consistency::Bounded).await?;
    // A name may have been someone else's before, and their past is not the caller's own.
    let own = |seq| state.view(seq).principal(&asked.subject).is_none_or(|uid| uid == call.caller);
    if !(state.latest().principal(&asked.subject) == Some(call.caller) && (1..=state.head()).all(own)) {
        auditor(&call, state.latest())?;
    }
    blocking(|| access::history(&state, &asked, call.now))
}

pub(super) async fn during(call: Call, asked: DuringQuery) -> Result<During> {
    let state = call.org.read(None, Consistency::Bounded).await?;
    auditor(&call, state.latest())?;
    blocking(|| access::during(&state, &asked, call.now))
}

/// The request of `log.ocsf`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OcsfQuery {
    /// The entries, as `log` found them.
    pub seqs: Vec<Seq>,
}

/// The reply of `log.ocsf`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct OcsfEvents {
    /// OCSF events: one for each thing that those entries changed.
    pub items: Vec<Value>,
    /// The entries for which this reply had no room.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rest: Vec<Seq>,
}

pub(super) async fn ocsf(call: Call, OcsfQuery { seqs }: OcsfQuery) -> Result<OcsfEvents> {
    let (mut items, newest) = (Vec::new(), seqs.iter().copied().max());
    let state = call.org.read_at(newest, None, Consistency::Bounded).await?;
    auditor(&call, state.latest())?;
    state.moment(None, newest, call.now)?;
    drop(state);
    let mut seqs = seqs.into_iter();
    while items.len() < limits::PAGE_ROWS
        && let Some(seq) = seqs.next()
    {
        let hash = call.org.hashes(seq..=seq).pop();
        let state = call.org.read(None, Consistency::Bounded).await?;
        items.extend(blocking(|| crate::ocsf::events(&state, seq, hash)));
    }
    Ok(OcsfEvents { items, rest: seqs.collect() })
}
