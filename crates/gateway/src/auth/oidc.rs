//! Tokens of an OpenID Connect issuer.

use std::time::Instant;

use grantlog_model::record::Issuer;
use grantlog_model::{Result, Time, Uid};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use serde_json::Value;

use super::issuers::Issuers;
use super::{Origin, Verified, digest, instant, invalid};

/// How far ahead of ours an issuer's clock may be. Expiry has no such grace.
const SKEW_SECONDS: f64 = 60.0;

/// An issuer as one organization registered it.
pub(super) struct Registered {
    pub(super) org: grantlog_model::Text,
    pub(super) uid: Uid,
    pub(super) issuer: Issuer,
}

/// Whether a token's `aud`, which is one name or several, has this one.
pub(super) fn is_for(claims: &Value, audience: &str) -> bool {
    claims["aud"] == audience || claims["aud"].as_array().is_some_and(|all| all.iter().any(|it| it == audience))
}

/// Checks a token's algorithm, signature, issuer, audience and times, and gives its claims too.
pub(super) async fn verify(
    issuers: &Issuers,
    registered: Registered,
    audience: &str,
    token: &str,
    now: Time,
) -> Result<(Verified, Value)> {
    let Registered { org, uid, issuer } = registered;
    let header = jsonwebtoken::decode_header(token).map_err(|_| invalid("is malformed"))?;
    let listed = issuer.algorithms.iter().any(|name| name.parse::<Algorithm>().is_ok_and(|it| it == header.alg));
    // With a shared-secret algorithm, whoever can read the issuer's published keys could sign.
    if !listed || AlgorithmFamily::Hmac.algorithms().contains(&header.alg) {
        return Err(invalid("has an algorithm that is not registered for its issuer"));
    }
    if header.crit.is_some() {
        return Err(invalid("has a critical header that is not understood"));
    }
    let mut validation = Validation::new(header.alg);
    validation.set_issuer(&[&issuer.issuer]);
    validation.set_audience(&[audience]);
    validation.set_required_spec_claims(&["iss", "aud"]);
    // Times are compared below, with the ledger's clock.
    validation.validate_exp = false;
    let keys = issuers.keys(&issuer, header.kid.as_deref()).await?;
    let claims = signed_claims(token, &keys, header.alg, &validation)?;

    let seconds = |name: &str| claims.get(name).map(|it| it.as_f64().ok_or_else(|| invalid("has a malformed time")));
    if seconds("nbf").transpose()?.is_some_and(|from| from > now.0.timestamp() as f64 + SKEW_SECONDS) {
        return Err(invalid("is not valid yet"));
    }
    let expires = instant(seconds("exp").ok_or_else(|| invalid("has no expiry"))?? as i64)?;
    let name = claims[issuer.subject_claim.as_str()].as_str();
    let name = name.ok_or_else(|| invalid(&format!("has no claim `{}`", issuer.subject_claim)))?;
    if issuer.subject_claim == "email" && claims.get("email_verified").is_some_and(|it| it != true && it != "true") {
        return Err(invalid("names an e-mail address that its issuer has not verified"));
    }
    let subject = format!("{}:{name}", issuer.subject_type).into();
    let origin = Origin::Issuer { uid, issuer: Box::new(issuer), checked: Instant::now() };
    Ok((Verified { org, subject, digest: digest(token), expires, origin }, claims))
}

fn signed_claims(token: &str, keys: &[Jwk], algorithm: Algorithm, validation: &Validation) -> Result<Value> {
    let meant = |key: &&Jwk| key.common.key_algorithm.as_ref().is_none_or(|it| json(it) == json(&algorithm));
    for key in keys.iter().filter(meant).filter_map(|key| DecodingKey::from_jwk(key).ok()) {
        match jsonwebtoken::decode::<Value>(token, &key, validation).map_err(jsonwebtoken::errors::Error::into_kind) {
            Ok(token) => return Ok(token.claims),
            Err(ErrorKind::InvalidAudience | ErrorKind::InvalidIssuer | ErrorKind::MissingRequiredClaim(_)) => {
                return Err(invalid("is from another issuer, or for another audience"));
            }
            Err(_) => {}
        }
    }
    Err(invalid("is not signed by any of its issuer's keys"))
}

/// The crate has one type for a key's algorithm and another for a token's. They meet in their spelling.
fn json(algorithm: &impl serde::Serialize) -> Value {
    serde_json::json!(algorithm)
}
