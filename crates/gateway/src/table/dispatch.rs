//! What happens to every request on its way to a handler.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::{FromRequestParts, Path, Request};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, any};
use grantlog_model::{Code, Result};

use super::input::{self, single};
use super::{Call, Handler, Operation, Reply, operations};
use crate::Gateway;
use crate::refusal::Refusal;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(crate) fn router(gateway: &Gateway) -> Router {
    let mut paths = BTreeMap::<String, MethodRouter>::new();
    for operation in operations().into_iter().map(Arc::new) {
        let (path, method, any_method) = (operation.path.clone(), operation.method.clone(), operation.any_method);
        let route = Arc::new(Route {
            meter: gateway.0.metrics.meter(format!("{method} {}", operation.template())),
            gateway: gateway.clone(),
            operation,
        });
        let handler = move |request: Request| route.serve(request);
        if any_method {
            paths.extend([format!("{path}/{{*rest}}"), format!("{path}/"), path].map(|it| (it, any(handler.clone()))));
        } else if let Ok(filter) = MethodFilter::try_from(method) {
            let methods = paths.remove(&path).unwrap_or_else(|| MethodRouter::new().fallback(wrong_method));
            paths.insert(path, methods.on(filter, handler));
        }
    }
    paths.extend(["/api/{*rest}", "/access/{*rest}"].map(|path| (path.to_owned(), any(no_route))));
    paths.into_iter().fold(Router::new(), |router, (path, methods)| router.route(&path, methods))
}

async fn wrong_method() -> Refusal {
    Refusal::with_status(StatusCode::METHOD_NOT_ALLOWED, Code::Invalid.error("this path does not take that method"))
}

async fn no_route() -> Refusal {
    Code::NotFound.error("there is no such path: /openapi.json lists them").into()
}

/// The token in `Authorization`.
pub(crate) fn bearer(headers: &HeaderMap) -> Result<&str> {
    let given = single(headers, "authorization").ok().flatten().and_then(|it| it.split_once(' '));
    match given {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => Ok(token.trim()),
        Some(_) | None => Err(Code::Unauthorized.error("send one header `Authorization: Bearer TOKEN`")),
    }
}

struct Route {
    gateway: Gateway,
    operation: Arc<Operation>,
    meter: crate::metrics::Meter,
}

impl Route {
    async fn serve(self: Arc<Self>, request: Request) -> Response {
        let (started, id) = (Instant::now(), request.headers().get(REQUEST_ID).cloned());
        let mut response = self.answer(request).await.unwrap_or_else(IntoResponse::into_response);
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response.headers_mut().extend(id.map(|id| (REQUEST_ID, id)));
        self.meter.record(response.status(), started.elapsed());
        response
    }

    async fn answer(&self, request: Request) -> Reply {
        let (gateway, operation) = (&self.gateway, &self.operation);
        let (mut head, body) = request.into_parts();
        let run = match &operation.handler {
            Handler::Open(run) => return run(gateway.clone(), head).await,
            Handler::Guarded(run) => run,
        };
        let token = bearer(&head.headers)?;
        let caller = gateway.enter(token, single(&head.headers, "x-organization-id")?, operation.class).await?;
        let mut path = Vec::new();
        if operation.path.contains('{') {
            let found = Path::from_request_parts(&mut head, &()).await;
            Path(path) = found.map_err(|_| Code::Invalid.error("the path's escapes are not UTF-8"))?;
        }
        let (body, _place) = input::body(body, operation.body_bytes, &gateway.0.large_bodies).await?;
        run(Call { gateway: gateway.clone(), caller, head, body, path, operation: Arc::clone(operation) }).await
    }
}
