//! The connection to one organization, and who speaks on it.

use std::sync::Arc;
use std::time::Duration;

use async_nats::HeaderMap;
use bytes::Bytes;
use grantlog_entry::{Delegation, SecretKey, SignedRequest};
use grantlog_model::{Answer, Bytes32, Code, Query, Result, Text, Time, Uid, check_org_name, limits};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::transport;
use crate::wire::{self, Format};

/// A service that is still at work says so more often than this.
const SHORTEST_EXCHANGE_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Identity {
    pub key: SecretKey,
    pub speaks_for: Option<(Uid, Delegation)>,
}

/// Asks and changes one organization. Clones share the connection.
#[derive(Clone)]
pub struct Client {
    nats: async_nats::Client,
    org: Text,
    identity: Option<Arc<Identity>>,
    pub(crate) timeout: Duration,
}

impl Client {
    /// A client that can check. All else needs [`Client::with_key`].
    pub fn new(nats: async_nats::Client, org: &str) -> Result<Self> {
        check_org_name(org)?;
        Ok(Self { nats, org: org.into(), identity: None, timeout: Duration::from_secs(10) })
    }

    /// The same client, signing as the principal whose key this is.
    #[must_use]
    pub fn with_key(self, key: SecretKey) -> Self {
        Self { identity: Some(Arc::new(Identity { key, speaks_for: None })), ..self }
    }

    /// The same client, signing with a registered delegate's key for a principal whose token it has checked.
    #[must_use]
    pub fn with_delegate(self, key: SecretKey, principal: Uid, token: Delegation) -> Self {
        Self { identity: Some(Arc::new(Identity { key, speaks_for: Some((principal, token)) })), ..self }
    }

    /// The same client, with another bound than 10 seconds on waiting for a check, and on retrying a change.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The organization.
    pub fn org(&self) -> &str {
        &self.org
    }

    /// The installation's organizations, for the holder of an operator's key.
    pub async fn orgs(nats: async_nats::Client, operator: SecretKey) -> Result<Vec<String>> {
        let client = Self { nats, org: wire::INSTALLATION.into(), identity: None, timeout: SHORTEST_EXCHANGE_TIMEOUT };
        Ok(client.with_key(operator).call::<_, wire::Orgs>("orgs", &wire::Empty {}).await?.items)
    }

    /// Asks one question. An error is never an allow.
    pub async fn check(&self, query: &Query) -> Result<Answer> {
        let body = Bytes::from(Format::Json.encode(query)?);
        if body.len() > wire::part_bytes(self.nats.max_payload()) {
            return Err(Code::Limit.error(format!("the query has {} bytes, and must fit one message", body.len())));
        }
        let subject = wire::subject(&self.org, "check");
        let reply = transport::round_trip(&self.nats, &subject, None, body, self.timeout).await?;
        Format::Json.decode(&transport::conclude(Format::Json, Vec::new(), reply)?)
    }

    /// Asks any number of questions, and gives what came of each, in order.
    pub async fn checks(&self, queries: &[Query]) -> Result<Vec<Result<Answer>>> {
        let mut outcomes = Vec::with_capacity(queries.len());
        for batch in queries.chunks(limits::BATCH_QUERIES) {
            let answers: Vec<wire::Outcome> = self.send("checks", Format::Json, None, batch).await?;
            if answers.len() != batch.len() {
                return Err(Code::Unavailable.error(format!("{} queries got {} answers", batch.len(), answers.len())));
            }
            outcomes.extend(answers.into_iter().map(Into::into));
        }
        Ok(outcomes)
    }

    /// The public keys that sign for a principal.
    pub async fn keys(&self, principal: &str) -> Result<Vec<Bytes32>> {
        let request = wire::KeysQuery { principal: principal.into() };
        Ok(self.send::<_, wire::Keys>("keys", Format::Json, None, &request).await?.items)
    }

    /// Sends a signed request to any verb. Bodies of any size travel both ways.
    pub async fn call<Req: Serialize + ?Sized, Res: DeserializeOwned>(&self, verb: &str, request: &Req) -> Result<Res> {
        self.send(verb, Format::Json, Some(self.identity()?), request).await
    }

    pub(crate) fn identity(&self) -> Result<&Identity> {
        self.identity
            .as_deref()
            .ok_or_else(|| Code::Unauthorized.error("this needs a signature: give the client a key"))
    }

    pub(crate) async fn send<Req: Serialize + ?Sized, Res: DeserializeOwned>(
        &self,
        verb: &str,
        format: Format,
        signer: Option<&Identity>,
        request: &Req,
    ) -> Result<Res> {
        let (subject, body) = (wire::subject(&self.org, verb), Bytes::from(format.encode(request)?));
        let mut headers = HeaderMap::new();
        if let Some(Identity { key, speaks_for }) = signer {
            let principal = speaks_for.as_ref().map(|(principal, _)| *principal);
            let signature = SignedRequest::sign(key, principal, Time(chrono::Utc::now()), &subject, &body);
            headers.insert(SignedRequest::HEADER, signature.as_str());
        }
        let timeout = if verb == "checks" { self.timeout } else { self.timeout.max(SHORTEST_EXCHANGE_TIMEOUT) };
        format.decode(&transport::exchange(&self.nats, subject, format, headers, body, timeout).await?)
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").field("org", &self.org).finish_non_exhaustive()
    }
}
