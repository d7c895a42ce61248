//! Identifiers, and the rules for names.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Code, Error, Result, Text, limits};

/// An entry's place in its organization's log, from 1. The state before the first entry is 0.
pub type Seq = u64;

/// The random id by which events name a thing. Names are labels on it, and it is never used twice.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Uid(pub u64);

const PSEUDONYM: &str = "user:anon-";

impl Uid {
    /// The author of what the ledger signs in its own name.
    pub const LEDGER: Self = Self(0);
    /// The principal `everyone`.
    pub const EVERYONE: Self = Self(1);
    /// The root OU.
    pub const ROOT: Self = Self(2);
    /// The built-in role `OrgAdmin`.
    pub const ORG_ADMIN: Self = Self(3);
    /// The organization's settings.
    pub const SETTINGS: Self = Self(4);
    /// The operator who founded the organization.
    pub const FOUNDER: Self = Self(5);
    /// Ids below this are the model's own.
    pub const FIRST_FREE: Self = Self(256);

    /// What stands for a person wherever their name may not, and for good once they are erased.
    pub fn pseudonym(self) -> Text {
        format!("{PSEUDONYM}{self}").into()
    }

    /// The person that a pseudonym stands for.
    pub fn from_pseudonym(text: &str) -> Option<Self> {
        text.strip_prefix(PSEUDONYM)?.parse().ok()
    }
}

impl fmt::Display for Uid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl fmt::Debug for Uid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Uid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        from_hex(text).map(|bytes| Self(u64::from_be_bytes(bytes)))
    }
}

fn from_hex<const N: usize>(text: &str) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    if text.bytes().any(|byte| byte.is_ascii_uppercase()) || hex::decode_to_slice(text, &mut bytes).is_err() {
        return Err(Code::Invalid.error(format!("expected {} lower-case hexadecimal digits", N * 2)));
    }
    Ok(bytes)
}

impl Serialize for Uid {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.collect_str(self) } else { serializer.serialize_u64(self.0) }
    }
}

impl<'de> Deserialize<'de> for Uid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Uid;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an id")
            }

            fn visit_u64<E>(self, value: u64) -> Result<Uid, E> {
                Ok(Uid(value))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Uid, E> {
                text.parse().map_err(|error: Error| E::custom(error.message))
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

impl JsonSchema for Uid {
    fn schema_name() -> Cow<'static, str> {
        "Uid".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "A random id: 16 hexadecimal digits in JSON, an unsigned 64-bit integer in MessagePack.",
            "type": "string",
            "pattern": "^[0-9a-f]{16}$",
        })
    }
}

/// A public key, a hash or a commitment: hexadecimal in JSON, raw in MessagePack.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes32(pub [u8; 32]);

impl fmt::Display for Bytes32 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Bytes32 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Bytes32 {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        from_hex(text).map(Self)
    }
}

impl Serialize for Bytes32 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.collect_str(self) } else { serializer.serialize_bytes(&self.0) }
    }
}

impl<'de> Deserialize<'de> for Bytes32 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Bytes32;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("32 bytes")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Bytes32, E> {
                bytes.try_into().map(Bytes32).map_err(|_| E::invalid_length(bytes.len(), &self))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Bytes32, E> {
                text.parse().map_err(|error: Error| E::custom(error.message))
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

impl JsonSchema for Bytes32 {
    fn schema_name() -> Cow<'static, str> {
        "Bytes32".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "32 bytes: hexadecimal in JSON, `bin` in MessagePack.",
            "type": "string",
            "pattern": "^[0-9a-f]{64}$",
        })
    }
}

/// Refuses an organization's name that is not `[a-z0-9][a-z0-9-]*`.
pub fn check_org_name(name: &str) -> Result<()> {
    if name.len() > limits::ORG_NAME_BYTES {
        return Err(Code::Limit.error(format!("an organization's name has at most {} bytes", limits::ORG_NAME_BYTES)));
    }
    let plain = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    if !plain || name.is_empty() || name.starts_with('-') {
        return Err(Code::Invalid.error(format!(
            "`{name}` is no organization's name: use lower-case letters, digits and hyphens, with no hyphen first"
        )));
    }
    Ok(())
}
