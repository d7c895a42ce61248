//! The sequencer's messages: `prepare`, `submit` and `plan`.

use grantlog_entry::{Delegation, Signature};
use grantlog_model::access::{Diff, Focus};
use grantlog_model::{Bytes32, Intent, Query, Seq, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Blob;

/// The request of `prepare`, which turns names into the events that the author then signs. It stores nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Prepare {
    pub intent: Intent,
    /// The change's id, random by default. If this author has landed a change under it, its receipt comes back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Bytes32>,
    /// Why. It stays on the log for good.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Text>,
    /// Refuses with `CONFLICT` unless this is the newest entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expect_seq: Option<Seq>,
    /// From a delegate, the token that it has checked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delegate: Option<Delegation>,
}

/// The reply of `prepare`. It has either a `change` or a `receipt`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Prepared {
    /// The entry on whose state it was prepared.
    pub base: Seq,
    /// The bytes to sign and submit: a change, in MessagePack.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<Blob>,
    /// People's data that the change commits to, sealed. It goes to `submit` as it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profiles: Option<Blob>,
    /// There is nothing to submit: the change has landed before, or changes nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub receipt: Option<Receipt>,
}

/// The request of `submit`. The change's own signature is its credential.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Submit {
    /// The very bytes that were signed.
    pub change: Blob,
    /// By the key that the change names.
    pub signature: Signature,
    /// As `prepare` gave them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profiles: Option<Blob>,
}

/// The reply of `submit`: the change is stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Receipt {
    /// Its entry, or the newest one if it changed nothing.
    pub seq: Seq,
    /// That entry's time.
    pub at: Time,
    /// Whether it made an entry.
    pub changed: bool,
    /// The id of the request for elevation or erasure that it made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Text>,
}

/// The request of `plan`: what a change would do, or the refusal that it would get. It stores nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    pub intent: Intent,
    /// Cuts the lists short at this many rows, and says so, where a very large difference would be refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    pub focus: Focus,
    /// Questions to ask with and without the change.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub queries: Vec<Query>,
}

/// The reply of `plan`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Planned {
    /// The entry that the change would follow.
    pub seq: Seq,
    /// Whether it would make an entry.
    pub changed: bool,
    #[serde(flatten)]
    pub diff: Diff,
    /// Those of the `queries` that the change would answer otherwise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub turned: Vec<Turn>,
}

/// A question whose answer a change would turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Turn {
    /// Its place among the `queries`.
    pub index: usize,
    /// The answer with the change.
    pub allowed: bool,
}
