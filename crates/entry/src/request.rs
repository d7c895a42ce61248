//! The signature on a request, which travels in one header:
//!
//! ```text
//! key=HEX;issued=RFC3339;nonce=HEX[;for=UID];signature=HEX
//! ```
//!
//! It covers `SUBJECT\nCLAIMS\nBODY`, where the claims are the header's text before `;signature=`.

use grantlog_model::{Bytes32, Code, Result, Time, Uid};

use crate::{Purpose, SecretKey, Signature};

/// What a valid signature on a request claims. The service judges the key, the age and the nonce.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignedRequest {
    /// The key that signed.
    pub key: Bytes32,
    /// When.
    pub issued: Time,
    /// Random, so that a replay can be told from the same question asked twice.
    pub nonce: u128,
    /// The principal that a delegate speaks for.
    pub principal: Option<Uid>,
}

impl SignedRequest {
    /// The header's name.
    pub const HEADER: &'static str = "Grantlog-Signature";

    /// The header's value for a request with this whole `body` on `subject`.
    pub fn sign(key: &SecretKey, principal: Option<Uid>, issued: Time, subject: &str, body: &[u8]) -> String {
        let speaks_for = principal.map(|uid| format!(";for={uid}")).unwrap_or_default();
        let claims = format!("key={};issued={issued};nonce={:032x}{speaks_for}", key.public(), rand::random::<u128>());
        let signature = key.sign(Purpose::Request, &covered(subject, &claims, body));
        format!("{claims};signature={signature}")
    }

    /// The claims of a header whose signature holds for this subject and body.
    pub fn verify(header: &str, subject: &str, body: &[u8]) -> Result<Self> {
        let Some((request, claims, signature)) = Self::parse(header) else {
            let form = "key=HEX;issued=TIME;nonce=HEX;signature=HEX";
            return Err(Code::Unauthorized.error(format!("the header {} is not of the form {form}", Self::HEADER)));
        };
        if !signature.holds(request.key, Purpose::Request, &covered(subject, claims, body)) {
            return Err(Code::Unauthorized.error("the request's signature is not valid for its subject and body"));
        }
        Ok(request)
    }

    fn parse(header: &str) -> Option<(Self, &str, Signature)> {
        let (claims, signature) = header.rsplit_once(";signature=")?;
        let mut fields = claims.splitn(4, ';');
        let request = Self {
            key: fields.next()?.strip_prefix("key=")?.parse().ok()?,
            issued: fields.next()?.strip_prefix("issued=")?.parse().ok()?,
            nonce: u128::from_str_radix(fields.next()?.strip_prefix("nonce=")?, 16).ok()?,
            principal: match fields.next() {
                Some(field) => Some(field.strip_prefix("for=")?.parse().ok()?),
                None => None,
            },
        };
        Some((request, claims, signature.parse().ok()?))
    }
}

fn covered<'a>(subject: &'a str, claims: &'a str, body: &'a [u8]) -> [&'a [u8]; 5] {
    [subject.as_bytes(), b"\n", claims.as_bytes(), b"\n", body]
}
