//! `grantlog serve`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use grantlog_gateway::Tls;
use grantlog_ledger::{Config, Keyring, Sequencer};
use grantlog_model::{Bytes32, Code, Result};
use prometheus_client::registry::Registry;
use serde_json::json;
use tokio_util::sync::CancellationToken;

use crate::Exit;
use crate::context::Context;
use crate::directory::{GATEWAY_KEY, LEDGER_KEY, MASTER_KEY, SERVICE_FILE, ServiceFile, VIEWS, read_key};
use crate::nats::NatsSettings;
use crate::services::gateway::{Door, GatewayFlags};
use crate::services::projector::ProjectorFlags;
use crate::services::{self, LogFlags, LogFormat, probes};

/// The master key itself is no flag, because a command line is there for every user of the machine to read.
const MASTER_KEY_VARIABLE: &str = "GRANTLOG_MASTER_KEY";
/// Below the 30 seconds after which Kubernetes sends SIGKILL.
const DRAIN: Duration = Duration::from_secs(25);

/// Run one service against your own NATS cluster
///
/// Settings come from flags, then the environment, then service.json in --dir, as `grantlog init` writes it.
/// SIGTERM drains the service.
#[derive(clap::Args)]
pub struct Serve {
    #[command(subcommand)]
    service: Service,
}

#[derive(clap::Subcommand)]
enum Service {
    /// Judge signed changes, and append them to the log
    Sequencer(ServeSequencer),
    /// Verify and fold the log, and answer on NATS
    Projector(ServeProjector),
    /// Serve HTTP and the console, from a projector of its own
    Gateway(ServeGateway),
}

impl Serve {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        match self.service {
            Service::Sequencer(it) => it.run(context).await,
            Service::Projector(it) => it.run(context).await,
            Service::Gateway(it) => it.run(context).await,
        }?;
        Ok(Exit::Success)
    }
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    nats: NatsSettings,
    /// The ledger's public keys, oldest first; a log that none of them began is refused
    #[arg(long, env = "GRANTLOG_LEDGER_KEY", value_delimiter = ',', value_name = "KEYS")]
    ledger_key: Vec<Bytes32>,
    /// The key that wraps the vault's keys, unless GRANTLOG_MASTER_KEY holds it [default: DIR/master.key]
    #[arg(long, env = "GRANTLOG_MASTER_KEY_FILE", value_name = "FILE")]
    master_key_file: Option<PathBuf>,
    /// The folder for views, which may be deleted while the service is stopped [default: DIR/views]
    #[arg(long, env = "GRANTLOG_VIEWS", value_name = "FOLDER")]
    views: Option<PathBuf>,
    /// Copies that NATS keeps of each new stream [default: 1]
    #[arg(long, env = "GRANTLOG_REPLICAS", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=5))]
    replicas: Option<u8>,
    #[command(flatten)]
    logs: LogFlags,
}

/// A service that is connected, and about to start.
struct Launch {
    name: &'static str,
    config: Config,
    signalled: CancellationToken,
    log_format: LogFormat,
}

impl Common {
    /// `own_keys` are pinned if none is named.
    async fn launch(self, name: &'static str, dir: &Path, own_keys: Vec<Bytes32>) -> Result<Launch> {
        self.logs.install("info");
        services::raise_file_limit();
        let file = ServiceFile::read(dir)?;
        let mut pinned = self.ledger_key;
        if pinned.is_empty() {
            pinned = file.ledger_keys.into_iter().chain(file.ledger_key).collect();
        }
        if pinned.is_empty() {
            pinned = own_keys;
        }
        if pinned.is_empty() {
            let message = format!("no ledger key is pinned: set --ledger-key, or ledger_key in {SERVICE_FILE}");
            return Err(Code::Invalid.error(message));
        }
        let master = match (self.master_key_file, std::env::var(MASTER_KEY_VARIABLE)) {
            (None, Ok(text)) => Keyring::from_text(&text)
                .map_err(|error| error.code.error(format!("{MASTER_KEY_VARIABLE}: {}", error.message)))?,
            (path, _) => Keyring::from_file(path.unwrap_or_else(|| dir.join(MASTER_KEY)))?,
        };
        let nats = self.nats.or(file.nats, dir).connect(&format!("grantlog {name}")).await?;
        let mut config = Config::new(nats, self.views.unwrap_or_else(|| dir.join(VIEWS)), pinned, master);
        config.replicas = self.replicas.map(usize::from).or(file.replicas).unwrap_or(config.replicas);
        let signalled = services::shutdown_on_signal()?;
        config.shutdown = signalled.child_token();
        Ok(Launch { name, config, signalled, log_format: self.logs.log_format })
    }
}

impl Launch {
    /// Says that the service is ready, and after a signal waits for `drained`.
    async fn run(&self, context: &Context, address: Option<SocketAddr>, drained: impl Future) -> Result<()> {
        if !self.signalled.is_cancelled() {
            let place = address.map(|address| format!(" on {address}")).unwrap_or_default();
            let message = format!("grantlog {} is ready{place}", self.name);
            if self.log_format == LogFormat::Json || context.out.is_json() {
                context.out.json(&json!({"ready": true, "message": message, "listen": address}))?;
            } else {
                context.out.line(message)?;
            }
        }
        self.signalled.cancelled().await;
        let overdue = |_| Code::Unavailable.error(format!("the {} did not drain in {DRAIN:?}", self.name));
        tokio::time::timeout(DRAIN, drained).await.map_err(overdue)?;
        tracing::info!("stopped");
        Ok(())
    }
}

