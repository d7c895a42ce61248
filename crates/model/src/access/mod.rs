//! Questions about effective access over time: what differs between two moments, and who could do what when.
//!
//! Nothing here decides. Every verdict comes from [`View::reach`]; this module works out which questions need asking.

mod affected;
mod diff;
mod grants;
mod reads;
mod standing;
#[cfg(test)]
mod tests;
mod timeline;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::diff::diff;
pub use self::grants::{Grant, Terms};
pub use self::timeline::{
    ConditionalSubject, During, DuringQuery, Edge, History, HistoryQuery, Interval, Trigger, during, history,
};
use crate::lists::includes;
use crate::record::is_default;
use crate::{Condition, Text, Time, Verdict, View};

/// A state, and the clock by which it is read.
pub type Moment<'a> = (View<'a>, Time);

/// One subject's use of one permission on one resource or OU.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub struct Triple {
    pub subject: Text,
    pub permission: Text,
    pub resource: Text,
}

/// Whether access came or went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Shift {
    /// It is there at the second moment only.
    Gained,
    /// It was there at the first moment only.
    Lost,
}

/// Access that hangs on what a request brings, such as its address.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ConditionalTriple {
    #[serde(flatten)]
    pub triple: Triple,
    pub change: Shift,
    /// What a request's context decides.
    pub conditions: Vec<Condition>,
}

/// How effective access differs between two moments.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Diff {
    /// Allowed at the second moment whatever the request's context, and not so at the first.
    pub gained: Vec<Triple>,
    /// The reverse.
    pub lost: Vec<Triple>,
    /// Conditional access that came, went, or now hangs on other conditions.
    pub conditional: Vec<ConditionalTriple>,
    /// What may have changed, where one of the two answers needs an erased attribute.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub indeterminate: Vec<Triple>,
    /// Only in a preview: there is more than is listed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub truncated: bool,
}

impl Diff {
    /// How many rows it has, of all kinds.
    pub fn len(&self) -> usize {
        self.gained.len() + self.lost.len() + self.conditional.len() + self.indeterminate.len()
    }

    /// Whether it lists nothing.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// Narrows a difference. The default is all of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Focus {
    /// One principal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<Text>,
    /// One permission.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permission: Option<Text>,
    /// One resource, or an OU and all that is under it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<Text>,
}

/// Whether two verdicts say the same. The order of conditions says nothing.
fn same(one: &Verdict, other: &Verdict) -> bool {
    match (one, other) {
        (Verdict::Conditional(one), Verdict::Conditional(other)) => one.len() == other.len() && includes(other, one),
        _ => one == other,
    }
}
