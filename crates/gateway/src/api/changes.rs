//! Whole documents: `apply`, `plan` and `show`.

use std::collections::HashMap;

use axum::http::Method;
use axum::response::IntoResponse;
use grantlog_client::Receipt;
use grantlog_client::wire::{Plan, Planned, Show, Shown};
use grantlog_document::{Loaded, Source};
use grantlog_ledger::blocking_if_large;
use grantlog_model::{Document, Error, Intent, Result, Text};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::verb;
use crate::table::{Call, Operation, Reply};

pub(crate) fn operations() -> Vec<Operation> {
    let planning = "Say who would gain and lose by a document, or how it would be refused";
    let mut operations = vec![
        Operation::raw(Method::POST, "/api/v1/apply", "Apply a document, in JSON or YAML, as one entry", apply)
            .takes::<Document>()
            .gives::<Receipt>()
            .writes()
            .large(),
        Operation::raw(Method::POST, "/api/v1/plan", planning, plan).takes::<Document>().gives::<Planned>().large(),
        Operation::typed(Method::DELETE, "/api/v1/tokens/{principal}", "Revoke a principal's ledger tokens", revoke)
            .writes(),
    ];
    operations.extend(verb::<Show, Shown>("show", "/api/v1/show", "The state, as a document that `apply` takes back"));
    operations
}

impl Call {
    pub(super) fn document(&self) -> Result<Loaded> {
        self.only_options()?;
        blocking_if_large(self.body.len(), || Source::from_bytes("body", &self.body)?.document(self.caller.org.name()))
    }
}

pub(super) fn located(places: &grantlog_document::Places) -> impl Fn(Error) -> Error {
    |error| if error.path.is_some() { places.locate(error) } else { error }
}

async fn apply(call: Call) -> Reply {
    let Loaded { document, places } = call.document()?;
    Ok(axum::Json(call.change(document.into()).await.map_err(located(&places))?).into_response())
}

async fn plan(call: Call) -> Reply {
    let client = call.gateway.client(&call.caller)?;
    let as_on_nats =
        serde_json::from_slice::<HashMap<Text, IgnoredAny>>(&call.body).is_ok_and(|keys| keys.contains_key("intent"));
    let planned: Planned = if as_on_nats {
        client.call("plan", &call.input::<Plan>()?).await?
    } else {
        let Loaded { document, places } = call.document()?;
        let request = Plan { intent: document.into(), limit: None, queries: Vec::new(), focus: Default::default() };
        client.call("plan", &request).await.map_err(located(&places))?
    };
    Ok(axum::Json(planned).into_response())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Holder {
    principal: Text,
}

async fn revoke(call: Call, Holder { principal }: Holder) -> Result<Receipt> {
    call.change(Intent::RevokeTokens { principal }).await
}
