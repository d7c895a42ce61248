//! The gateway, and what it does for a caller.

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use grantlog_client::{ChangeOptions, Client, Receipt, SecretKey};
use grantlog_ledger::Projector;
use grantlog_model::{Bytes32, Consistency, Error, Intent, Result, Text, Time, Uid, limits};
use prometheus_client::registry::Registry;
use quick_cache::sync::Cache;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::auth::{Issuers, Verified};
use crate::metrics::Metrics;
use crate::rate::{Allowance, Class};
use crate::refusal::Refusal;
use crate::{Caller, Rates, Tls, server, table};

/// Entries in each of the caches. Past it, a token is verified again and an idle principal's use is forgotten.
const REMEMBERED: usize = 65_536;

/// How a gateway behaves.
#[derive(Clone, Debug)]
pub struct Config {
    /// The address that clients use, for AuthZEN's metadata. By default it is made from a request's `Host`.
    pub public_url: Option<String>,
    pub rates: Rates,
    /// How fresh the state must be by which a check and its token are judged. Every other request learns the head.
    pub consistency: Consistency,
    /// Lets an OpenID Connect issuer be reached by plain HTTP, if it is on loopback.
    pub loopback_issuers: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self { public_url: None, rates: Rates::default(), consistency: Consistency::Latest, loopback_issuers: false }
    }
}

/// A handle on the gateway. Clones share everything.
#[derive(Clone)]
pub struct Gateway(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) config: Config,
    pub(crate) issuers: Issuers,
    /// By a token's hash and the organization that came with it.
    pub(crate) tokens: Cache<(Bytes32, Option<Text>), Arc<Verified>>,
    /// The hash of the request that last landed under each of a principal's idempotency keys.
    pub(crate) requests: Cache<Bytes32, Bytes32>,
    pub(crate) large_bodies: Semaphore,
    pub(crate) metrics: Metrics,
    pub(crate) registry: Registry,
    allowances: Cache<(Text, Uid), Allowance>,
    projector: Projector,
    nats: async_nats::Client,
    delegate: SecretKey,
    started: Instant,
}

/// On a request that came over TLS.
#[derive(Clone, Copy)]
pub(crate) struct Encrypted;

impl Gateway {
    /// A gateway that can change the organizations that have registered `delegate`'s public key. `/metrics` shows
    /// its own and those in `registry`.
    pub fn new(
        projector: Projector,
        nats: async_nats::Client,
        delegate: SecretKey,
        config: Config,
        mut registry: Registry,
    ) -> Result<Self> {
        let metrics = Metrics::new(&mut registry);
        Ok(Self(Arc::new(Shared {
            issuers: Issuers::new(config.loopback_issuers)?,
            config,
            tokens: Cache::new(REMEMBERED),
            requests: Cache::new(REMEMBERED),
            large_bodies: Semaphore::new(limits::HTTP_LARGE_BODIES),
            metrics,
            registry,
            allowances: Cache::new(REMEMBERED),
            projector,
            nats,
            delegate,
            started: Instant::now(),
        })))
    }

    /// Serves the API and `extra` until `stop`, and returns once the requests under way are answered.
    pub async fn serve(&self, listener: TcpListener, extra: Router, tls: Option<Tls>, stop: CancellationToken) {
        let mut router = table::router(self).merge(extra);
        if tls.is_some() {
            router = router.layer(axum::Extension(Encrypted));
        }
        server::serve(listener, router.with_state(()), tls, stop).await;
    }

    /// The projector that it reads from.
    pub fn projector(&self) -> &Projector {
        &self.0.projector
    }

    /// The ledger's clock.
    pub fn now(&self) -> Time {
        self.0.projector.now()
    }

    /// Calls one of the projector's verbs with the caller's rights.
    pub async fn call<Req, Res>(&self, caller: &Caller, verb: &str, request: &Req) -> Result<Res>
    where
        Req: Serialize + ?Sized,
        Res: DeserializeOwned,
    {
        self.0.projector.call(caller.org.name(), caller.uid, verb, request).await
    }

    /// A client that signs for the caller.
    pub fn client(&self, caller: &Caller) -> Result<Client> {
        let client = Client::new(self.0.nats.clone(), caller.org.name())?;
        Ok(client.with_delegate(self.0.delegate.clone(), caller.uid, caller.delegation()))
    }

    /// Makes a change as the caller, and returns once this gateway's reads show it.
    pub async fn change(&self, caller: &Caller, intent: impl Into<Intent>, options: ChangeOptions) -> Result<Receipt> {
        let receipt = self.client(caller)?.change(intent, options).await?;
        // The change has landed whatever comes of this wait, and a read that learns the head would fail by itself.
        drop(caller.org.read(Some(receipt.seq), Consistency::Bounded).await);
        Ok(receipt)
    }

    /// Checks a request's token, and counts the request against its principal's rate.
    pub(crate) async fn enter(&self, token: &str, org: Option<&str>, class: Class) -> Result<Caller, Refusal> {
        let consistency = match class {
            Class::Check => self.0.config.consistency,
            Class::Call => Consistency::Latest,
        };
        let caller = self.authenticate_at(token, org, consistency).await?;
        let name = (caller.org.name().into(), caller.uid);
        let allowance = self.0.allowances.get_or_insert_with(&name, || Ok::<_, Error>(Allowance::default()))?;
        allowance.spend(self.0.config.rates, class, self.0.started.elapsed()).map_err(Refusal::too_often)?;
        Ok(caller)
    }
}
