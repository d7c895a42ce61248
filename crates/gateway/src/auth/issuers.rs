//! What OpenID Connect issuers publish: their endpoints and their keys.

use std::sync::Arc;
use std::time::{Duration, Instant};

use grantlog_model::record::Issuer;
use grantlog_model::{Code, Error, Result, Text, limits};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use quick_cache::sync::Cache;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::{Host, Url};

const FETCH: Duration = Duration::from_secs(10);
/// Keys older than this are fetched again, so that one which the issuer withdrew stops working.
pub(super) const FRESH: Duration = Duration::from_secs(300);
/// While the issuer is down, its last keys serve for this long.
const STALE: Duration = Duration::from_secs(3600);
/// Tokens that name unknown keys cause no more than one fetch in this time.
const BETWEEN_FETCHES: Duration = Duration::from_secs(1);
const AFTER_FAILURE: Duration = Duration::from_secs(30);
const REMEMBERED_ISSUERS: usize = 4096;

/// An issuer's endpoints.
#[derive(Clone, Debug, Deserialize)]
pub struct Discovery {
    issuer: Text,
    jwks_uri: String,
    /// Where a browser signs in.
    #[serde(default)]
    pub authorization_endpoint: String,
    /// Where a code is exchanged for tokens.
    #[serde(default)]
    pub token_endpoint: String,
}

#[derive(Default)]
struct KeySet {
    keys: Vec<Jwk>,
    fetched: Option<Instant>,
    tried: Option<Instant>,
}

/// Fetches from issuers, and remembers their keys.
pub(crate) struct Issuers {
    pub(crate) http: reqwest::Client,
    allow_loopback: bool,
    sets: Cache<(Text, Option<Text>), Arc<Source>>,
}

#[derive(Default)]
struct Source {
    set: parking_lot::Mutex<KeySet>,
    fetching: tokio::sync::Mutex<()>,
}

fn within(instant: Option<Instant>, span: Duration) -> bool {
    instant.is_some_and(|instant| instant.elapsed() < span)
}

impl Source {
    /// Whether a fetch is under way or has lately failed, so that waiting for another would only hold requests up.
    fn is_struggling(&self) -> bool {
        let set = self.set.lock();
        set.tried > set.fetched && within(set.tried, AFTER_FAILURE)
    }

    fn named(&self, kid: Option<&str>, age: Duration) -> Option<Vec<Jwk>> {
        let set = self.set.lock();
        let named = set.keys.iter().filter(|key| kid.is_none() || key.common.key_id.as_deref() == kid);
        within(set.fetched, age).then(|| named.cloned().collect())
    }
}

impl Issuers {
    pub(crate) fn new(allow_loopback: bool) -> Result<Self> {
        // An error only says that the process has its provider already.
        let _ = crate::server::crypto().install_default();
        let builder = || reqwest::Client::builder().timeout(FETCH).redirect(reqwest::redirect::Policy::none());
        let http = builder().build().or_else(|error| {
            tracing::warn!(%error, "this machine has no trusted certificates, so no issuer can be reached by https");
            builder().tls_certs_only([]).build()
        });
        let http = http.map_err(|error| Code::Unavailable.error(format!("cannot make an HTTP client: {error}")))?;
        Ok(Self { http, allow_loopback, sets: Cache::new(REMEMBERED_ISSUERS) })
    }

    pub(crate) async fn discover(&self, issuer: &Issuer) -> Result<Discovery> {
        let url = format!("{}/.well-known/openid-configuration", issuer.issuer.trim_end_matches('/'));
        let found: Discovery = self.fetch(issuer, &url).await?;
        if found.issuer != issuer.issuer {
            return Err(unreachable(issuer, "its discovery document names another issuer"));
        }
        for endpoint in [&found.authorization_endpoint, &found.token_endpoint].into_iter().filter(|it| !it.is_empty()) {
            vet(endpoint, self.allow_loopback).map_err(|cause| unreachable(issuer, cause))?;
        }
        Ok(found)
    }

