//! `/api/v1`.

pub(crate) mod audit;
pub(crate) mod bindings;
pub(crate) mod changes;
pub(crate) mod decisions;
pub(crate) mod governance;
pub(crate) mod groups;
pub(crate) mod ous;
mod read;
pub(crate) mod roles;
pub(crate) mod tools;
mod write;

use axum::http::Method;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde_json::value::RawValue;

pub(crate) use self::write::OPTIONS;
use crate::table::{Call, Operation};

/// One of the projector's verbs: by `POST` with the body that it has on NATS, and by `GET` with its fields in the query.
fn verb<Req: JsonSchema, Res: JsonSchema>(name: &'static str, path: &str, summary: &'static str) -> [Operation; 2] {
    let run = move |call: Call| async move {
        let reply: Box<RawValue> = call.gateway.call(&call.caller, name, &call.fields()?).await?;
        Ok(axum::Json(reply).into_response())
    };
    [Method::GET, Method::POST].map(|method| Operation::raw(method, path, summary, run).takes::<Req>().gives::<Res>())
}
