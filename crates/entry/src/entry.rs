//! What the ledger signs and stores.

use bytes::Bytes;
use grantlog_model::{Bytes32, Code, Result, Seq, Time};
use serde::{Deserialize, Serialize};

use crate::format::{FORMAT, decode_versioned, encode};
use crate::{Purpose, SecretKey, Signature, SignedChange};

const SIGNATURE_BYTES: usize = 64;

/// The stored map. The ledger's signature is its last 64 bytes and covers all before them, so no byte is free.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<'a> {
    v: u32,
    seq: Seq,
    at: Time,
    prev: Bytes32,
    key: Bytes32,
    #[serde(with = "serde_bytes")]
    change: &'a [u8],
    change_signature: Signature,
    signature: Signature,
}

/// An entry's stored bytes, and their fields. That it decodes proves nothing: a [`Chain`](crate::Chain) verifies it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignedEntry {
    /// Its place in the log, from 1.
    pub seq: Seq,
    /// The ledger's time.
    pub at: Time,
    /// The hash of the entry before it; zeros for the first.
    pub prev: Bytes32,
    /// The ledger key that signs it.
    pub key: Bytes32,
    /// The author's change.
    pub change: SignedChange,
    /// The ledger's signature.
    pub signature: Signature,
    /// The BLAKE3 hash of `bytes`.
    pub hash: Bytes32,
    /// All of it, as it is stored and exported.
    pub bytes: Bytes,
}

impl SignedEntry {
    /// Makes an entry.
    pub fn sign(seq: Seq, at: Time, prev: Bytes32, change: &SignedChange, key: &SecretKey) -> Result<Self> {
        let mut bytes = encode(&Stored {
            v: FORMAT,
            seq,
            at,
            prev,
            key: key.public(),
            change: &change.bytes,
            change_signature: change.signature,
            signature: Signature([0; SIGNATURE_BYTES]),
        })?;
        bytes.truncate(bytes.len() - SIGNATURE_BYTES);
        let signature = key.sign(Purpose::Entry, &[&bytes]);
        bytes.extend_from_slice(&signature.0);
        Self::decode(bytes.into())
    }

    /// Reads stored bytes, without copying them.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        let Stored { v: _, seq, at, prev, key, change, change_signature, signature } =
            decode_versioned("the entry", &bytes, |stored: &Stored| stored.v)?;
        if !bytes.ends_with(&signature.0) {
            return Err(Code::Invalid.error("the entry is malformed: it does not end with its signature"));
        }
        let change = SignedChange { bytes: bytes.slice_ref(change), signature: change_signature };
        Ok(Self { seq, at, prev, key, change, signature, hash: Self::hash_of(&bytes), bytes })
    }

    /// The hash of an entry's stored bytes.
    pub fn hash_of(bytes: &[u8]) -> Bytes32 {
        Bytes32(blake3::derive_key("grantlog v1 entry hash", bytes))
    }

    /// Whether the key that it names signed it.
    #[must_use]
    pub fn is_signed(&self) -> bool {
        let signed = self.bytes.strip_suffix(&self.signature.0);
        signed.is_some_and(|signed| self.signature.holds(self.key, Purpose::Entry, &[signed]))
    }
}
