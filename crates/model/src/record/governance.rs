//! Elevation, reviews and erasure.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_default;
use crate::{Duration, Seq, Text, Time, Uid};

/// Who may ask for which role, for how long, and with how many approvals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Elevation {
    pub id: Text,
    /// A principal, a group, an OU or `everyone`.
    pub eligible: Uid,
    pub role: Uid,
    pub scope: Uid,
    pub max: Duration,
    pub approvals: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub break_glass: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
}

/// Who did something, and in which entry.
#[derive(Clone, Debug, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Act {
    pub by: Uid,
    pub seq: Seq,
    pub at: Time,
}

/// A request for an elevation. Folding makes it from `request` events and those that follow; its id is its uid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub policy: Uid,
    /// The policy as it stood when asked.
    pub terms: Elevation,
    pub duration: Duration,
    pub reason: Text,
    pub asked: Act,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approvals: Vec<Act>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started: Option<Act>,
    /// The binding that it made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub binding: Option<Uid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rejected: Option<Act>,
    /// Only for an early end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<Act>,
    /// For break-glass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signed_off: Option<Act>,
}

/// Where a request stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum RequestState {
    /// It waits for approval.
    Pending,
    /// Its window is open.
    Active,
    /// Its window has run out.
    Expired,
    /// It was withdrawn, or ended early.
    Ended,
    /// An approver refused it.
    Rejected,
}

impl Request {
    /// When its window closes or closed, once it has started.
    pub fn until(&self) -> Option<Time> {
        let planned = self.started?.at.plus(self.duration.delta());
        Some(self.ended.map_or(planned, |ended| ended.at.min(planned)))
    }

    /// Where it stands at `clock`.
    pub fn state(&self, clock: Time) -> RequestState {
        match self.until() {
            _ if self.rejected.is_some() => RequestState::Rejected,
            _ if self.ended.is_some() => RequestState::Ended,
            None => RequestState::Pending,
            Some(until) if clock < until => RequestState::Active,
            Some(_) => RequestState::Expired,
        }
    }

    /// Whether it broke glass and nobody has signed it off.
    pub fn awaits_sign_off(&self) -> bool {
        self.terms.break_glass && self.started.is_some() && self.signed_off.is_none()
    }
}

/// A review of the bindings that were in a scope when it opened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Review {
    pub id: Text,
    pub scope: Uid,
    pub due: Time,
    pub opened: Act,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub closed: Option<Act>,
}

/// What a reviewer made of one binding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Decision {
    pub review: Uid,
    pub binding: Uid,
    pub keep: bool,
    pub decided: Act,
}

/// Blocks a person's erasure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hold {
    pub person: Uid,
    pub reason: Text,
}

/// A person's request to be erased. Its id is its uid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ErasureRequest {
    pub person: Uid,
    pub reason: Text,
}
