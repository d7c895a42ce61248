//! What the replicas of one service share.

use std::sync::Arc;
use std::time::{Duration, Instant};

use grantlog_model::{Bytes32, Code, Result};
use grantlog_views::Views;

use super::SECOND_LOOK;
use crate::decisions::Turns;
use crate::log::Log;
use crate::metrics::Metrics;
use crate::{Config, Keyring, blocking};

/// How long a service that is starting waits for a cluster to elect its leader.
const JETSTREAM_START: Duration = Duration::from_secs(30);

pub(crate) struct Context {
    pub config: Config,
    pub views: Views,
    pub metrics: Arc<Metrics>,
    pub turns: Turns,
}

impl Context {
    pub fn open(config: Config, service: &'static str) -> Result<Arc<Self>> {
        if config.ledger_keys.is_empty() {
            return Err(Code::Invalid.error("a service needs the ledger's public key"));
        }
        if !config.nats.is_server_compatible(2, 12, 0) && config.nats.try_server_info().is_some() {
            let version = config.nats.server_info().version;
            return Err(
                Code::Unavailable.error(format!("nats-server {version} is too old: grantlog needs 2.12 or later"))
            );
        }
        let views = blocking(|| Views::open(&config.views, service))?;
        Ok(Arc::new(Self { config, views, metrics: Arc::new(Metrics::new(service)), turns: Turns::default() }))
    }

    /// The keys that a first entry may be signed by, oldest first.
    pub(crate) fn pinned(&self) -> Vec<Bytes32> {
        self.config.ledger_file.as_ref().map_or_else(|| self.config.ledger_keys.clone(), Keyring::publics)
    }

    /// The organizations that have a log or a view.
    pub async fn orgs(&self) -> Result<Vec<String>> {
        let deadline = Instant::now() + JETSTREAM_START;
        let mut orgs = loop {
            match Log::orgs(&self.config.nats).await {
                Err(_) if Instant::now() < deadline && !self.config.shutdown.is_cancelled() => {}
                orgs => break orgs?,
            }
            tokio::time::sleep(SECOND_LOOK).await;
        };
        orgs.extend(blocking(|| self.views.orgs()));
        orgs.sort_unstable();
        orgs.dedup();
        Ok(orgs)
    }
}
