//! What an author asks for, by name, before `prepare` turns it into events.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::document::Document;
use crate::{Bytes32, Duration, Text, Time};

/// A change in the author's terms.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Intent {
    /// Applies a document.
    Apply(Box<Document>),
    /// The first entry: the root, `OrgAdmin`, the operator with its key and binding, and a document of presets.
    Found { operator: Text, public: Bytes32, document: Box<Document> },
    /// Registers a key for a principal. With `replace`, their other keys are revoked.
    AddKey {
        principal: Text,
        public: Bytes32,
        #[serde(default)]
        replace: bool,
    },
    /// Revokes one of a principal's keys, or all of them.
    RevokeKeys {
        principal: Text,
        #[serde(default)]
        public: Option<Bytes32>,
    },
    /// Records a bearer token, by its hash.
    IssueToken { principal: Text, digest: Bytes32, expires: Time },
    /// Revokes all of a principal's tokens.
    RevokeTokens { principal: Text },
    /// Asks for an elevation under a policy.
    Request { policy: Text, duration: Duration, reason: Text },
    /// Approves a request for elevation or erasure, or signs off a break-glass.
    Approve { request: Text },
    /// Refuses a request for elevation or erasure.
    Reject { request: Text },
    /// Withdraws a request, or ends its elevation early.
    End { request: Text },
    /// Opens a review of the bindings under an OU, the root by default.
    OpenReview {
        review: Text,
        #[serde(default)]
        scope: Option<Text>,
        due: Time,
    },
    /// Keeps or revokes bindings of a review, by their ids.
    Decide { review: Text, bindings: Vec<Text>, keep: bool },
    /// Closes a review.
    CloseReview {
        review: Text,
        #[serde(default)]
        revoke_undecided: bool,
    },
    /// Erases a person, present or past. From the person themselves, without `ledger:erase`, it is a request.
    Erase { person: Text, reason: Text },
}

impl From<Document> for Intent {
    fn from(document: Document) -> Self {
        Self::Apply(Box::new(document))
    }
}
