//! Questions and answers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::record::{Attributes, is_default};
use crate::{Seq, Text, Time};

/// May this subject do this to that?
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Query {
    /// A principal's id.
    pub subject: Text,
    /// `type:action`, or an alias.
    pub permission: Text,
    /// An id or an OU path. The default is the root.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<Text>,
    /// What conditions read as `env.`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub context: Attributes,
    /// Attributes that the ledger does not hold.
    #[serde(default, skip_serializing_if = "is_default")]
    pub properties: Properties,
    /// A principal who must be allowed as well.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_behalf_of: Option<Text>,
    /// Sets the clock and, without `seq`, picks the last entry at or before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// Asks the state after this entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
    /// Waits for this entry, or fails.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_seq: Option<Seq>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub consistency: Consistency,
}

impl Query {
    /// A question about the root, now.
    pub fn new(subject: impl Into<Text>, permission: impl Into<Text>) -> Self {
        Self { subject: subject.into(), permission: permission.into(), ..Self::default() }
    }

    /// The same question about a resource or an OU.
    #[must_use]
    pub fn on(mut self, resource: impl Into<Text>) -> Self {
        self.resource = Some(resource.into());
        self
    }
}

/// What the request says of its parts. It fills gaps, and never overrides the ledger.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Properties {
    #[serde(default, skip_serializing_if = "is_default")]
    pub subject: Attributes,
    /// For a resource that the ledger does not know, `ou` is where it lives.
    #[serde(default, skip_serializing_if = "is_default")]
    pub resource: Attributes,
    #[serde(default, skip_serializing_if = "is_default")]
    pub action: Attributes,
}

/// How fresh an answer must be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Consistency {
    /// From what the projector has, which is never older than its bound.
    #[default]
    Bounded,
    /// The projector first learns the log's head.
    Latest,
}

/// A decision.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Answer {
    pub allowed: bool,
    /// The entry after which this holds.
    pub seq: Seq,
    /// For a denial: `FORBIDDEN`, `ROLE_REQUIRED`, `RESOURCE_NOT_ACCESSIBLE`, `INDETERMINATE` or a rule's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<Text>,
    pub because: Because,
    /// Attributes that a denial's conditions lacked, or found to be of the wrong type.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<Text>,
    /// For a denial, the smallest role with a pattern for the permission.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub required_role: Option<Text>,
    /// For a denial, the roles bound to the subject there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub current_roles: Option<Vec<Text>>,
    /// The ledger does not know the resource.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unregistered: bool,
    /// The answer needed an erased attribute, so it is neither an allow nor a denial.
    #[serde(default, skip_serializing_if = "is_default")]
    pub indeterminate: bool,
}

/// What decided.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Because {
    pub kind: Cause,
    /// The id of the binding, run, board or rule.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Text>,
    /// The role that carried the permission.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub role: Option<Text>,
    /// It was the principal in `on_behalf_of` who was denied.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_behalf_of: bool,
}

/// The step of a check that decided it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// An allow binding matched.
    Binding,
    /// A workflow run's stage has the role.
    Run,
    /// The subject's piece is in a zone of the tool.
    Board,
    /// The person consented.
    Consent,
    /// The ledger has no such principal.
    UnknownSubject,
    /// The principal is disabled.
    DisabledSubject,
    /// The ledger has no such OU.
    UnknownOu,
    /// The tool is retired.
    RetiredTool,
    /// A deny binding matched.
    DenyBinding,
    /// A rule did not pass.
    Rule,
    /// An allow binding matched but for its condition.
    Condition,
    /// Nothing grants it.
    #[default]
    NoGrant,
}
