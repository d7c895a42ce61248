//! The messages of `export`, `checkpoint` and `proof.*`.

use grantlog_model::{Bytes32, Seq};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Blob;

/// The request of `export`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExportQuery {
    /// The `next` of the page before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
}

/// The reply of `export`: the log as its stream holds it, good or bad, for the caller to verify.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ExportPage {
    /// Each entry's stored bytes.
    pub entries: Vec<Blob>,
    /// Present if there may be more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
    /// Present if what should follow these entries is missing from the stream, or is no whole entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

/// The reply of `checkpoint`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SignedCheckpoint {
    /// A C2SP checkpoint in a signed note.
    pub checkpoint: String,
    /// The ledger key that signed it. It is for display: verify under a key that you had before.
    pub key: Bytes32,
}

/// The request of `proof.inclusion`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct InclusionQuery {
    /// The entry.
    pub seq: Seq,
}

/// The reply of `proof.inclusion`: the proof that an entry is in the log, without the other entries.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct InclusionProof {
    pub seq: Seq,
    /// Its stored bytes. The leaf is their hash, at the index `seq - 1`.
    pub entry: Blob,
    /// The audit path of RFC 6962.
    pub path: Vec<Bytes32>,
    /// The checkpoint that the path leads to.
    pub checkpoint: String,
}

/// The request of `proof.consistency`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConsistencyQuery {
    /// The size of an earlier checkpoint.
    pub from: Seq,
}

/// The reply of `proof.consistency`: the proof that the log has only grown, without any entry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConsistencyProof {
    pub from: Seq,
    /// The consistency proof of RFC 6962. It is empty if the log is no longer than `from`.
    pub path: Vec<Bytes32>,
    /// The checkpoint that the path leads to.
    pub checkpoint: String,
}

/// The request of `proof.failed`, which raises the alert for a failed verification.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FailedVerification {
    /// The first bad entry.
    pub seq: Seq,
}
