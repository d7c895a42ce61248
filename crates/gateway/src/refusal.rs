//! Errors as HTTP replies.

use std::time::Duration;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use grantlog_model::{Answer, Code, Error, Text};
use schemars::JsonSchema;
use serde::Serialize;

/// The body of every refusal.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Refusal {
    error: Box<Problem>,
    #[serde(skip)]
    status: StatusCode,
    #[serde(skip)]
    retry_after: Option<u64>,
}

#[derive(Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Problem {
    /// One of the ledger's codes or, from `/forward-auth`, a rule's own.
    code: Text,
    /// The cause, for a person.
    message: String,
    /// For a missing permission, the smallest role that has it.
    required_role: Option<Text>,
    /// For a missing permission, the roles bound to the principal there.
    current_roles: Vec<Text>,
    /// Where in the document the cause is, as in `bindings[3].role`.
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
}

impl Refusal {
    pub(crate) fn with_status(status: StatusCode, error: Error) -> Self {
        Self { status, ..error.into() }
    }

    pub(crate) fn too_often(wait: Duration) -> Self {
        let error = Code::Limit.error("this principal is past its rate of requests: wait as `Retry-After` says");
        Self { retry_after: Some(wait.as_secs() + 1), ..Self::with_status(StatusCode::TOO_MANY_REQUESTS, error) }
    }

    pub(crate) fn denied(permission: &str, answer: Answer) -> Self {
        let mut refusal = Self::from(Code::Forbidden.error(format!("this needs the permission `{permission}`")));
        if let Some(code) = answer.code {
            refusal.error.code = code;
        }
        refusal.error.required_role = answer.required_role;
        refusal.error.current_roles = answer.current_roles.unwrap_or_default();
        refusal
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let Error { code, message, path, required_role, current_roles, .. } = error;
        // The log itself has no such entry, so a 503 would blame this gateway for the caller's number.
        let ahead = code == Code::Unavailable && path.as_deref() == Some("min_seq");
        let status = if ahead { Code::Conflict } else { code }.http_status();
        Self {
            error: Box::new(Problem { code: code.as_str().into(), message, required_role, current_roles, path }),
            status: StatusCode::from_u16(status).unwrap_or(StatusCode::SERVICE_UNAVAILABLE),
            retry_after: (code == Code::Unavailable).then_some(1),
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, axum::Json(&self)).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Bearer realm=\"grantlog\"");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        response
    }
}
