//! `/metrics`, `/healthz` and `/readyz` for the services that have no HTTP API.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use axum::{Json, Router};
use prometheus_client::encoding::text::encode;
use prometheus_client::registry::Registry;
use serde_json::json;
use tokio::net::TcpListener;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Serves them until the process ends, so that a drain can be watched.
pub fn spawn(listener: TcpListener, registry: Registry, is_ready: impl Fn() -> bool + Clone + Send + Sync + 'static) {
    let registry = Arc::new(registry);
    let metrics = move || {
        let mut text = String::new();
        let encoded = encode(&mut text, &registry).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
        encoded.map(|()| ([(CONTENT_TYPE, OPEN_METRICS)], text))
    };
    let health = |ok| (if ok { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }, Json(json!({"ok": ok})));
    let router = Router::new()
        .route("/metrics", get(move || std::future::ready(metrics())))
        .route("/healthz", get(move || std::future::ready(health(true))))
        .route("/readyz", get(move || std::future::ready(health(is_ready()))));
    tokio::spawn(axum::serve(listener, router).into_future());
}
