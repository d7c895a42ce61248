//! A tower layer that lets through only the requests that the ledger allows.
//!
//! Your own authentication comes first, and puts a [`Subject`] in the request's extensions. A request with none gets
//! 401, a denied one 403, and any that the ledger did not answer in time 503: the handler never runs.
//!
//! ```no_run
//! use axum::{Extension, Router, routing::post};
//! use grantlog_client::middleware::{Access, Require};
//!
//! async fn invoke(Extension(access): Extension<Access>) -> String {
//!     let verbose = access.require("agent:logs", None).await.is_ok();
//!     format!("invoked, verbose: {verbose}")
//! }
//!
//! # fn example(client: grantlog_client::Client) -> Router {
//! let may_invoke = Require::new(client, "agent:invoke").on(|_request| "agent:triage".to_owned());
//! Router::new().route("/triage", post(invoke)).route_layer(may_invoke)
//! # }
//! ```

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use grantlog_model::record::Attributes;
use grantlog_model::{Answer, Code, Consistency, Error, Query, Result, Text};
use http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{HeaderValue, Request, Response, StatusCode};
use serde::Serialize;
use tokio::sync::OnceCell;
use tower::{Layer, Service};

use crate::Client;

/// The principal that a request comes from, as your authentication has established it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subject(pub Text);

type FromRequest<T> = Option<Arc<dyn Fn(&Parts) -> T + Send + Sync>>;

/// The layer: it requires one permission. Several may be stacked.
#[derive(Clone)]
pub struct Require {
    client: Client,
    permission: Text,
    resource: FromRequest<String>,
    context: FromRequest<Attributes>,
    consistency: Consistency,
}

impl Require {
    /// Requires a permission at the organization's root. The client's time-out bounds the wait.
    pub fn new(client: Client, permission: &str) -> Self {
        Self { client, permission: permission.into(), resource: None, context: None, consistency: Consistency::Latest }
    }

    /// Requires it on the resource that a request names. Read the name exactly as the handler will, percent-decoded.
    #[must_use]
    pub fn on(self, resource: impl Fn(&Parts) -> String + Send + Sync + 'static) -> Self {
        Self { resource: Some(Arc::new(resource)), ..self }
    }

    /// Gives conditions what they read as `env.`, such as `ip_address`.
    #[must_use]
    pub fn with_context(self, context: impl Fn(&Parts) -> Attributes + Send + Sync + 'static) -> Self {
        Self { context: Some(Arc::new(context)), ..self }
    }

    /// How fresh an answer must be. The default is [`Consistency::Latest`].
    #[must_use]
    pub fn with_consistency(self, consistency: Consistency) -> Self {
        Self { consistency, ..self }
    }

    async fn admit(&self, request: &mut Parts) -> Result<(), Refusal> {
        let Some(Subject(subject)) = request.extensions.get() else {
            return Err(Code::Unauthorized.error("sign in first").into());
        };
        let context = self.context.as_ref().map(|context| context(request)).unwrap_or_default();
        let access = Access {
            client: self.client.clone(),
            template: Query { subject: subject.clone(), context, consistency: self.consistency, ..Query::default() },
            answers: request.extensions.get::<Access>().map(|outer| outer.answers.clone()).unwrap_or_default(),
        };
        let resource = self.resource.as_ref().map(|resource| resource(request));
        access.require(&self.permission, resource.as_deref()).await?;
        request.extensions.insert(access);
        Ok(())
    }
}

impl<S> Layer<S> for Require {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded { inner, require: self.clone() }
    }
}

/// A service behind [`Require`].
#[derive(Clone)]
pub struct Guarded<S> {
    inner: S,
    require: Require,
}

impl<S, In, Out> Service<Request<In>> for Guarded<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send> + Clone + Send + 'static,
    In: Send + 'static,
    Out: From<String>,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Out>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // It is this instance that was polled ready, not its clone.
        let Self { mut inner, require } = std::mem::replace(self, self.clone());
        let (mut parts, body) = request.into_parts();
        Box::pin(async move {
            match require.admit(&mut parts).await {
                Ok(()) => inner.call(Request::from_parts(parts, body)).await,
                Err(refusal) => Ok(refusal.into_response()),
            }
        })
    }
}

/// In the extensions of an admitted request, for further questions about its subject. Each is asked once a request.
#[derive(Clone, Debug)]
pub struct Access {
    client: Client,
    template: Query,
    answers: Arc<Mutex<HashMap<String, Arc<OnceCell<Answer>>>>>,
}

impl Access {
    /// The answer for a permission on a resource, or at the root.
    pub async fn check(&self, permission: &str, resource: Option<&str>) -> Result<Answer> {
        let (permission, resource) = (permission.into(), resource.map(Text::from));
        let query = Query { permission, resource, ..self.template.clone() };
        let key = serde_json::to_string(&(self.client.org(), &query)).map_err(Error::from_serde)?;
        let cell = self.answers.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default().clone();
        cell.get_or_try_init(|| self.client.check(&query)).await.cloned()
    }

    /// Succeeds only on an allow.
    pub async fn require(&self, permission: &str, resource: Option<&str>) -> Result<(), Refusal> {
        let answer = self.check(permission, resource).await?;
        if answer.allowed {
            return Ok(());
        }
        let place = resource.map(|resource| format!(" on {resource}")).unwrap_or_default();
        Err(Refusal {
            status: StatusCode::FORBIDDEN,
            code: answer.code.unwrap_or_else(|| Code::Forbidden.as_str().into()),
            message: format!("you do not have {permission}{place}"),
            required_role: answer.required_role,
            current_roles: answer.current_roles,
        })
    }
}

/// Why a request may not go on.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Refusal {
    #[serde(skip)]
    status: StatusCode,
    code: Text,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    required_role: Option<Text>,
    #[serde(skip_serializing_if = "Option::is_none")]
    current_roles: Option<Vec<Text>>,
}

impl Refusal {
    /// The response: `{"error": {"code", "message", "requiredRole", "currentRoles"}}`, with its status.
    pub fn into_response<Body: From<String>>(self) -> Response<Body> {
        let mut response = Response::new(serde_json::json!({"error": &self}).to_string().into());
        *response.status_mut() = self.status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let (status, code, message) = match error.code {
            Code::Unauthorized => (StatusCode::UNAUTHORIZED, error.code, error.message),
            Code::Invalid | Code::Limit => (StatusCode::BAD_REQUEST, error.code, error.message),
            // The cause is about the deployment, which is not for the application's users to read.
            _ => (StatusCode::SERVICE_UNAVAILABLE, Code::Unavailable, "access cannot be checked now".into()),
        };
        Self { status, code: code.as_str().into(), message, required_role: None, current_roles: None }
    }
}
