//! What anyone may ask. None of it holds an organization's data.

use std::sync::LazyLock;

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use grantlog_model::{Code, Error};
use prometheus_client::encoding::text::encode;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::Gateway;
use crate::table::{Operation, Reply, openapi};

const METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Serialize, JsonSchema)]
struct Health {
    ok: bool,
}

pub(crate) fn operations() -> Vec<Operation> {
    vec![
        Operation::open("/healthz", "Whether the process runs", |_, _| Box::pin(async { healthy() })).gives::<Health>(),
        Operation::open("/readyz", "Whether it can answer", |it, _| Box::pin(ready(it))).gives::<Health>(),
        Operation::open("/metrics", "Prometheus metrics", |it, _| Box::pin(metrics(it))).media(&[METRICS]),
        Operation::open("/openapi.json", "This document", |_, _| Box::pin(description())).gives::<Map<String, Value>>(),
    ]
}

fn healthy() -> Reply {
    Ok(axum::Json(Health { ok: true }).into_response())
}

async fn ready(gateway: Gateway) -> Reply {
    if gateway.projector().is_ready() {
        healthy()
    } else {
        Err(Code::Unavailable.error("the projector is cut off from NATS, or is stopping").into())
    }
}

async fn metrics(gateway: Gateway) -> Reply {
    let mut text = String::new();
    encode(&mut text, &gateway.0.registry).map_err(Error::from_serde)?;
    Ok(([(CONTENT_TYPE, METRICS)], text).into_response())
}

async fn description() -> Reply {
    static TEXT: LazyLock<String> = LazyLock::new(|| openapi().to_string());
    Ok(([(CONTENT_TYPE, "application/json")], TEXT.as_str()).into_response())
}
