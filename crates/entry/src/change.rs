//! What an author signs.

use bytes::Bytes;
use grantlog_model::{Bytes32, Code, Event, Result, Seq, Text, Time, Uid, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::format::{FORMAT, decode_versioned, encode};
use crate::{Purpose, SecretKey, Signature};

/// A change, as its author signs it: a MessagePack map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Change {
    /// The format version.
    pub v: u32,
    /// The organization.
    pub org: Text,
    /// Random, or a hash of the author's idempotency key. A change that is sent again under its id lands once.
    pub id: Bytes32,
    /// When it was made.
    pub issued: Time,
    /// The principal whose rights it is judged by.
    pub author: Uid,
    /// The public key that signs it: the author's, or the delegate's.
    pub key: Bytes32,
    /// Present if a delegate signs for the author.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delegate: Option<Delegation>,
    /// The entry whose state it was prepared on.
    pub base: Seq,
    /// If present, it may follow this entry only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expect_seq: Option<Seq>,
    /// Why, in the author's words. It stays on the log for good.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Text>,
    /// The very events that are folded.
    pub events: Vec<Event>,
}

/// The token on the strength of which a delegate signed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Delegation {
    /// Who issued the token.
    pub issuer: Text,
    /// The token's hash.
    pub token: Bytes32,
}

impl Change {
    /// A change that the ledger makes in its own name, to be signed with its `key` of the day.
    pub fn by_ledger(
        org: &str,
        key: Bytes32,
        issued: Time,
        base: Seq,
        reason: Option<Text>,
        events: Vec<Event>,
    ) -> Self {
        let (id, author) = (Bytes32(rand::random()), Uid::LEDGER);
        Self {
            v: FORMAT,
            org: org.into(),
            id,
            issued,
            author,
            key,
            delegate: None,
            base,
            expect_seq: None,
            reason,
            events,
        }
    }

    /// The bytes to sign.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let bytes = encode(self)?;
        check_size(&bytes)?;
        Ok(bytes)
    }

    /// Reads a change's bytes.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        check_size(bytes)?;
        decode_versioned("the change", bytes, |change: &Self| change.v)
    }

    /// Encodes and signs it. `key` must be the private half of [`Change::key`].
    pub fn sign(&self, key: &SecretKey) -> Result<SignedChange> {
        Ok(SignedChange::sign(self.encode()?.into(), key))
    }

    /// The key that signs later entries, if this change rotates the ledger's.
    pub fn next_ledger_key(&self) -> Option<Bytes32> {
        let rotation = |event: &Event| if let Event::RotateLedgerKey { public } = event { Some(*public) } else { None };
        self.events.iter().rev().find_map(rotation)
    }
}

fn check_size(bytes: &[u8]) -> Result<()> {
    if bytes.len() > limits::CHANGE_BYTES {
        let (size, most) = (bytes.len(), limits::CHANGE_BYTES);
        return Err(Code::Limit.error(format!("the change has {size} bytes, and may have {most}: split it")));
    }
    Ok(())
}

/// A change's bytes, and the signature on them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignedChange {
    /// An encoded [`Change`].
    pub bytes: Bytes,
    /// For [`Purpose::Change`], by the key that the change names.
    pub signature: Signature,
}

impl SignedChange {
    /// Signs an encoded change.
    pub fn sign(bytes: Bytes, key: &SecretKey) -> Self {
        Self { signature: key.sign(Purpose::Change, &[&bytes]), bytes }
    }

    /// The change, if the key that it names signed it. Whether that key is the author's is for the state to say.
    pub fn open(&self) -> Result<Change> {
        let change = Change::decode(&self.bytes)?;
        if !self.is_signed_by(change.key) {
            return Err(Code::Unauthorized.error("the change's signature is not valid for the key that it names"));
        }
        Ok(change)
    }

    pub(crate) fn is_signed_by(&self, key: Bytes32) -> bool {
        self.signature.holds(key, Purpose::Change, &[&self.bytes])
    }
}
