//! The one table of operations, from which both the router and the OpenAPI document are made.

mod dispatch;
pub(crate) mod input;
mod openapi;

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::body::Bytes;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use grantlog_model::{Result, limits};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub(crate) use self::dispatch::{bearer, router};
pub use self::openapi::openapi;
use crate::rate::Class;
use crate::refusal::Refusal;
use crate::{Caller, Gateway, api, authzen, forward, probes};

/// Every operation that the gateway serves.
fn operations() -> Vec<Operation> {
    let parts = [
        ("Decisions", api::decisions::operations()),
        ("Changes", api::changes::operations()),
        ("OUs", api::ous::operations()),
        ("Groups", api::groups::operations()),
        ("Bindings", api::bindings::operations()),
        ("Roles", api::roles::operations()),
        ("Tools", api::tools::operations()),
        ("Governance", api::governance::operations()),
        ("Audit", api::audit::operations()),
        ("AuthZEN", authzen::operations()),
        ("Proxies", forward::operations()),
        ("Operations", probes::operations()),
    ];
    parts.into_iter().flat_map(|(tag, part)| part.into_iter().map(move |it| Operation { tag, ..it })).collect()
}

pub(crate) type Reply = Result<Response, Refusal>;
type Describe = fn(&mut SchemaGenerator) -> Schema;

/// A request whose token was accepted.
pub(crate) struct Call {
    pub(crate) gateway: Gateway,
    pub(crate) caller: Caller,
    pub(crate) head: Parts,
    pub(crate) body: Bytes,
    path: Vec<(String, String)>,
    operation: Arc<Operation>,
}

enum Handler {
    /// Reached only with a valid token, and within the principal's rate.
    Guarded(Box<dyn Fn(Call) -> BoxFuture<'static, Reply> + Send + Sync>),
    Open(fn(Gateway, Parts) -> BoxFuture<'static, Reply>),
}

/// One method on one path.
pub(crate) struct Operation {
    method: Method,
    /// In axum's spelling.
    path: String,
    summary: &'static str,
    tag: &'static str,
    class: Class,
    /// It takes an idempotency key, an expected `seq` and a reason.
    writes: bool,
    /// The proxy chooses the method, and may add to the path.
    any_method: bool,
    status: StatusCode,
    body_bytes: usize,
    /// Turns another accepted form of the body into the documented one.
    reshape: fn(Value) -> Value,
    literals: BTreeSet<String>,
    input: Option<Describe>,
    output: Option<Describe>,
    /// Types of reply besides JSON.
    media: &'static [&'static str],
    handler: Handler,
}

impl Operation {
    fn new(method: Method, path: &str, summary: &'static str, handler: Handler) -> Self {
        Self {
            method,
            path: path.to_owned(),
            summary,
            tag: "",
            class: Class::Call,
            writes: false,
            any_method: false,
            status: StatusCode::OK,
            body_bytes: limits::HTTP_BODY_BYTES,
            reshape: std::convert::identity,
            literals: BTreeSet::new(),
            input: None,
            output: None,
            media: &[],
            handler,
        }
    }

    /// A `GET` that needs no token.
    pub(crate) fn open(
        path: &str,
        summary: &'static str,
        run: fn(Gateway, Parts) -> BoxFuture<'static, Reply>,
    ) -> Self {
        Self::new(Method::GET, path, summary, Handler::Open(run))
    }

    /// An operation that reads its request and writes its reply itself.
    pub(crate) fn raw<F>(
        method: Method,
        path: &str,
        summary: &'static str,
        run: impl Fn(Call) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Reply> + Send + 'static,
    {
        Self::new(method, path, summary, Handler::Guarded(Box::new(move |call| Box::pin(run(call)))))
    }

    /// An operation from one type to another, which are also what OpenAPI says of it.
    pub(crate) fn typed<In, Out, F>(
        method: Method,
        path: &str,
        summary: &'static str,
        run: impl Fn(Call, In) -> F + Copy + Send + Sync + 'static,
    ) -> Self
    where
        In: DeserializeOwned + JsonSchema + Send + 'static,
        Out: Serialize + JsonSchema,
        F: Future<Output = Result<Out>> + Send + 'static,
    {
        let handler = move |call: Call| async move {
            let (status, input) = (call.operation.status, call.input()?);
            Ok((status, axum::Json(run(call, input).await?)).into_response())
        };
        Self::raw(method, path, summary, handler).takes::<In>().gives::<Out>()
    }

    pub(crate) fn takes<In: JsonSchema>(self) -> Self {
        let mut inline = SchemaSettings::draft2020_12().with(|it| it.inline_subschemas = true).into_generator();
        Self {
            literals: input::literals(In::json_schema(&mut inline).as_value()),
            input: Some(In::json_schema),
            ..self
        }
    }

    pub(crate) fn gives<Out: JsonSchema>(self) -> Self {
        Self { output: Some(SchemaGenerator::subschema_for::<Out>), ..self }
    }

    pub(crate) fn media(self, media: &'static [&'static str]) -> Self {
        Self { media, ..self }
    }

    pub(crate) fn checks(self) -> Self {
        Self { class: Class::Check, ..self }
    }

    pub(crate) fn writes(self) -> Self {
        Self { writes: true, ..self }
    }

    pub(crate) fn creates(self) -> Self {
        Self { status: StatusCode::CREATED, ..self.writes() }
    }

    pub(crate) fn large(self) -> Self {
        Self { body_bytes: limits::CHANGE_BYTES, ..self }
    }

    pub(crate) fn reshape(self, reshape: fn(Value) -> Value) -> Self {
        Self { reshape, ..self }
    }

    pub(crate) fn for_proxies(self) -> Self {
        Self { any_method: true, ..self }
    }

    fn has_body(&self) -> bool {
        self.method != Method::GET && self.method != Method::DELETE
    }

    /// The path in OpenAPI's spelling.
    fn template(&self) -> String {
        self.path.replace("{*", "{")
    }
}
