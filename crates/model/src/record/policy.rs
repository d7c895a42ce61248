//! What grants and what restricts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_default;
use crate::{Condition, Text, Time, Uid};

/// What holds for the whole organization.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// An IANA name, for `time_of_day` and `day_of_week`.
    pub timezone: Text,
}

/// Words that compare by their order, lowest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Levels {
    pub id: Text,
    pub words: Vec<Text>,
}

/// Another name for a permission.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Alias {
    pub id: Text,
    pub permission: Text,
}

/// A permission, `type:*` or `*`, with the condition under which it counts.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pattern {
    pub permission: Text,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<Condition>,
}

/// A named set of patterns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Role {
    pub id: Text,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inherits: Vec<Uid>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub permissions: Vec<Pattern>,
    /// Its `toolIds`, each as the permission `tool:<id>`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tools: Vec<Pattern>,
}

impl Role {
    pub(crate) fn org_admin() -> Self {
        Self {
            id: "OrgAdmin".into(),
            name: None,
            description: Some("Everything, in the whole organization".into()),
            inherits: Vec::new(),
            permissions: vec![Pattern { permission: "*".into(), when: None }],
            tools: Vec::new(),
        }
    }

    /// Its own patterns, without those that it inherits.
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.permissions.iter().chain(&self.tools)
    }
}

/// Whether a binding grants or denies, and whether a rule needs its condition true or false.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    /// A binding grants. A rule passes only when its condition is true.
    #[default]
    Allow,
    /// A binding denies. A rule passes only when its condition is false.
    Deny,
}

/// Gives or denies a role, or a list of patterns, to a principal at a scope.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Binding {
    pub id: Text,
    /// A principal, a group, an OU, a role (for its holders) or `everyone`.
    pub principal: Uid,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub role: Option<Uid>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub permissions: Vec<Pattern>,
    /// An OU, or one resource.
    pub scope: Uid,
    #[serde(default, skip_serializing_if = "is_default")]
    pub effect: Effect,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<Condition>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valid_from: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valid_until: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Text>,
    /// It was written under its principal's `grants`, whose next version replaces it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub inline: bool,
    /// The elevation request that made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub request: Option<Uid>,
}

impl Binding {
    /// A permanent, unconditional allow that has no id yet.
    pub(crate) fn of_role(principal: Uid, role: Uid, scope: Uid) -> Self {
        let (id, permissions, effect, when, valid_from, valid_until, reason, inline, request) = Default::default();
        Self {
            id,
            principal,
            role: Some(role),
            permissions,
            scope,
            effect,
            when,
            valid_from,
            valid_until,
            reason,
            inline,
            request,
        }
    }

    /// Its window, `[from, until)`.
    pub fn window(&self) -> (Time, Time) {
        (self.valid_from.unwrap_or(Time::MIN), self.valid_until.unwrap_or(Time::MAX))
    }

    /// Whether `clock` is in its window.
    pub fn is_open(&self, clock: Time) -> bool {
        self.valid_from.is_none_or(|from| from <= clock) && self.valid_until.is_none_or(|until| clock < until)
    }
}

/// Restricts permissions under a scope, and never grants.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub id: Text,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
    pub effect: Effect,
    pub permissions: Vec<Text>,
    pub scope: Uid,
    pub conditions: Condition,
    /// The code of the denials that it causes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<Text>,
}

/// Roles of which nobody may hold two at once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Separation {
    pub id: Text,
    pub roles: Vec<Uid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
}

/// Who may take a route that names no permission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    /// No token is needed.
    Anyone,
    /// Any enabled principal.
    Authenticated,
}

/// What `/forward-auth` asks of a request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Route {
    pub method: Text,
    /// Whole segments may be `{name}`.
    pub path: Text,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permission: Option<Text>,
    /// May use the path's `{name}`s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<Text>,
    /// Query parameters that become the resource's properties.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub query: Vec<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access: Option<Access>,
}

/// Grants `consent:<purpose>` on a person.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Consent {
    pub person: Uid,
    pub to: Uid,
    pub purpose: Text,
}

impl Consent {
    /// The permission that it grants.
    pub fn permission(&self) -> Text {
        format!("consent:{}", self.purpose).into()
    }
}
