//! The ledger's own tokens.
//!
//! One is valid because a signed entry records its hash, which covers its header and every claim. So nobody holds a
//! key that could make one behind the log's back: its signature is by a random key that is used once and forgotten.

use grantlog_client::{ChangeOptions, Client};
use grantlog_model::{Code, Duration, Intent, Result, Text};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde::{Deserialize, Serialize};

use super::{Origin, Verified, digest, instant, invalid};

/// The `iss` of these tokens.
pub(super) const ISSUER: &str = "grantlog";
const ALGORITHM: Algorithm = Algorithm::HS256;

#[derive(Serialize, Deserialize)]
struct Claims {
    iss: Text,
    aud: Text,
    sub: Text,
    iat: i64,
    exp: i64,
}

/// Makes a bearer token for a principal, and records it in the ledger as a change by the client's author.
pub async fn issue_token(
    client: &Client,
    principal: &str,
    lifetime: Duration,
    options: ChangeOptions,
) -> Result<String> {
    let iat = chrono::Utc::now().timestamp();
    let exp = iat + i64::from(lifetime.0);
    let claims = Claims { iss: ISSUER.into(), aud: client.org().into(), sub: principal.into(), iat, exp };
    let token = EncodingKey::from_secret(&rand::random::<[u8; 32]>())
        .and_then(|key| jsonwebtoken::encode(&Header::new(ALGORITHM), &claims, &key))
        .map_err(|error| Code::Unavailable.error(format!("cannot make a token: {error}")))?;
    let expires = instant(exp)?;
    let intent = Intent::IssueToken { principal: claims.sub, digest: digest(&token), expires };
    client.change(intent, options).await.map(|_| token)
}

/// Reads a token's claims. Whether the ledger knows it is asked at each use.
pub(super) fn read(token: &str) -> Result<Verified> {
    let read = jsonwebtoken::dangerous::insecure_decode::<Claims>(token).map_err(|_| invalid("is malformed"))?;
    if read.header.alg != ALGORITHM {
        return Err(invalid("has an algorithm that its issuer does not use"));
    }
    let Claims { aud, sub, exp, .. } = read.claims;
    Ok(Verified { org: aud, subject: sub, digest: digest(token), expires: instant(exp)?, origin: Origin::Ledger })
}
