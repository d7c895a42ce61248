//! The items of a document. They name things as users do, by id and by path.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;

use super::Field;
use crate::record::{Access, Attributes, Direction, Effect, Hex, Level, Link, Linking, Visibility};
use crate::{Bytes32, Condition, Duration, Text, Time};

/// Declares an item: the fields in parentheses are required, and each of the others is a [`Field`].
macro_rules! item {
    ($(#[$doc:meta])* $name:ident($($(#[$key_meta:meta])* $key:ident: $key_type:ty),*) {
        $($(#[$meta:meta])* $field:ident: $type:ty,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($(#[$key_meta])* pub $key: $key_type,)*
            $($(#[$meta])* #[serde(default, skip_serializing_if = "Field::is_keep")] pub $field: Field<$type>,)*
        }
    };
}

item! {
    /// A principal or a resource.
    EntityItem(/** `type:name`. */ id: Text) {
        /// For display. A person's belongs under `personal`.
        name: Text,
        description: Text,
        /// An OU path. The default is the root.
        ou: Text,
        /// A principal. A new principal owns itself.
        owner: Text,
        visibility: Visibility,
        allowed_roles: Vec<Text>,
        /// Names of groups.
        allowed_teams: Vec<Text>,
        allowed_users: Vec<Text>,
        /// Who meets the condition `member`.
        members: Vec<Text>,
        attributes: Attributes,
        /// A person's name, e-mail address and the like.
        personal: Attributes,
        /// A disabled principal is denied everything.
        disabled: bool,
        /// A principal's direct grants. They replace those that an earlier `grants` gave.
        grants: Vec<GrantItem>,
    }
}

item! {
    /// A direct grant, written under its principal.
    GrantItem(permissions: Vec<PatternItem>) {
        scope: Text,
    }
}

item! {
    /// A group.
    GroupItem(id: Text) {
        name: Text,
        description: Text,
        ou: Text,
        /// All its members: principals, `group:NAME` and `ou:PATH`.
        members: Vec<Text>,
        /// Members to add, leaving the others as they are.
        add_members: Vec<Text>,
        /// Members to take out, leaving the others as they are.
        remove_members: Vec<Text>,
    }
}

item! {
    /// A role.
    RoleItem(id: Text) {
        name: Text,
        description: Text,
        inherits: Vec<Text>,
        permissions: Vec<PatternItem>,
        /// Tools of the catalogue, each giving `tool:<id>`.
        #[serde(rename = "toolIds")]
        tool_ids: Vec<Text>,
    }
}

item! {
    /// A binding. One with no `id` is matched by all its fields.
    BindingItem() {
        id: Text,
        /// A principal, `group:NAME`, `ou:PATH`, `role:ID` or `everyone`.
        principal: Text,
        role: Text,
        /// A direct grant, instead of a role.
        permissions: Vec<PatternItem>,
        /// An OU path or a resource's id. The default is the root.
        scope: Text,
        effect: Effect,
        when: Condition,
        valid_from: Time,
        valid_until: Time,
        reason: Text,
    }
}

item! {
    /// A rule. It restricts, and never grants.
    RuleItem(rule_id: Text) {
        description: Text,
        effect: Effect,
        /// The default is all of them.
        permissions: Vec<Text>,
        scope: Text,
        conditions: Condition,
        /// The code of its denials.
        code: Text,
    }
}

item! {
    /// Roles of which nobody may hold two at once.
    SeparationItem(id: Text) {
        roles: Vec<Text>,
        description: Text,
    }
}

item! {
    /// A heading in the tool catalogue.
    CategoryItem(id: Text) {
        name: Text,
        description: Text,
        order: i64,
    }
}

item! {
    /// A tool of the catalogue.
    ToolItem(id: Text) {
        name: Text,
        description: Text,
        category: Text,
        mutates: bool,
        /// A JSON Schema.
        parameters: Value,
        retired: bool,
    }
}

item! {
    /// A workflow.
    WorkflowItem(id: Text) {
        name: Text,
        description: Text,
        stages: Vec<StageItem>,
    }
}

item! {
    /// One stage of a workflow.
    StageItem(id: Text, #[serde(rename = "roleId")] role_id: Text) {
        name: Text,
    }
}

item! {
    /// An agent at one stage of a workflow.
    RunItem(id: Text) {
        workflow: Text,
        stage: Text,
        agent: Text,
        scope: Text,
    }
}

item! {
    /// The operations of a kind of tool, by level.
    KindItem(id: Text) {
        read: Vec<Text>,
        write: Vec<Text>,
        execute: Vec<Text>,
    }
}

item! {
    /// A board.
    BoardItem(id: Text) {
        name: Text,
        description: Text,
        ou: Text,
        /// Matched by id. Pieces left out stay, and `null` takes them all off.
        pieces: Vec<PieceItem>,
    }
}

item! {
    /// A principal on a board or, with a `kind`, a tool.
    PieceItem(id: Text) {
        at: Hex,
        kind: Text,
        pattern: Text,
        range: u32,
        zones: BTreeMap<Direction, Vec<Level>>,
        linking: Linking,
        links: Vec<Link>,
    }
}

item! {
    /// A route of `/forward-auth`, matched by method and path.
    RouteItem(method: Text, path: Text) {
        permission: Text,
        resource: Text,
        query: Vec<Text>,
        access: Access,
    }
}

item! {
    /// Grants `consent:<purpose>` on a person.
    ConsentItem(person: Text, to: Text, purpose: Text) {}
}

item! {
    /// An elevation policy.
    ElevationItem(id: Text) {
        eligible: Text,
        role: Text,
        scope: Text,
        max: Duration,
        /// The default is 1.
        approvals: u32,
        break_glass: bool,
        description: Text,
    }
}

item! {
    /// A legal hold, which blocks a person's erasure.
    HoldItem(person: Text, reason: Text) {}
}

item! {
    /// A gateway that may sign changes for the principals whose tokens it has checked.
    DelegateItem(id: Text, /** Its Ed25519 public key. */ key: Bytes32) {}
}

item! {
    /// An OpenID Connect issuer.
    IssuerItem(id: Text) {
        issuer: Text,
        audience: Text,
        jwks_url: Text,
        /// The default is RS256 and ES256.
        algorithms: Vec<Text>,
        /// The default is `sub`.
        subject_claim: Text,
        /// The default is `user`.
        subject_type: Text,
        client_id: Text,
    }
}

item! {
    /// Renames an OU, reparents it, or both.
    MoveItem(ou: Text, to: Text) {}
}

item! {
    /// Names a piece.
    PieceName(board: Text, id: Text) {}
}

item! {
    /// A pattern with a condition.
    ConditionalPattern(permission: Text) {
        when: Condition,
    }
}

/// A name, or a map that says more.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "NameOr{T}")]
pub enum NameOr<T> {
    /// The short form.
    Name(Text),
    /// The long form.
    Item(Box<T>),
}

/// A permission, `type:*`, `*` or an alias, with or without a condition.
pub type PatternItem = NameOr<ConditionalPattern>;

impl<T> From<&str> for NameOr<T> {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

// By hand, because an untagged enum would swallow the error that names a misspelt key.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for NameOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(std::marker::PhantomData<T>);
        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = NameOr<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a name or a map")
            }

            fn visit_str<E>(self, name: &str) -> Result<Self::Value, E> {
                Ok(name.into())
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                T::deserialize(de::value::MapAccessDeserializer::new(map)).map(|item| NameOr::Item(Box::new(item)))
            }
        }
        deserializer.deserialize_any(Visitor(std::marker::PhantomData))
    }
}
