//! How a caller proves to be a principal.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Bytes32, Text, Time, Uid};

/// An Ed25519 key that signs for a principal. Removing it revokes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Key {
    pub principal: Uid,
    pub public: Bytes32,
}

/// A bearer token that was issued for a principal. Removing it revokes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Token {
    pub principal: Uid,
    /// The token's hash.
    pub digest: Bytes32,
    pub expires: Time,
}

/// A gateway that may sign changes for principals whose tokens it has checked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Delegate {
    pub id: Text,
    pub public: Bytes32,
}

/// An OpenID Connect issuer whose tokens stand for this organization's principals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Issuer {
    pub id: Text,
    /// The `iss` of its tokens.
    pub issuer: Text,
    /// The `aud` that marks a token as meant for this organization.
    pub audience: Text,
    /// By default, found by discovery.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jwks_url: Option<Text>,
    pub algorithms: Vec<Text>,
    /// The claim that holds the principal's name.
    pub subject_claim: Text,
    /// The `type` put before that name.
    pub subject_type: Text,
    /// The console's client at this issuer, if people sign in through it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_id: Option<Text>,
}
