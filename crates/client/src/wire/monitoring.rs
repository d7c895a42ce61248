//! The messages of the decision log and of alerts.

use grantlog_model::{Answer, Query, Seq, Text, Time, Uid};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_default;

/// The request of `decisions`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DecisionQuery {
    /// Only decisions about this subject, by name or by pseudonym.
    #[serde(skip_serializing_if = "is_default")]
    pub subject: Option<Text>,
    /// Only denials.
    #[serde(skip_serializing_if = "is_default")]
    pub denied: bool,
    /// Only decisions at or after this time.
    #[serde(skip_serializing_if = "is_default")]
    pub from: Option<Time>,
    /// Only decisions at or before this time.
    #[serde(skip_serializing_if = "is_default")]
    pub to: Option<Time>,
    /// The `next` of the page before.
    #[serde(skip_serializing_if = "is_default")]
    pub after: Option<Text>,
    /// The most decisions in a page.
    #[serde(skip_serializing_if = "is_default")]
    pub limit: Option<usize>,
}

/// The reply of `decisions`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DecisionPage {
    /// In the order in which they were stored, which is each projector's own.
    pub items: Vec<Decision>,
    /// Where decisions of the period may be missing, whoever they were about.
    pub gaps: Vec<Gap>,
    /// Present if there may be more, even when this page is empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Text>,
    /// Present once any decision has passed retention: those before this time are gone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retained_from: Option<Time>,
}

/// One logged decision.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Decision {
    /// When it was made. Unless the query has `at` or `seq`, this was its clock.
    pub at: Time,
    /// The subject's id, if the ledger knew the subject.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_uid: Option<Uid>,
    /// As it was asked, without `min_seq` and `consistency`.
    pub query: Query,
    /// As it was given, without `missing`, `required_role` and `current_roles`.
    pub answer: Answer,
    /// It concerns a person who has been erased: a pseudonym stands for the name, and context and properties are gone.
    #[serde(default, skip_serializing_if = "is_default")]
    pub erased: bool,
    /// Its context and properties were too large to keep.
    #[serde(default, skip_serializing_if = "is_default")]
    pub truncated: bool,
}

/// A period of which the decision log may lack some decisions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Gap {
    pub from: Time,
    pub to: Time,
    /// How many, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    pub cause: GapCause,
}

/// Why decisions are missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum GapCause {
    /// They came faster than they could be stored.
    Overload,
    /// A projector ended without saying that it had stored them all.
    Crash,
    /// A projector did not answer when asked to store what it has. They may yet come.
    Unreachable,
    /// A batch is gone from the stream, or its signature does not hold.
    Damaged,
}

/// The request of `alerts`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AlertQuery {
    /// Only alerts of this kind.
    #[serde(skip_serializing_if = "is_default")]
    pub kind: Option<AlertKind>,
    /// Only alerts at or after this time.
    #[serde(skip_serializing_if = "is_default")]
    pub from: Option<Time>,
    /// Only alerts at or before this time.
    #[serde(skip_serializing_if = "is_default")]
    pub to: Option<Time>,
    /// The `next` of the page before.
    #[serde(skip_serializing_if = "is_default")]
    pub after: Option<u64>,
    /// The most alerts in a page.
    #[serde(skip_serializing_if = "is_default")]
    pub limit: Option<usize>,
    #[serde(skip_serializing_if = "is_default")]
    pub newest_first: bool,
}

/// The reply of `alerts`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AlertPage {
    pub items: Vec<Alert>,
    /// Present if there may be more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<u64>,
}

/// Something that a person should look at. It is also the body on `grantlog.events.ORG.alerts` and of the webhook.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Alert {
    /// The same whichever projector raises it, and however often it is delivered.
    pub id: Text,
    pub org: Text,
    pub kind: AlertKind,
    pub at: Time,
    /// The entry that it is about, or the newest at the time.
    pub seq: Seq,
    /// The principal that it is about. On NATS, a pseudonym stands for a person.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<Text>,
    /// For break-glass, the request's id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub request: Option<Text>,
    pub message: String,
    /// In the reply of `alerts`: the break-glass is not signed off, or the review not closed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub open: bool,
}

/// What an alert is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AlertKind {
    /// Someone broke glass.
    BreakGlass,
    /// A principal has come to hold `OrgAdmin` at the root, for however long.
    NewAdministrator,
    /// One subject was denied many times in a minute.
    DenialBurst,
    /// A review is open past its date.
    ReviewOverdue,
    /// The log does not verify.
    VerificationFailed,
    /// An administrator's key was registered with the ledger's own.
    KeyRecovered,
}

impl AlertKind {
    /// Every kind.
    pub const ALL: [Self; 6] = [
        Self::BreakGlass,
        Self::NewAdministrator,
        Self::DenialBurst,
        Self::ReviewOverdue,
        Self::VerificationFailed,
        Self::KeyRecovered,
    ];

    /// As it is spelt on the wire.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::BreakGlass => "break_glass",
            Self::NewAdministrator => "new_administrator",
            Self::DenialBurst => "denial_burst",
            Self::ReviewOverdue => "review_overdue",
            Self::VerificationFailed => "verification_failed",
            Self::KeyRecovered => "key_recovered",
        }
    }
}
