//! The gateway's flags, and its start.

use std::num::NonZeroU32;

use grantlog_client::SecretKey;

use grantlog_console::DevLink;
use grantlog_gateway::{Gateway, Rates, Tls};
use grantlog_ledger::Projector;
use grantlog_model::{Consistency, Result};
use prometheus_client::registry::Registry;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::question::consistency;

#[derive(Clone, Default, clap::Args)]
pub struct GatewayFlags {
    /// The address by which clients know the gateway [default: from each request's Host]
    #[arg(long, env = "GRANTLOG_PUBLIC_URL", value_name = "URL")]
    public_url: Option<String>,
    /// One principal's checks a second
    #[arg(long, env = "GRANTLOG_CHECK_RATE", value_name = "N")]
    check_rate: Option<NonZeroU32>,
    /// One principal's other calls a second
    #[arg(long, env = "GRANTLOG_CALL_RATE", value_name = "N")]
    call_rate: Option<NonZeroU32>,
    /// How fresh the state is by which a check over HTTP and its token are judged [default: latest]
    #[arg(long, env = "GRANTLOG_CONSISTENCY", value_parser = consistency())]
    consistency: Option<Consistency>,
    /// Let OpenID Connect issuers on loopback be reached by plain HTTP, as `dev` always does
    #[arg(long, env = "GRANTLOG_LOOPBACK_ISSUERS")]
    pub loopback_issuers: bool,
}

/// Where a gateway listens, and what it signs with.
pub struct Door {
    pub listener: TcpListener,
    pub tls: Option<Tls>,
    pub delegate: SecretKey,
    pub dev_link: Option<DevLink>,
}

impl GatewayFlags {
    /// Serves the API and the console until `stop`. The task ends once the requests under way are answered.
    pub fn start(
        self,
        projector: Projector,
        nats: async_nats::Client,
        door: Door,
        mut registry: Registry,
        stop: CancellationToken,
    ) -> Result<JoinHandle<()>> {
        let console = grantlog_console::Config::new(self.public_url.as_deref(), door.tls.is_some(), door.dev_link)?;
        let defaults = grantlog_gateway::Config::default();
        let config = grantlog_gateway::Config {
            public_url: self.public_url,
            rates: Rates {
                checks: self.check_rate.unwrap_or(defaults.rates.checks),
                calls: self.call_rate.unwrap_or(defaults.rates.calls),
            },
            consistency: self.consistency.unwrap_or(defaults.consistency),
            loopback_issuers: self.loopback_issuers,
        };
        projector.register(&mut registry);
        let gateway = Gateway::new(projector, nats, door.delegate, config, registry)?;
        let console = grantlog_console::router(gateway.clone(), console);
        Ok(tokio::spawn(async move { gateway.serve(door.listener, console, door.tls, stop).await }))
    }
}
