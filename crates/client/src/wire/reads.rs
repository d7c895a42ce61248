//! The projector's messages, besides checks.

use grantlog_model::record::Attributes;
use grantlog_model::{Bytes32, Consistency, Document, Properties, Seq, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::is_default;

/// Declares a request: the fields in parentheses are required, and the others are left out when they are empty.
macro_rules! request {
    ($(#[$doc:meta])* $name:ident($($(#[$key_meta:meta])* $key:ident: $key_type:ty),*) {
        $($(#[$meta:meta])* $field:ident: $type:ty,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($(#[$key_meta])* pub $key: $key_type,)*
            $($(#[$meta])* #[serde(default, skip_serializing_if = "is_default")] pub $field: $type,)*
            /// Waits for this entry, or fails.
            #[serde(default, skip_serializing_if = "is_default")]
            pub min_seq: Option<Seq>,
            #[serde(default, skip_serializing_if = "is_default")]
            pub consistency: Consistency,
        }
    };
}

/// Declares a list's request, with what a query has besides its subject, permission and resource.
macro_rules! listing {
    ($(#[$doc:meta])* $name:ident($($keys:tt)*) { $($fields:tt)* }) => {
        request! {
            $(#[$doc])*
            $name($($keys)*) {
                $($fields)*
                /// What conditions read as `env.`.
                context: Attributes,
                properties: Properties,
                /// A principal who must be allowed as well.
                on_behalf_of: Option<Text>,
                /// Sets the clock and, without `seq`, picks the last entry at or before it.
                at: Option<Time>,
                /// Asks the state after this entry.
                seq: Option<Seq>,
                /// The `next` of the page before. Send that page's `seq` and `at` with it.
                after: Option<Text>,
                /// The most items in a page.
                limit: Option<usize>,
            }
        }
    };
}

listing! {
    /// The request of `list.subjects`: who may do this?
    ListSubjects(permission: Text) {
        /// An id or an OU path. The default is the root.
        resource: Option<Text>,
        /// Only subjects of this type.
        #[serde(rename = "type")]
        type_name: Option<Text>,
    }
}

listing! {
    /// The request of `list.resources`: to what may this subject do this?
    ListResources(subject: Text, permission: Text, #[serde(rename = "type")] type_name: Text) {}
}

listing! {
    /// The request of `list.permissions`: what may this subject do here?
    ListPermissions(subject: Text) {
        /// An id or an OU path. The default is the root.
        resource: Option<Text>,
    }
}

listing! {
    /// The request of `filter`: to which of these may this subject do this?
    Filter(subject: Text, permission: Text, resources: Vec<Text>) {}
}

request! {
    /// The request of `show`.
    Show() {
        /// A key of the document, such as `roles`.
        kind: Option<Text>,
        /// One thing of that kind.
        id: Option<Text>,
        /// Picks the last entry at or before it.
        at: Option<Time>,
        /// Shows the state after this entry.
        seq: Option<Seq>,
    }
}

/// The reply of `show`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Shown {
    /// The entry after which this holds.
    pub seq: Seq,
    pub document: Document,
}

request! {
    /// The request of `log`.
    LogQuery() {
        /// Only entries that this principal made, or that name them. A group, a role or an OU may stand here too.
        subject: Option<Text>,
        /// Only entries at or after this time.
        from: Option<Time>,
        /// Only entries at or before this time.
        to: Option<Time>,
        /// Only entries up to this one.
        seq: Option<Seq>,
        /// The `next` of the page before: the page starts beyond this entry.
        after: Option<Seq>,
        /// The most entries in a page.
        limit: Option<usize>,
        /// The most events to give of each entry.
        max_events: Option<usize>,
        newest_first: bool,
        /// If there is no entry beyond `after`, waits a few seconds for one.
        wait: bool,
    }
}

/// The reply of `log`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LogPage {
    /// The newest entry that was considered. To follow the log, ask for what comes `after` it.
    pub seq: Seq,
    pub items: Vec<LogEntry>,
    /// Present if there may be more, even when this page is empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Seq>,
}

/// One entry, with names where the log has ids.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LogEntry {
    pub seq: Seq,
    pub at: Time,
    pub author: Text,
    /// Present if a gateway signed for the author.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delegate: Option<LogDelegate>,
    pub reason: Option<Text>,
    pub hash: Bytes32,
    pub events: Vec<LogEvent>,
    /// How many more events `max_events` left out.
    #[serde(default, skip_serializing_if = "is_default")]
    pub omitted: usize,
}

/// The gateway that signed an entry, and the token that it had checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct LogDelegate {
    pub id: Text,
    pub issuer: Text,
    /// The token's hash.
    pub token: Bytes32,
}

/// One event, with names where the log has ids.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LogEvent {
    /// `put`, `remove`, `join`, `leave`, `request`, and so on.
    pub op: Text,
    /// For `put` and `remove`, the kind of record: `binding`, `role`, `principal`, `resource`, and so on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<Text>,
    /// For `put` and `remove`, what the record is called.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Text>,
    /// The fields of the record that is put or removed, or else the event's own.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub fields: Map<String, Value>,
}

/// The request of `keys`, which needs no signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct KeysQuery {
    pub principal: Text,
}

/// The reply of `keys`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Keys {
    /// The public keys that sign for the principal now. An unknown principal has none.
    pub items: Vec<Bytes32>,
}
