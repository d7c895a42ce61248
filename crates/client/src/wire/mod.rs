//! The subjects, headers and bodies that travel over NATS.

mod changes;
mod format;
mod monitoring;
mod proof;
mod reads;

use grantlog_model::record::is_default;
use grantlog_model::{Answer, Error, Query, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::changes::*;
pub use self::format::{Blob, Format};
pub use self::monitoring::*;
pub use self::proof::*;
pub use self::reads::*;

/// What stands in a subject where the organization would, for a request about the whole installation.
pub const INSTALLATION: &str = "_";

/// The subject of one organization's verb.
pub fn subject(org: &str, verb: &str) -> String {
    format!("grantlog.v1.{org}.{verb}")
}

/// The names of headers.
pub mod header {
    /// `application/json`, which is the default, or `application/msgpack`.
    pub const CONTENT_TYPE: &str = "Content-Type";
    /// On a request, the size of its whole body. It also says that the caller follows [`NEXT`].
    pub const SIZE: &str = "Grantlog-Size";
    /// On a reply that is not the last, the subject on which the exchange goes on.
    pub const NEXT: &str = "Grantlog-Next";
    /// On a reply that is an error, its code.
    pub const ERROR: &str = "Nats-Service-Error";
    /// On a reply that is an error, the nearest HTTP status.
    pub const ERROR_STATUS: &str = "Nats-Service-Error-Code";
}

/// The most body that one message carries to or from a server with this `max_payload`, which counts headers too.
pub fn part_bytes(max_payload: usize) -> usize {
    max_payload.clamp(8 << 10, 1 << 20) - (4 << 10)
}

/// The body of every refusal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Failure {
    pub error: Error,
}

/// The request of `checks`. A bare list of queries is also read, and gets a bare list of outcomes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Checks {
    #[serde(alias = "checks")]
    pub queries: Vec<Query>,
}

/// The reply of `checks`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Answers {
    /// One for each query, in order.
    pub answers: Vec<Outcome>,
}

/// What came of one query of a batch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Outcome {
    /// It was answered.
    Answer(Answer),
    /// It could not be.
    Failure(Failure),
}

impl From<Result<Answer>> for Outcome {
    fn from(result: Result<Answer>) -> Self {
        result.map_or_else(|error| Self::Failure(Failure { error }), Self::Answer)
    }
}

impl From<Outcome> for Result<Answer> {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Answer(answer) => Ok(answer),
            Outcome::Failure(Failure { error }) => Err(error),
        }
    }
}

/// The request of a verb that takes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Empty {}

/// The reply of `orgs`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Orgs {
    /// Their names, sorted.
    pub items: Vec<String>,
}
