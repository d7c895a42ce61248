//! The log, the decisions, questions about time, proofs and reports.

use axum::body::Body;
use axum::http::{Method, header};
use axum::response::IntoResponse;
use futures_util::{StreamExt, TryStreamExt, stream};
use grantlog_audit::report::{Download, Format, Kind, Manifest, ReportPage, ReportRequest};
use grantlog_audit::verbs::{DiffQuery, Difference, OcsfEvents, OcsfQuery, Replayed};
use grantlog_client::wire::{AlertPage, AlertQuery, DecisionPage, DecisionQuery, LogPage, LogQuery};
use grantlog_client::wire::{
    ConsistencyProof, ConsistencyQuery, Empty, InclusionProof, InclusionQuery, SignedCheckpoint,
};
use grantlog_model::access::{During, DuringQuery, History, HistoryQuery};
use grantlog_model::{Code, Result, limits};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::verb;
use crate::table::{Call, Operation, Reply};

pub(crate) fn operations() -> Vec<Operation> {
    let verbs = [
        verb::<LogQuery, LogPage>("log", "/api/v1/log", "Read the log"),
        verb::<OcsfQuery, OcsfEvents>("log.ocsf", "/api/v1/log/ocsf", "Entries as OCSF events"),
        verb::<DecisionQuery, DecisionPage>("decisions", "/api/v1/decisions", "Read the decision log"),
        verb::<DecisionQuery, Replayed>("decisions.replay", "/api/v1/decisions/replay", "Evaluate decisions again"),
        verb::<AlertQuery, AlertPage>("alerts", "/api/v1/alerts", "List alerts"),
        verb::<HistoryQuery, History>("history", "/api/v1/history", "When was this allowed?"),
        verb::<DuringQuery, During>("list.during", "/api/v1/list/during", "Who could, at any moment of a period?"),
        verb::<DiffQuery, Difference>("diff", "/api/v1/diff", "Access gained and lost between two moments"),
    ];
    let proofs = [
        verb::<Empty, SignedCheckpoint>("checkpoint", "/api/v1/checkpoint", "The current signed checkpoint"),
        verb::<InclusionQuery, InclusionProof>(
            "proof.inclusion",
            "/api/v1/proof/inclusion",
            "Prove that an entry is in the log",
        ),
        verb::<ConsistencyQuery, ConsistencyProof>(
            "proof.consistency",
            "/api/v1/proof/consistency",
            "Prove that the log only grew",
        ),
    ];
    let path = "/api/v1/reports/{kind}";
    let whole = Operation::raw(Method::GET, path, "Download a whole report", download).takes::<Asked>();
    let reports = [
        whole.gives::<Report>().media(&["text/csv", "text/html"]),
        Operation::typed(Method::POST, path, "Read a report page by page", page).large(),
    ];
    verbs.into_iter().chain(proofs).flatten().chain(reports).collect()
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Asked {
    kind: Kind,
    #[serde(flatten)]
    request: ReportRequest,
}

/// A report in JSON.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a reply that is streamed as text")]
struct Report {
    rows: Vec<Map<String, Value>>,
    manifest: Manifest,
}

async fn page(call: Call, Asked { kind, request }: Asked) -> Result<ReportPage> {
    call.gateway.call(&call.caller, kind.verb(), &request).await
}

async fn download(call: Call) -> Reply {
    let Asked { kind, request } = call.input()?;
    if request.after.is_some() {
        return Err(Code::Invalid.error("`GET` gives the whole report: send `after` by `POST`").into());
    }
    let format = request.format.unwrap_or(Format::Json);
    let start = (call, Download::new(ReportRequest { format: Some(format), ..request }));
    let mut pages = Box::pin(stream::try_unfold(Some(start), move |rest| next_page(kind, rest)).fuse());
    // Only a report too long to hold is streamed, since after the first byte a failure can only cut the reply short.
    let mut text = String::new();
    let body = loop {
        match pages.try_next().await? {
            None => break Body::from(text),
            Some(page) => text.push_str(&page),
        }
        if text.len() > limits::HTTP_BODY_BYTES {
            break Body::from_stream(stream::once(async { Ok(text) }).chain(pages));
        }
    };
    // The console shares this origin, so a report is never shown as one of its pages.
    let headers = [(header::CONTENT_TYPE, format.content_type()), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, body).into_response())
}

type Rest = Option<(Call, Download)>;

async fn next_page(kind: Kind, rest: Rest) -> Result<Option<(String, Rest)>> {
    let Some((call, mut download)) = rest else { return Ok(None) };
    call.gateway.confirm(&call.caller).await?;
    let page: ReportPage = call.gateway.call(&call.caller, kind.verb(), download.request()).await?;
    let ended = download.accept(&page)?.is_some();
    Ok(Some((page.text, (!ended).then_some((call, download)))))
}
