//! Who and what there is: OUs, principals, resources and groups.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::is_default;
use crate::{Bytes32, Code, Result, Text, Uid};

/// Named values that conditions read.
pub type Attributes = BTreeMap<Text, Value>;

/// An organizational unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Ou {
    /// The last segment of its path. The root's is the organization's name.
    pub name: Text,
    /// Only the root has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parent: Option<Uid>,
}

/// Who a resource admits under the condition `visible`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Visibility {
    /// Everyone.
    Public,
    /// Holders of its `allowed_roles`.
    Role,
    /// Members of its `allowed_teams`.
    Team,
    /// Its `allowed_users`.
    #[default]
    Private,
    /// Its owner alone.
    Personal,
    /// Its owner alone, until it is published.
    Draft,
}

impl Visibility {
    /// Every visibility.
    pub const ALL: [Self; 6] = [Self::Public, Self::Role, Self::Team, Self::Private, Self::Personal, Self::Draft];

    /// The word for it in documents and conditions.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::Role => "role",
            Self::Team => "team",
            Self::Private => "private",
            Self::Personal => "personal",
            Self::Draft => "draft",
        }
    }
}

/// What an entity is called.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Identity {
    /// The `type:name` of anything but a person.
    Name(Text),
    /// A `user:` principal, whose name is in the vault.
    Person(Box<Person>),
}

/// A person as the log knows them.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Person {
    /// The salted hash of their profile.
    pub commitment: Bytes32,
    /// The profile, once it has been opened and checked. It is never serialized, and an erased person has none.
    #[serde(skip)]
    pub profile: Option<Arc<Profile>>,
}

impl PartialEq for Person {
    fn eq(&self, other: &Self) -> bool {
        self.commitment == other.commitment
    }
}

/// A person's data, which lives sealed in the vault.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    /// Random, so that the commitment cannot be tested against guesses.
    pub salt: Bytes32,
    /// `user:NAME`.
    pub id: Text,
    /// What conditions read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub attributes: Attributes,
    /// Name, e-mail address and the like, which conditions never read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub personal: Attributes,
}

impl std::fmt::Debug for Profile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Profile(..)")
    }
}

impl Profile {
    /// The commitment to a profile's stored bytes.
    pub fn commitment(person: Uid, bytes: &[u8]) -> Bytes32 {
        let mut hasher = blake3::Hasher::new_derive_key("grantlog v1 profile commitment");
        Bytes32(hasher.update(&person.0.to_be_bytes()).update(bytes).finalize().into())
    }

    /// Reads stored bytes, if they are the ones committed to.
    pub fn open(person: Uid, commitment: Bytes32, bytes: &[u8]) -> Result<Self> {
        let fault = |what| Code::Invalid.error(format!("the profile of {} {what}", person.pseudonym()));
        if Self::commitment(person, bytes) != commitment {
            return Err(fault("does not match its commitment"));
        }
        serde_json::from_slice(bytes).map_err(|_| fault("is malformed"))
    }
}

/// A resource. A principal is a resource that can also act.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Entity {
    pub id: Identity,
    #[serde(default, skip_serializing_if = "is_default")]
    pub principal: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub disabled: bool,
    pub ou: Uid,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<Uid>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub visibility: Visibility,
    /// Absent when it would be empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub details: Option<Box<Details>>,
}

/// The parts of an entity that most lack.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Details {
    /// For display. A person's is in their profile.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allowed_roles: Vec<Uid>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allowed_teams: Vec<Uid>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allowed_users: Vec<Uid>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Uid>,
    /// A person's are in their profile.
    #[serde(default, skip_serializing_if = "is_default")]
    pub attributes: Attributes,
}

static NO_DETAILS: Details = Details {
    name: None,
    description: None,
    allowed_roles: Vec::new(),
    allowed_teams: Vec::new(),
    allowed_users: Vec::new(),
    members: Vec::new(),
    attributes: BTreeMap::new(),
};

impl Entity {
    /// A resource in the root, of which nothing more is said.
    pub(crate) fn bare(id: Identity) -> Self {
        let visibility = Visibility::default();
        Self { id, principal: false, disabled: false, ou: Uid::ROOT, owner: None, visibility, details: None }
    }

    /// Its details, which are empty if it has none.
    pub fn details(&self) -> &Details {
        self.details.as_deref().unwrap_or(&NO_DETAILS)
    }

    pub(crate) fn set_details(&mut self, details: Details) {
        self.details = (details != NO_DETAILS).then(|| Box::new(details));
    }

    /// Whether it is a `user:` principal.
    pub fn is_person(&self) -> bool {
        matches!(self.id, Identity::Person(_))
    }

    /// A person's profile, unless they are erased.
    pub fn profile(&self) -> Option<&Profile> {
        match &self.id {
            Identity::Name(_) => None,
            Identity::Person(person) => person.profile.as_deref(),
        }
    }

    /// Its `type:name`. An erased person has none.
    pub fn name(&self) -> Option<&Text> {
        match &self.id {
            Identity::Name(name) => Some(name),
            Identity::Person(_) => self.profile().map(|profile| &profile.id),
        }
    }

    /// The `type` of its `type:name`.
    pub fn type_name(&self) -> &str {
        match &self.id {
            Identity::Name(name) => name.split_once(':').map_or("", |(type_name, _)| type_name),
            Identity::Person(_) => "user",
        }
    }

    /// Its attributes. An erased person's are gone.
    pub fn attributes(&self) -> Option<&Attributes> {
        match &self.id {
            Identity::Name(_) => Some(&self.details().attributes),
            Identity::Person(_) => self.profile().map(|profile| &profile.attributes),
        }
    }
}

/// A group. Its members come and go by `join` and `leave` events.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Group {
    /// Without `group:`.
    pub id: Text,
    pub ou: Uid,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
}
