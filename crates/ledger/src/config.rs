//! What both services are started with.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use chrono::{DateTime, Utc};
use grantlog_model::{Bytes32, Time};
use tokio_util::sync::CancellationToken;

use crate::Keyring;

/// Where a service gets the time. It never goes back, so a clock that steps back revives no expired grant.
#[derive(Clone)]
pub struct Clock {
    source: Arc<dyn Fn() -> Time + Send + Sync>,
    latest_micros: Arc<AtomicI64>,
}

impl Clock {
    /// A clock that reads `source`, to the microsecond.
    pub fn new(source: impl Fn() -> Time + Send + Sync + 'static) -> Self {
        Self { source: Arc::new(source), latest_micros: Arc::new(AtomicI64::new(i64::MIN)) }
    }

    /// The time.
    pub fn now(&self) -> Time {
        let now = (self.source)();
        let micros = now.0.timestamp_micros();
        let latest = self.latest_micros.fetch_max(micros, Ordering::Relaxed).max(micros);
        DateTime::from_timestamp_micros(latest).map_or(now, Time)
    }
}

impl Default for Clock {
    /// The system's clock.
    fn default() -> Self {
        Self::new(|| Time(Utc::now()))
    }
}

/// What a sequencer and a projector both need.
#[derive(Clone)]
pub struct Config {
    /// A connection that may use JetStream.
    pub nats: async_nats::Client,
    /// Where views are kept. Services may share it: each takes a folder of its own in it.
    pub views: PathBuf,
    /// The pinned keys, oldest first. An organization's first entry must be signed by one of them.
    pub ledger_keys: Vec<Bytes32>,
    /// Where one process runs every service: the keys of this file are pinned in their place, as it has them now.
    pub ledger_file: Option<Keyring>,
    /// Wraps the vault's keys.
    pub master: Keyring,
    /// How many copies NATS keeps of a stream that the service creates.
    pub replicas: usize,
    /// The time of entries and of decisions.
    pub clock: Clock,
    /// Once it is cancelled, the service takes no more requests, finishes those that it has, and stops.
    pub shutdown: CancellationToken,
}

impl Config {
    /// For one NATS server and the system's clock.
    pub fn new(nats: async_nats::Client, views: PathBuf, ledger_keys: Vec<Bytes32>, master: Keyring) -> Self {
        Self {
            nats,
            views,
            ledger_keys,
            ledger_file: None,
            master,
            replicas: 1,
            clock: Clock::default(),
            shutdown: CancellationToken::new(),
        }
    }
}
