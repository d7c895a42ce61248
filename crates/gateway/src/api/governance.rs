//! Requests for elevation, reviews and erasure.

use axum::http::Method;
use grantlog_audit::verbs::{Holds, Requests, RequestsQuery, ReviewPage, ReviewQuery, Reviews, ReviewsQuery};
use grantlog_client::Receipt;
use grantlog_client::wire::Empty;
use grantlog_model::record::{Request, RequestState};
use grantlog_model::{Duration, Intent, Result, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::read::{Moment, Named, READ};
use super::verb;
use crate::table::{Call, Operation};

pub(crate) fn operations() -> Vec<Operation> {
    let step = |name: &str, summary, intent: fn(Text) -> Intent| {
        let run = move |call: Call, Named { id }| async move { standing(&call, Some(id.clone()), intent(id)).await };
        Operation::typed(Method::POST, &format!("/api/v1/requests/{{id}}/{name}"), summary, run).writes()
    };
    let decide = |name: &str, summary, keep: bool| {
        let run = move |call: Call, Verdict { id, bindings }| async move {
            call.change(Intent::Decide { review: id, bindings, keep }).await
        };
        Operation::typed(Method::POST, &format!("/api/v1/reviews/{{id}}/{name}"), summary, run).writes()
    };
    let [requests, _] = verb::<RequestsQuery, Requests>("requests", "/api/v1/requests", "List requests");
    let [reviews, _] = verb::<ReviewsQuery, Reviews>("reviews", "/api/v1/reviews", "List reviews");
    let [review, _] = verb::<ReviewQuery, ReviewPage>("review", "/api/v1/reviews/{id}", "Read a review's items");
    let [holds, _] = verb::<Empty, Holds>("holds", "/api/v1/holds", "List legal holds");
    vec![
        requests,
        Operation::typed(Method::POST, "/api/v1/requests", "Ask for an elevation, or break glass", request).creates(),
        step("approve", "Approve a request, or sign off a break-glass", |request| Intent::Approve { request }),
        step("reject", "Refuse a request", |request| Intent::Reject { request }),
        step("end", "Withdraw a request, or end its elevation early", |request| Intent::End { request }),
        reviews,
        review,
        Operation::typed(Method::POST, "/api/v1/reviews", "Open a review", open).creates(),
        decide("keep", "Keep bindings of a review", true),
        decide("revoke", "Revoke bindings of a review", false),
        Operation::typed(Method::POST, "/api/v1/reviews/{id}/close", "Close a review", close).writes(),
        holds,
        Operation::typed(Method::POST, "/api/v1/erase", "Erase a person, or ask to be erased", erase).writes(),
    ]
}

/// A receipt, and where the elevation stood after it.
#[derive(Serialize, JsonSchema)]
struct RequestReceipt {
    #[serde(flatten)]
    receipt: Receipt,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<RequestState>,
}

async fn standing(call: &Call, id: Option<Text>, intent: Intent) -> Result<RequestReceipt> {
    let mut receipt = call.change(intent).await?;
    receipt.id = receipt.id.or(id);
    let uid = receipt.id.as_ref().and_then(|id| id.parse().ok());
    let state = call.look(Moment::after(receipt.seq), READ, |sight| {
        Ok(uid.and_then(|uid| sight.view.get::<Request>(uid)).map(|request| request.state(receipt.at)))
    });
    Ok(RequestReceipt { state: state.await.ok().flatten(), receipt })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Asking {
    policy: Text,
    #[serde(alias = "for")]
    duration: Duration,
    reason: Text,
}

async fn request(call: Call, Asking { policy, duration, reason }: Asking) -> Result<RequestReceipt> {
    standing(&call, None, Intent::Request { policy, duration, reason }).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Opening {
    id: Text,
    /// An OU. The default is the root.
    scope: Option<Text>,
    due: Time,
}

async fn open(call: Call, Opening { id, scope, due }: Opening) -> Result<Receipt> {
    call.change(Intent::OpenReview { review: id, scope, due }).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Verdict {
    id: Text,
    /// Their ids.
    bindings: Vec<Text>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Closing {
    id: Text,
    /// Without it, a review with undecided items stays open.
    #[serde(default)]
    revoke_undecided: bool,
}

async fn close(call: Call, Closing { id, revoke_undecided }: Closing) -> Result<Receipt> {
    call.change(Intent::CloseReview { review: id, revoke_undecided }).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Erasing {
    person: Text,
    /// It stays on the log for good.
    reason: Text,
}

async fn erase(call: Call, Erasing { person, reason }: Erasing) -> Result<Receipt> {
    call.change(Intent::Erase { person, reason }).await
}
