//! Ed25519 keys and signatures.
//!
//! Every signature is made the same way, with parts that any language has: the signed message is the line
//! `grantlog v1 PURPOSE\n`, then the 32 bytes of the SHA-256 of what is signed.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use grantlog_model::{Bytes32, Code, Error, Result};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

/// What a signature is for. One that was made for one purpose is worthless for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// An author's change.
    Change,
    /// The ledger's entry.
    Entry,
    /// A request that needs a `ledger:` permission.
    Request,
    /// A batch of the decision log.
    Decisions,
    /// A report's manifest.
    Manifest,
}

impl Purpose {
    fn message(self, parts: &[&[u8]]) -> Vec<u8> {
        let word = match self {
            Self::Change => "change",
            Self::Entry => "entry",
            Self::Request => "request",
            Self::Decisions => "decisions",
            Self::Manifest => "manifest",
        };
        let digest = parts.iter().fold(Sha256::new(), Digest::chain_update).finalize();
        [b"grantlog v1 ", word.as_bytes(), b"\n", &digest].concat()
    }
}

/// The private half of a key. As text it is the 32-byte Ed25519 seed, in hexadecimal.
#[derive(Clone)]
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// A new random key.
    pub fn generate() -> Self {
        Self::from_seed(&Zeroizing::new(rand::random()))
    }

    /// The key with this seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// The public half.
    pub fn public(&self) -> Bytes32 {
        Bytes32(self.0.verifying_key().to_bytes())
    }

    /// The text of a key file, which [`str::parse`] reads back.
    pub fn to_text(&self) -> Zeroizing<String> {
        Zeroizing::new(hex::encode(self.0.as_bytes()))
    }

    /// A secret for another use, which says nothing about this key.
    pub fn derive(&self, context: &str) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(blake3::derive_key(context, self.0.as_bytes()))
    }

    /// Signs `parts`, one after the other with nothing between them.
    pub fn sign(&self, purpose: Purpose, parts: &[&[u8]]) -> Signature {
        self.sign_message(&purpose.message(parts))
    }

    pub(crate) fn sign_message(&self, message: &[u8]) -> Signature {
        Signature(self.0.sign(message).to_bytes())
    }
}

impl FromStr for SecretKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut seed = Zeroizing::new([0; 32]);
        hex::decode_to_slice(text.trim_start_matches('\u{feff}').trim(), &mut *seed)
            .map_err(|_| Code::Invalid.error("a private key is 64 hexadecimal digits"))?;
        Ok(Self::from_seed(&seed))
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey(for {})", self.public())
    }
}

/// An Ed25519 signature: hexadecimal in JSON, raw in MessagePack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Signature(pub [u8; 64]);

impl Signature {
    /// Whether the holder of `key` signed `parts` for `purpose`.
    #[must_use]
    pub fn holds(&self, key: Bytes32, purpose: Purpose, parts: &[&[u8]]) -> bool {
        self.holds_for_message(key, &purpose.message(parts))
    }

    pub(crate) fn holds_for_message(&self, key: Bytes32, message: &[u8]) -> bool {
        let signature = ed25519_dalek::Signature::from_bytes(&self.0);
        VerifyingKey::from_bytes(&key.0).is_ok_and(|key| key.verify_strict(message, &signature).is_ok())
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Signature {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut bytes = [0; 64];
        if text.bytes().any(|byte| byte.is_ascii_uppercase()) || hex::decode_to_slice(text, &mut bytes).is_err() {
            return Err(Code::Invalid.error("a signature is 128 lower-case hexadecimal digits"));
        }
        Ok(Self(bytes))
    }
}

impl Serialize for Signature {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.collect_str(self) } else { serializer.serialize_bytes(&self.0) }
    }
}

impl<'de> Deserialize<'de> for Signature {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Signature;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a signature of 64 bytes")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Signature, E> {
                bytes.try_into().map(Signature).map_err(|_| E::invalid_length(bytes.len(), &self))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Signature, E> {
                text.parse().map_err(Error::into_serde)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

impl JsonSchema for Signature {
    fn schema_name() -> Cow<'static, str> {
        "Signature".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "An Ed25519 signature: hexadecimal in JSON, `bin` in MessagePack.",
            "type": "string",
            "pattern": "^[0-9a-f]{128}$",
        })
    }
}

/// The ledger's signature on a report's manifest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Attestation {
    /// The ledger key of the day.
    pub key: Bytes32,
    /// For the purpose `manifest`.
    pub signature: Signature,
}

impl Attestation {
    /// Signs a manifest's bytes.
    pub fn sign(key: &SecretKey, manifest: &[u8]) -> Self {
        Self { key: key.public(), signature: key.sign(Purpose::Manifest, &[manifest]) }
    }

    /// Whether its key signed these bytes. Whether that is the ledger's key is for the caller to check.
    #[must_use]
    pub fn holds(&self, manifest: &[u8]) -> bool {
        self.signature.holds(self.key, Purpose::Manifest, &[manifest])
    }
}
