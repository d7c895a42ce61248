//! Taking requests from NATS in a queue group, within bounds, until told to drain.

mod discovery;
mod exchange;
mod signed;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::Message;
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use grantlog_client::wire::{self, Format};
use grantlog_model::{Code, Error, Result, check_org_name, limits};
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::discovery::Endpoint;
use self::exchange::Exchange;
pub(crate) use self::signed::{check_age, principal};
use crate::Config;
use crate::metrics::Metrics;

/// How long a service that is stopping waits for the requests that it has.
const DRAIN: Duration = Duration::from_secs(20);
/// Requests at work in one service, for all organizations together.
const REQUESTS: usize = 16 * limits::WAITING_REQUESTS;
/// What requests that come in parts may hold together, in bytes.
const UPLOAD_BYTES: usize = 8 * limits::REQUEST_BYTES;

/// A whole request.
pub(crate) struct Request {
    pub org: String,
    pub format: Format,
    pub body: Bytes,
    subject: async_nats::Subject,
    signature: Option<String>,
    nonces: Arc<signed::Nonces>,
}

impl Request {
    pub fn decode<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        crate::blocking_if_large(self.body.len(), || self.format.decode_request(&self.body))
    }
}

/// What answers a verb.
pub(crate) trait Handler: Send + Sync + 'static {
    /// The reply's body.
    fn answer(&self, request: Request) -> BoxFuture<'static, Result<Vec<u8>>>;

    /// The reply's body, if it can be had with no wait, and so with no task of its own.
    fn answer_at_once(&self, _org: &str, _format: Format, _body: &[u8]) -> Option<Result<Vec<u8>>> {
        None
    }
}

impl<F, R> Handler for F
where
    F: Fn(Request) -> R + Send + Sync + 'static,
    R: Future<Output = Result<Vec<u8>>> + Send + 'static,
{
    fn answer(&self, request: Request) -> BoxFuture<'static, Result<Vec<u8>>> {
        Box::pin(self(request))
    }
}

#[derive(Default)]
struct Load {
    total: usize,
    by_org: HashMap<String, usize>,
}

/// One request's share of the load. One organization cannot take all of it.
struct Slot(Arc<Service>, String);

impl Drop for Slot {
    fn drop(&mut self) {
        let mut load = self.0.load.lock();
        load.total -= 1;
        match load.by_org.get_mut(&self.1) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(load.by_org.remove(&self.1)),
        }
    }
}

pub(crate) struct Service {
    nats: async_nats::Client,
    name: String,
    metrics: Arc<Metrics>,
    shutdown: CancellationToken,
    tasks: TaskTracker,
    endpoints: Mutex<Vec<Arc<Endpoint>>>,
    load: Mutex<Load>,
    uploads: Semaphore,
    nonces: Arc<signed::Nonces>,
}

/// The service publishes with its own rights, so a reply subject that is the log's, or JetStream's, must get nothing.
pub(crate) fn inbox(message: &Message) -> Option<async_nats::Subject> {
    message.reply.clone().filter(|reply| reply.starts_with("_INBOX") || reply.starts_with("_R_."))
}

pub(crate) fn cannot_listen(cause: impl std::fmt::Display) -> Error {
    Code::Unavailable.error(format!("cannot subscribe on NATS: {cause}"))
}

impl Service {
    pub fn new(config: &Config, role: &str, metrics: Arc<Metrics>) -> Arc<Self> {
        Arc::new(Self {
            nats: config.nats.clone(),
            name: format!("grantlog-{role}"),
            metrics,
            shutdown: config.shutdown.clone(),
            tasks: TaskTracker::new(),
            endpoints: Mutex::default(),
            load: Mutex::default(),
            uploads: Semaphore::new(UPLOAD_BYTES),
            nonces: Arc::default(),
        })
    }

    /// Answers a verb for these organizations, or for all if there are none.
    pub async fn listen(self: &Arc<Self>, orgs: &[String], verb: &'static str, handler: impl Handler) -> Result<()> {
        let handler = Arc::new(handler);
        for org in orgs.iter().map(String::as_str).chain(orgs.is_empty().then_some("*")) {
            let subject = wire::subject(org, verb);
            let mut requests =
                self.nats.queue_subscribe(subject.clone(), self.name.clone()).await.map_err(cannot_listen)?;
            let endpoint = Arc::new(Endpoint::new(verb, subject, self.metrics.clone()));
            self.endpoints.lock().push(endpoint.clone());
            let (service, handler) = (self.clone(), handler.clone());
            self.tasks.spawn(async move {
                let mut stop = std::pin::pin!(service.shutdown.cancelled());
                let mut draining = false;
                loop {
                    tokio::select! {
                        message = requests.next() => match message {
                            Some(message) => service.take(message, &endpoint, &handler).await,
                            None => break,
                        },
                        () = &mut stop, if !draining => {
                            draining = true;
                            requests.drain().await.ok();
                        }
                    }
                }
            });
        }
        Ok(())
    }

    async fn take(self: &Arc<Self>, message: Message, endpoint: &Arc<Endpoint>, handler: &Arc<impl Handler>) {
        let started = Instant::now();
        let Some(mut exchange) = Exchange::begin(&message) else { return };
        let org = message.subject.split('.').nth(2).unwrap_or_default();
        let admitted = exchange.read_headers(&message).and_then(|()| match (org, endpoint.verb) {
            (wire::INSTALLATION, "orgs") => Ok(()),
            _ => check_org_name(org),
        });
        let at_once = match admitted {
            Err(error) => Some(Err(error)),
            Ok(()) if exchange.takes_parts() => None,
            Ok(()) => handler.answer_at_once(org, exchange.format, &message.payload),
        };
        let outcome = match at_once.ok_or_else(|| self.slot(org)) {
            Ok(outcome) => outcome,
            Err(Err(error)) => Err(error),
            Err(Ok(slot)) => {
                let (service, endpoint, handler) = (self.clone(), endpoint.clone(), handler.clone());
                self.tasks.spawn(async move {
                    let outcome = exchange.work(&service, &slot.1, message, &*handler).await;
                    endpoint.count(started, outcome.as_ref().err());
                    exchange.reply_in_parts(&service.nats, &slot.1, outcome).await;
                    drop(slot);
                });
                return;
            }
        };
        endpoint.count(started, outcome.as_ref().err());
        exchange.reply(&self.nats, outcome).await;
    }

    fn slot(self: &Arc<Self>, org: &str) -> Result<Slot> {
        let mut load = self.load.lock();
        if load.total >= REQUESTS || load.by_org.get(org).is_some_and(|count| *count >= limits::WAITING_REQUESTS) {
            return Err(Code::Unavailable.error("too many requests are waiting: try again"));
        }
        load.total += 1;
        *load.by_org.entry(org.to_owned()).or_default() += 1;
        Ok(Slot(self.clone(), org.to_owned()))
    }

    /// Returns once the service has been told to stop, and has answered the requests that it had.
    pub async fn drained(&self) {
        self.shutdown.cancelled().await;
        self.tasks.close();
        let drain = async {
            self.tasks.wait().await;
            if self.is_connected() {
                self.nats.flush().await.ok();
            }
        };
        if tokio::time::timeout(if self.is_connected() { DRAIN } else { DRAIN / 20 }, drain).await.is_err() {
            tracing::warn!(service = self.name, "stopping with requests unanswered");
        }
    }

    pub fn is_ready(&self) -> bool {
        self.is_connected() && !self.shutdown.is_cancelled()
    }

    fn is_connected(&self) -> bool {
        self.nats.connection_state() == async_nats::connection::State::Connected
    }
}