    /// The issuer's signing keys with this id, or all of them if the token names none.
    pub(super) async fn keys(&self, issuer: &Issuer, kid: Option<&str>) -> Result<Vec<Jwk>> {
        let name = (issuer.issuer.clone(), issuer.jwks_url.clone());
        let source = self.sets.get_or_insert_with(&name, || Ok::<_, Error>(Arc::default()))?;
        let age = if source.is_struggling() { STALE } else { FRESH };
        if let Some(keys) = source.named(kid, age).filter(|keys| !keys.is_empty()) {
            return Ok(keys);
        }
        let asked = Instant::now();
        let _alone = source.fetching.lock().await;
        let tried = source.set.lock().tried;
        if tried.is_none_or(|tried| tried < asked) {
            // Waiting, where refusing would be quicker, lets a key that was published a moment ago work at once.
            tokio::time::sleep(tried.map_or(Duration::ZERO, |it| BETWEEN_FETCHES.saturating_sub(it.elapsed()))).await;
            source.set.lock().tried = Some(Instant::now());
            match self.fetch_keys(issuer).await {
                Ok(keys) => {
                    let mut set = source.set.lock();
                    (set.keys, set.fetched) = (keys, Some(Instant::now()));
                }
                Err(error) => return source.named(kid, STALE).filter(|keys| !keys.is_empty()).ok_or(error),
            }
        }
        source.named(kid, STALE).ok_or_else(|| unreachable(issuer, "its keys could not be fetched"))
    }

    async fn fetch_keys(&self, issuer: &Issuer) -> Result<Vec<Jwk>> {
        #[derive(Deserialize)]
        struct Published {
            keys: Vec<serde_json::Value>,
        }
        let url = match &issuer.jwks_url {
            Some(url) => url.to_string(),
            None => self.discover(issuer).await?.jwks_uri,
        };
        let published: Published = self.fetch(issuer, &url).await?;
        // One key of a kind that we cannot read must not take the others with it.
        let keys = published.keys.into_iter().filter_map(|key| serde_json::from_value::<Jwk>(key).ok());
        Ok(keys
            .filter(|key| key.common.public_key_use.as_ref().is_none_or(|it| *it == PublicKeyUse::Signature))
            .collect())
    }

    async fn fetch<T: DeserializeOwned>(&self, issuer: &Issuer, url: &str) -> Result<T> {
        let url = vet(url, self.allow_loopback).map_err(|cause| unreachable(issuer, cause))?;
        let failed = |error: reqwest::Error| {
            tracing::warn!(issuer = %issuer.id.escape_debug(), ?error, "cannot fetch from an issuer");
            unreachable(issuer, "it did not answer; the gateway's trace has the cause")
        };
        let mut reply = self.http.get(url).send().await.and_then(|it| it.error_for_status()).map_err(failed)?;
        let mut body = Vec::new();
        while let Some(chunk) = reply.chunk().await.map_err(failed)? {
            body.extend_from_slice(&chunk);
            if body.len() > limits::ISSUER_REPLY_BYTES {
                return Err(unreachable(issuer, "its reply is too large"));
            }
        }
        serde_json::from_slice(&body).map_err(|_| unreachable(issuer, "its reply is not the JSON that was expected"))
    }
}

fn unreachable(issuer: &Issuer, cause: &str) -> Error {
    Code::Unavailable.error(format!("issuer `{}` cannot be used: {cause}", issuer.id))
}

/// An organization's administrator chooses these addresses, and must not be able to aim the gateway at a plain
/// HTTP service on its own network.
fn vet(url: &str, allow_loopback: bool) -> Result<Url, &'static str> {
    let url = Url::parse(url).map_err(|_| "one of its addresses is no URL")?;
    let loopback = match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    let allowed = url.scheme() == "https" || (url.scheme() == "http" && loopback && allow_loopback);
    if allowed { Ok(url) } else { Err("its addresses must be https") }
}

#[cfg(test)]
mod tests {
    use super::vet;

    #[test]
    fn plain_http_is_for_loopback_and_only_when_allowed() {
        assert!(vet("https://id.example/keys", false).is_ok());
        assert!(vet("http://127.0.0.1:9/keys", true).is_ok());
        assert!(vet("http://127.0.0.1:9/keys", false).is_err());
        assert!(vet("http://id.example/keys", true).is_err());
        assert!(vet("http://localhost@id.example/keys", true).is_err());
        assert!(vet("file:///keys", true).is_err());
    }
}
