//! Authenticated encryption: XChaCha20-Poly1305, whose nonces are long enough to be random.

use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use grantlog_entry::{FORMAT, SecretKey, check_format, decode, encode};
use grantlog_model::{Bytes32, Code, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Keyring;

const NONCE_BYTES: usize = 24;
const WRAPPING: &str = "grantlog v1 master key wrapping";

/// The nonce, then the ciphertext. `context` is not stored, and must be the same to open it.
pub(super) fn seal(key: &[u8; 32], context: &[u8], plain: &[u8]) -> Result<Vec<u8>> {
    let nonce: [u8; NONCE_BYTES] = rand::random();
    let sealed = XChaCha20Poly1305::new(key.into()).encrypt(&nonce.into(), Payload { msg: plain, aad: context });
    Ok([&nonce[..], &sealed.map_err(|_| Code::Limit.error("too much to seal"))?].concat())
}

/// What was sealed, if the key and the context are right and nothing was altered.
pub(super) fn open(key: &[u8; 32], context: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>()?;
    XChaCha20Poly1305::new(key.into()).decrypt(&XNonce::from(*nonce), Payload { msg, aad: context }).ok()
}

/// A value under a master key, which it names by its public half.
#[derive(Serialize, Deserialize)]
struct Wrapped<'a> {
    v: u32,
    master: Bytes32,
    #[serde(with = "serde_bytes")]
    sealed: &'a [u8],
}

/// Seals a value under a master key. `what` says what it is, and for which organization.
pub(super) fn wrap(master: &SecretKey, what: &str, value: &impl Serialize) -> Result<Vec<u8>> {
    let sealed = seal(&master.derive(WRAPPING), what.as_bytes(), &Zeroizing::new(encode(value)?))?;
    encode(&Wrapped { v: FORMAT, master: master.public(), sealed: &sealed })
}

/// The value, and the master key that it was under.
pub(super) fn unwrap<T: DeserializeOwned>(masters: &Keyring, what: &str, bytes: &[u8]) -> Result<(T, Bytes32)> {
    let Wrapped { v, master, sealed } = decode(what, bytes)?;
    check_format(what, v)?;
    let key = masters.get(master).map_err(|error| {
        Code::Unavailable.error(format!("{what} is under a master key that is not here: {}", error.message))
    })?;
    let plain = open(&key.derive(WRAPPING), what.as_bytes(), sealed).map(Zeroizing::new);
    let plain = plain.ok_or_else(|| Code::Invalid.error(format!("{what} does not open: it was altered")))?;
    Ok((decode(what, &plain)?, master))
}