#[derive(clap::Args)]
struct ProbeFlags {
    /// Serve /metrics, /healthz and /readyz here, as in 127.0.0.1:9100
    #[arg(long, env = "GRANTLOG_LISTEN", value_name = "ADDRESS")]
    listen: Option<String>,
}

impl ProbeFlags {
    async fn bind(&self) -> Result<(Option<tokio::net::TcpListener>, Option<SocketAddr>)> {
        let Some(address) = &self.listen else { return Ok((None, None)) };
        Ok(Some(services::listen(address).await?).unzip())
    }
}

#[derive(clap::Args)]
struct ServeSequencer {
    /// The ledger's private keys, one a line, oldest first [default: DIR/ledger.key]
    #[arg(long, env = "GRANTLOG_LEDGER_KEY_FILE", value_name = "FILE")]
    ledger_key_file: Option<PathBuf>,
    /// The public keys that may found an organization
    #[arg(long, env = "GRANTLOG_OPERATOR_KEYS", value_delimiter = ',', value_name = "KEYS")]
    operator_keys: Option<Vec<Bytes32>>,
    #[command(flatten)]
    probes: ProbeFlags,
    #[command(flatten)]
    common: Common,
}

impl ServeSequencer {
    async fn run(self, context: &Context) -> Result<()> {
        let ledger = Keyring::from_file(self.ledger_key_file.unwrap_or_else(|| context.dir.join(LEDGER_KEY)))?;
        let operators = self.operator_keys.unwrap_or(ServiceFile::read(&context.dir)?.operator_keys);
        let (listener, address) = self.probes.bind().await?;
        let launch = self.common.launch("sequencer", &context.dir, ledger.publics()).await?;
        let sequencer = Sequencer::start(launch.config.clone(), ledger, operators).await?;
        if let Some(listener) = listener {
            let (mut registry, sequencer) = (Registry::default(), sequencer.clone());
            sequencer.register(&mut registry);
            probes::spawn(listener, registry, move || sequencer.is_ready());
        }
        launch.run(context, address, sequencer.stopped()).await
    }
}

#[derive(clap::Args)]
struct ServeProjector {
    #[command(flatten)]
    projector: ProjectorFlags,
    #[command(flatten)]
    probes: ProbeFlags,
    #[command(flatten)]
    common: Common,
}

impl ServeProjector {
    async fn run(self, context: &Context) -> Result<()> {
        let (listener, address) = self.probes.bind().await?;
        let launch = self.common.launch("projector", &context.dir, Vec::new()).await?;
        let projector = self.projector.start(launch.config.clone(), true).await?;
        if let Some(listener) = listener {
            let (mut registry, projector) = (Registry::default(), projector.clone());
            projector.register(&mut registry);
            probes::spawn(listener, registry, move || projector.is_ready());
        }
        launch.run(context, address, projector.stopped()).await
    }
}

#[derive(clap::Args)]
struct ServeGateway {
    /// Where to serve HTTP [default: 127.0.0.1:8080]
    #[arg(long, env = "GRANTLOG_LISTEN", value_name = "ADDRESS")]
    listen: Option<String>,
    /// The certificate chain for TLS, in PEM [default: DIR/cert.pem if it is there]
    #[arg(long, env = "GRANTLOG_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM [default: DIR/key.pem]
    #[arg(long, env = "GRANTLOG_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The key with which it signs changes as a delegate [default: DIR/gateway.key]
    #[arg(long, env = "GRANTLOG_GATEWAY_KEY_FILE", value_name = "FILE")]
    gateway_key_file: Option<PathBuf>,
    #[command(flatten)]
    gateway: GatewayFlags,
    #[command(flatten)]
    projector: ProjectorFlags,
    #[command(flatten)]
    common: Common,
}

impl ServeGateway {
    async fn run(self, context: &Context) -> Result<()> {
        let dir = &context.dir;
        let delegate = read_key(&self.gateway_key_file.unwrap_or_else(|| dir.join(GATEWAY_KEY)))?;
        let in_folder = Some((dir.join("cert.pem"), dir.join("key.pem"))).filter(|(cert, _)| cert.exists());
        let tls = self.tls_cert.zip(self.tls_key).or(in_folder);
        let tls = tls.map(|(cert, key)| Tls::load(&cert, &key)).transpose()?;
        let listen = self.listen.or(ServiceFile::read(dir)?.gateway_listen);
        let (listener, address) = services::listen(listen.as_deref().unwrap_or("127.0.0.1:8080")).await?;
        let mut launch = self.common.launch("gateway", dir, Vec::new()).await?;
        if tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!("tokens travel in the clear: set --tls-cert and --tls-key, unless a proxy ends TLS");
        }
        // The projector must outlast the requests that the gateway is still answering.
        let stop_projector = CancellationToken::new();
        launch.config.shutdown = stop_projector.clone();
        let starting = self.projector.start(launch.config.clone(), false);
        let Some(projector) = launch.signalled.run_until_cancelled(starting).await.transpose()? else { return Ok(()) };
        let (nats, door) = (launch.config.nats.clone(), Door { listener, tls, delegate, dev_link: None });
        let serving =
            self.gateway.start(projector.clone(), nats, door, Registry::default(), launch.signalled.clone())?;
        let drained = async {
            let _ = serving.await;
            stop_projector.cancel();
            projector.stopped().await;
        };
        launch.run(context, Some(address), drained).await
    }
}
