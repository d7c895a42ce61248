//! Requests for elevation and erasure, and legal holds.

use grantlog_client::wire::Empty;
use grantlog_ledger::Call;
use grantlog_model::record::{ErasureRequest, Hold, Request, RequestState};
use grantlog_model::{Code, Consistency, Duration, Result, Seq, Text, Time, Uid, View, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::auditor;
use crate::period::time_of;

/// The request of `requests`. Callers see their own and those that they could approve; an auditor sees all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RequestsQuery {
    /// Only this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Text>,
    /// Only those that are open.
    #[serde(default)]
    pub open: bool,
    /// Sets the clock and, without `seq`, picks the last entry at or before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// Asks the state after this entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
    /// The `next` of the page before. Send that page's `seq` and `at` with it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<usize>,
}

/// The reply of `requests`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Requests {
    pub seq: Seq,
    pub at: Time,
    /// Oldest first.
    pub items: Vec<RequestItem>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<usize>,
}

/// A request for an elevation or, if it has no `policy`, a person's request to be erased.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RequestItem {
    pub id: Text,
    pub state: RequestState,
    /// It is pending or active, or it broke glass and nobody has signed it off.
    pub open: bool,
    /// Who asked.
    pub subject: Text,
    pub policy: Option<Text>,
    pub role: Option<Text>,
    pub scope: Option<Text>,
    pub duration: Option<Duration>,
    pub reason: Text,
    pub requested_at: Time,
    pub approved_by: Vec<Text>,
    pub approvals_needed: u32,
    /// Its window, once it has started.
    pub from: Option<Time>,
    pub until: Option<Time>,
    pub break_glass: bool,
    pub signed_off_by: Option<Text>,
    /// The reason of the legal hold that blocks this erasure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub held: Option<Text>,
}

fn elevation(view: View<'_>, clock: Time, uid: Uid, request: &Request) -> RequestItem {
    let state = request.state(clock);
    RequestItem {
        id: uid.to_string().into(),
        state,
        open: matches!(state, RequestState::Pending | RequestState::Active) || request.awaits_sign_off(),
        subject: view.label(request.asked.by),
        policy: Some(request.terms.id.clone()),
        role: Some(view.id(request.terms.role)),
        scope: Some(view.label(request.terms.scope)),
        duration: Some(request.duration),
        reason: request.reason.clone(),
        requested_at: request.asked.at,
        approved_by: request.approvals.iter().map(|it| view.label(it.by)).collect(),
        approvals_needed: request.terms.approvals,
        from: request.started.map(|it| it.at),
        until: request.until(),
        break_glass: request.terms.break_glass,
        signed_off_by: request.signed_off.map(|it| view.label(it.by)),
        held: None,
    }
}

fn erasure(view: View<'_>, uid: Uid, request: &ErasureRequest) -> RequestItem {
    let (policy, role, scope, duration, from, until, signed_off_by) = Default::default();
    RequestItem {
        id: uid.to_string().into(),
        state: RequestState::Pending,
        open: true,
        subject: view.label(request.person),
        reason: request.reason.clone(),
        requested_at: time_of(view.state(), view.modified(uid).unwrap_or_default()),
        approved_by: Vec::new(),
        approvals_needed: 1,
        break_glass: false,
        held: view.find::<Hold>(&request.person.to_string()).map(|(_, hold)| hold.reason.clone()),
        policy,
        role,
        scope,
        duration,
        from,
        until,
        signed_off_by,
    }
}

pub(super) async fn requests(call: Call, asked: RequestsQuery) -> Result<Requests> {
    let state = call.org.read_at(asked.seq, None, Consistency::Bounded).await?;
    let ((view, clock), latest) = (state.moment(asked.at, asked.seq, call.now)?, state.latest());
    let sees_all = auditor(&call, latest).is_ok();
    let wanted = |uid: Uid, asker: Uid, permission, place| {
        asked.id.as_ref().is_none_or(|id| id.parse() == Ok(uid))
            && (sees_all || asker == call.caller || latest.require(call.caller, permission, place, call.now).is_ok())
    };
    let elevations =
        view.all::<Request>().filter(|(uid, it)| wanted(*uid, it.asked.by, "ledger:approve", it.terms.scope));
    let erasures = view.all::<ErasureRequest>().filter(|(uid, it)| wanted(*uid, it.person, "ledger:erase", it.person));
    let mut items: Vec<RequestItem> = elevations
        .map(|(uid, it)| elevation(view, clock, uid, it))
        .chain(erasures.map(|(uid, it)| erasure(view, uid, it)))
        .filter(|it| it.open || !asked.open)
        .collect();
    if let Some(id) = asked.id.as_ref().filter(|_| items.is_empty()) {
        return Err(Code::NotFound.error(format!("there is no request `{id}` that you may see")));
    }
    items.sort_by_key(|it| it.requested_at);
    let first = asked.after.unwrap_or(0).min(items.len());
    let next = Some(first + limits::PAGE_ROWS).filter(|next| *next < items.len());
    Ok(Requests { seq: view.seq(), at: clock, items: items.drain(first..).take(limits::PAGE_ROWS).collect(), next })
}

/// The reply of `holds`. Callers see the hold on themselves, and those on people whom they could erase; an auditor
/// sees all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Holds {
    pub seq: Seq,
    pub items: Vec<HoldItem>,
}

/// A legal hold.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "PlacedHold")]
pub struct HoldItem {
    pub person: Text,
    pub reason: Text,
    pub placed_by: Text,
    pub placed_at: Time,
}

pub(super) async fn holds(call: Call, _: Empty) -> Result<Holds> {
    let state = call.org.read(None, Consistency::Bounded).await?;
    let view = state.latest();
    let may_erase = |place| view.require(call.caller, "ledger:erase", place, call.now).is_ok();
    let sees_all = auditor(&call, view).is_ok() || may_erase(Uid::ROOT);
    let item = |(uid, hold): (Uid, &Hold)| {
        let stamp = state.stamp(view.modified(uid)?)?;
        let (person, reason) = (view.label(hold.person), hold.reason.clone());
        Some(HoldItem { person, reason, placed_by: view.label(stamp.author), placed_at: stamp.at })
    };
    let seen = view.all::<Hold>().filter(|(_, it)| sees_all || it.person == call.caller || may_erase(it.person));
    Ok(Holds { seq: view.seq(), items: seen.filter_map(item).collect() })
}
