//! The one error type, and the codes that callers match on.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de};

use crate::Text;

/// Why a request was refused, or a check denied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
pub enum Code {
    /// No valid signature or token.
    Unauthorized,
    /// The principal lacks the permission.
    Forbidden,
    /// The resource admits only roles that the subject does not hold.
    RoleRequired,
    /// The resource's owner, members or visibility shut the subject out.
    ResourceNotAccessible,
    /// The answer needed an attribute that has been erased.
    Indeterminate,
    /// The change would escalate, or break a separation of duties.
    AssignmentFailed,
    /// The change would leave no administrator.
    LastAdmin,
    /// A role that does not exist.
    RoleNotFound,
    /// A reference to nothing.
    NotFound,
    /// A cycle in groups, role inheritance or OUs.
    Cycle,
    /// An OU with something in it.
    NotEmpty,
    /// Something that another thing still names.
    InUse,
    /// An occupied name, path or hex, or an unexpected `seq`.
    Conflict,
    /// What the change touches was changed after it was prepared: prepare it again.
    Stale,
    /// A malformed request.
    Invalid,
    /// Past a stated limit.
    Limit,
    /// The ledger cannot answer now.
    Unavailable,
}

impl Code {
    /// The code as it is spelt on the wire.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Unauthorized => "UNAUTHORIZED",
            Self::Forbidden => "FORBIDDEN",
            Self::RoleRequired => "ROLE_REQUIRED",
            Self::ResourceNotAccessible => "RESOURCE_NOT_ACCESSIBLE",
            Self::Indeterminate => "INDETERMINATE",
            Self::AssignmentFailed => "ASSIGNMENT_FAILED",
            Self::LastAdmin => "LAST_ADMIN",
            Self::RoleNotFound => "ROLE_NOT_FOUND",
            Self::NotFound => "NOT_FOUND",
            Self::Cycle => "CYCLE",
            Self::NotEmpty => "NOT_EMPTY",
            Self::InUse => "IN_USE",
            Self::Conflict => "CONFLICT",
            Self::Stale => "STALE",
            Self::Invalid => "INVALID",
            Self::Limit => "LIMIT",
            Self::Unavailable => "UNAVAILABLE",
        }
    }

    /// The nearest HTTP status.
    pub const fn http_status(self) -> u16 {
        match self {
            Self::Invalid => 400,
            Self::Unauthorized => 401,
            Self::Forbidden | Self::RoleRequired | Self::ResourceNotAccessible => 403,
            Self::Indeterminate | Self::AssignmentFailed => 403,
            Self::NotFound | Self::RoleNotFound => 404,
            Self::LastAdmin | Self::Cycle | Self::NotEmpty | Self::InUse | Self::Conflict | Self::Stale => 409,
            Self::Limit => 413,
            Self::Unavailable => 503,
        }
    }

    /// An error with this code.
    pub fn error(self, message: impl Into<String>) -> Error {
        Error { code: self, message: message.into(), path: None, required_role: None, current_roles: Vec::new() }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A refusal. Its message may hold a person's name, so it goes to the caller and never to a trace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, thiserror::Error)]
#[error("{code}: {message}")]
#[non_exhaustive]
pub struct Error {
    /// What kind of refusal it is.
    pub code: Code,
    /// The cause, for a person.
    pub message: String,
    /// Where in the document the cause is, as in `bindings[3].role`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// For a missing permission, the smallest role that has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub required_role: Option<Text>,
    /// For a missing permission, the roles bound to the principal there.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub current_roles: Vec<Text>,
}

impl Error {
    /// Puts `step` (`bindings[3]`, `role`) before the path that the error has so far.
    #[must_use]
    pub fn within(mut self, step: impl fmt::Display) -> Self {
        self.path = Some(match self.path.take() {
            Some(rest) => format!("{step}.{rest}"),
            None => step.to_string(),
        });
        self
    }

    /// This error as a deserializer's. [`Error::from_serde`] gets the code back.
    pub fn into_serde<E: de::Error>(self) -> E {
        if self.code == Code::Limit { E::custom(self) } else { E::custom(self.message) }
    }

    /// A deserializer's message as `INVALID`, or as `LIMIT` if that is what it began as.
    pub fn from_serde(message: impl fmt::Display) -> Self {
        let message = message.to_string();
        match message.strip_prefix("LIMIT: ") {
            Some(rest) => Code::Limit.error(rest),
            None => Code::Invalid.error(message),
        }
    }
}

/// A result with the ledger's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// ` (did you mean `x`?)` for the candidate nearest to `word`, or nothing if none is near.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    if word.len() > crate::limits::NAME_BYTES {
        return String::new();
    }
    let word = word.to_lowercase();
    let scored = candidates.into_iter().map(|it| (strsim::damerau_levenshtein(&word, &it.to_lowercase()), it));
    match scored.min() {
        Some((distance, nearest)) if distance <= (word.len() / 3).max(2) => format!(" (did you mean `{nearest}`?)"),
        _ => String::new(),
    }
}
