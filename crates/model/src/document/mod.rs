//! The document that `apply` takes and `show` gives.

mod field;
mod items;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::field::Field;
pub use self::items::*;
use crate::Text;
use crate::record::is_default;

/// One atomic change. A thing is matched by its id: fields given replace, fields left out stay, `null` clears.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Document {
    /// An IANA name. The default is UTC.
    #[serde(default, skip_serializing_if = "Field::is_keep")]
    pub timezone: Field<Text>,
    /// Ordered words, lowest first, by the list's name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub levels: BTreeMap<Text, Option<Vec<Text>>>,
    /// Permissions, by their other names.
    #[serde(default, skip_serializing_if = "is_default")]
    pub aliases: BTreeMap<Text, Option<Text>>,
    /// Paths. Missing parents are created.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ous: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub principals: Vec<EntityItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<EntityItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<GroupItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<RoleItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bindings: Vec<BindingItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<RuleItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub separations: Vec<SeparationItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<CategoryItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tools: Vec<ToolItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub workflows: Vec<WorkflowItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub runs: Vec<RunItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kinds: Vec<KindItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub boards: Vec<BoardItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<RouteItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub consents: Vec<ConsentItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub elevations: Vec<ElevationItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<HoldItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub delegates: Vec<DelegateItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub issuers: Vec<IssuerItem>,
    /// Happens first.
    #[serde(default, rename = "move", skip_serializing_if = "Vec::is_empty")]
    pub moves: Vec<MoveItem>,
    /// Happens last.
    #[serde(default, skip_serializing_if = "is_default")]
    pub remove: Removals,
}

/// What a document removes. Whatever names a removed thing goes with it, or refuses the change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Removals {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ous: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub principals: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<Text>,
    /// By id, or every binding that has the fields given.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bindings: Vec<NameOr<BindingItem>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub separations: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub workflows: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub runs: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kinds: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub boards: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pieces: Vec<PieceName>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<RouteItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub consents: Vec<ConsentItem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub elevations: Vec<Text>,
    /// By person.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub delegates: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub issuers: Vec<Text>,
}

impl Document {
    /// Adds another document's items to this one's.
    pub fn merge(&mut self, other: Self) {
        macro_rules! extend {
            ($into:expr, $from:expr, $($list:ident)*) => { $($into.$list.extend($from.$list);)* };
        }
        if !other.timezone.is_keep() {
            self.timezone = other.timezone;
        }
        extend!(self, other, levels aliases ous principals resources groups roles bindings rules separations);
        extend!(self, other, categories tools workflows runs kinds boards routes consents elevations holds);
        extend!(self, other, delegates issuers moves);
        extend!(self.remove, other.remove, ous principals resources groups roles bindings rules separations);
        extend!(self.remove, other.remove, categories workflows runs kinds boards pieces routes consents);
        extend!(self.remove, other.remove, elevations holds delegates issuers);
    }
}
