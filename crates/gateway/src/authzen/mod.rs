//! OpenID AuthZEN 1.0.

mod search;
mod wire;

use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, header};
use axum::response::IntoResponse;
use grantlog_ledger::blocking_if_large;
use grantlog_model::record::Alias;
use grantlog_model::{Code, Consistency, Query, Result, Text, View, limits};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::wire::{Decision, Object, Question, Side};
use crate::Gateway;
use crate::gateway::Encrypted;
use crate::table::input::{is_json, object};
use crate::table::{Call, Operation, Reply};

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
const SUBJECTS: &str = "/access/v1/search/subject";
const RESOURCES: &str = "/access/v1/search/resource";
const ACTIONS: &str = "/access/v1/search/action";

pub(crate) fn operations() -> Vec<Operation> {
    let metadata = |gateway, head| Box::pin(metadata(gateway, head)) as _;
    vec![
        endpoint(EVALUATION, "Ask one question", evaluation),
        endpoint(EVALUATIONS, "Ask many questions", evaluations).large(),
        endpoint(SUBJECTS, "Who may do this?", search::subjects),
        endpoint(RESOURCES, "To what may this subject do this?", search::resources),
        endpoint(ACTIONS, "What may this subject do here?", search::actions),
        Operation::open("/.well-known/authzen-configuration", "Where the endpoints are", metadata).gives::<Metadata>(),
    ]
}

fn endpoint<In, Out, F>(path: &str, summary: &'static str, run: fn(Call, In) -> F) -> Operation
where
    In: DeserializeOwned + JsonSchema + Send + 'static,
    Out: Serialize + JsonSchema,
    F: Future<Output = Result<Out>> + Send + 'static,
{
    let handler = move |call: Call| async move {
        if !is_json(&call.head.headers) {
            return Err(Code::Invalid.error("`Content-Type` must be `application/json`").into());
        }
        let input = blocking_if_large(call.body.len(), || object(&call.body))?;
        Ok(axum::Json(run(call, input).await?).into_response())
    };
    Operation::raw(Method::POST, path, summary, handler).takes::<In>().gives::<Out>().checks()
}

/// `type:action`, unless only the bare action has an alias. The evaluator resolves whichever it is.
fn permission(view: View<'_>, type_name: &str, action: &Text) -> Text {
    let whole = Text::from([type_name, ":", action].concat());
    let is_alias = |name: &str| view.find::<Alias>(name).is_some();
    if is_alias(action) && !is_alias(&whole) { action.clone() } else { whole }
}

impl Call {
    async fn permission(&self, question: &Question) -> Result<Text> {
        let (type_name, action) = (question.type_of(Side::Resource)?, question.action_name()?);
        Ok(permission(self.caller.org.read(None, Consistency::Bounded).await?.latest(), type_name, action))
    }

    async fn evaluate(&self, question: Question) -> Result<grantlog_model::Answer> {
        let query = Query::new(question.id_of(Side::Subject)?, self.permission(&question).await?);
        let query = Query { properties: question.properties(), ..query.on(question.id_of(Side::Resource)?) };
        self.ask(Query { context: question.context.unwrap_or_default(), ..query }).await
    }
}

fn decision(outcome: Result<grantlog_model::Answer>) -> Decision {
    Decision { decision: outcome.as_ref().is_ok_and(|answer| answer.allowed), context: outcome.into() }
}

async fn evaluation(call: Call, question: Question) -> Result<Decision> {
    Ok(decision(Ok(call.evaluate(question).await?)))
}

#[derive(Deserialize, JsonSchema)]
struct Batch {
    #[serde(flatten)]
    defaults: Question,
    /// Without any, the request is one evaluation, and is answered as one.
    evaluations: Option<Vec<Object<Question>>>,
    options: Option<Object<Options>>,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenOptions")]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "AuthzenSemantic")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "AuthzenDecisions")]
enum Decisions {
    Many { evaluations: Vec<Decision> },
    One(Box<Decision>),
}

async fn evaluations(call: Call, Batch { defaults, evaluations: items, options }: Batch) -> Result<Decisions> {
    let items = items.unwrap_or_default();
    if items.is_empty() {
        return Ok(Decisions::One(Box::new(evaluation(call, defaults).await?)));
    }
    if items.len() > limits::BATCH_QUERIES {
        return Err(Code::Limit.error(format!("a batch has at most {} evaluations", limits::BATCH_QUERIES)));
    }
    let shared = serde_json::to_vec(&(defaults.properties(), &defaults.context)).map_or(0, |it| it.len());
    if shared.saturating_mul(items.len()) > limits::CHANGE_BYTES {
        let most = limits::CHANGE_BYTES;
        return Err(
            Code::Limit.error(format!("with its defaults written into each item, a batch has at most {most} bytes"))
        );
    }
    let last = match options.and_then(|it| it.evaluations_semantic) {
        None | Some(Semantic::ExecuteAll) => None,
        Some(Semantic::DenyOnFirstDeny) => Some(false),
        Some(Semantic::PermitOnFirstPermit) => Some(true),
    };
    let mut evaluations = Vec::with_capacity(items.len());
    for Object(item) in items {
        tokio::task::coop::consume_budget().await;
        match call.evaluate(item.or(&defaults)).await {
            Err(error) if matches!(error.code, Code::Forbidden | Code::Unavailable) => return Err(error),
            outcome => evaluations.push(decision(outcome)),
        }
        if evaluations.last().map(|it| it.decision) == last {
            break;
        }
    }
    Ok(Decisions::Many { evaluations })
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenMetadata")]
struct Metadata {
    policy_decision_point: String,
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
    search_subject_endpoint: String,
    search_resource_endpoint: String,
    search_action_endpoint: String,
}

async fn metadata(gateway: Gateway, head: Parts) -> Reply {
    let asked = || {
        let host: Authority = head.headers.get(header::HOST)?.to_str().ok()?.parse().ok()?;
        Some(format!("{}://{host}", if head.extensions.get::<Encrypted>().is_some() { "https" } else { "http" }))
    };
    let base = gateway.0.config.public_url.clone().or_else(asked);
    let base = base.ok_or_else(|| Code::Invalid.error("the request has no usable `Host`"))?;
    let at = |path: &str| format!("{}{path}", base.trim_end_matches('/'));
    let metadata = Metadata {
        policy_decision_point: at(""),
        access_evaluation_endpoint: at(EVALUATION),
        access_evaluations_endpoint: at(EVALUATIONS),
        search_subject_endpoint: at(SUBJECTS),
        search_resource_endpoint: at(RESOURCES),
        search_action_endpoint: at(ACTIONS),
    };
    Ok(axum::Json(metadata).into_response())
}
