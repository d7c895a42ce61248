//! What the ledger holds. An event puts or removes a whole record, and records name each other by [`Uid`].

mod board;
mod credentials;
mod directory;
mod governance;
mod links;
mod policy;
mod tools;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::board::*;
pub use self::credentials::*;
pub use self::directory::*;
pub use self::governance::*;
pub use self::links::Rel;
pub(crate) use self::links::{OnRemove, pair, route_key};
pub use self::policy::*;
pub use self::tools::*;

/// One of the types that a [`Record`] can hold.
pub trait Stored: Sized + Into<Record> {
    /// Its kind.
    const KIND: Kind;

    /// The record's content, if it is of this type.
    fn of(record: &Record) -> Option<&Self>;
}

/// For serde, which then leaves the field out.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

macro_rules! records {
    ($($type:ident $noun:literal,)*) => {
        /// One thing that the ledger holds. Cloning is cheap.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum Record {
            $($type(Arc<$type>),)*
        }

        /// The kinds of [`Record`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Kind {
            $($type,)*
        }

        impl Record {
            /// Its kind.
            pub fn kind(&self) -> Kind {
                match self {
                    $(Self::$type(_) => Kind::$type,)*
                }
            }
        }

        impl Kind {
            /// What messages call it.
            pub const fn noun(self) -> &'static str {
                match self {
                    $(Self::$type => $noun,)*
                }
            }
        }

        $(
            impl From<$type> for Record {
                fn from(content: $type) -> Self {
                    Self::$type(Arc::new(content))
                }
            }

            impl Stored for $type {
                const KIND: Kind = Kind::$type;

                fn of(record: &Record) -> Option<&Self> {
                    if let Record::$type(content) = record { Some(content) } else { None }
                }
            }
        )*
    };
}

records! {
    Settings "settings",
    Levels "levels",
    Alias "alias",
    Ou "OU",
    Entity "principal or resource",
    Group "group",
    Role "role",
    Binding "binding",
    Rule "rule",
    Separation "separation",
    Route "route",
    Consent "consent",
    Category "category",
    Tool "tool",
    Workflow "workflow",
    Run "run",
    ToolKind "tool kind",
    Board "board",
    Piece "piece",
    Key "key",
    Token "token",
    Delegate "delegate",
    Issuer "issuer",
    Elevation "elevation policy",
    Request "request",
    Review "review",
    Decision "review decision",
    Hold "legal hold",
    ErasureRequest "erasure request",
}
