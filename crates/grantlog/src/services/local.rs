//! Everything in one process, with a nats-server of its own on loopback: what `dev` and `demo` run.

use std::path::Path;
use std::time::Duration;

use grantlog_client::SecretKey;
use grantlog_console::DevLink;
use grantlog_ledger::{Clock, Config, Keyring, Projector, Sequencer};
use grantlog_model::{Code, Result};
use grantlog_nats::Server;
use prometheus_client::registry::Registry;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::gateway::{Door, GatewayFlags};
use super::projector::ProjectorFlags;
use crate::context::OPERATOR;
use crate::deployment::DEPLOYMENT_FILE;
use crate::deployment::accounts::{Accounts, User};
use crate::directory::{
    CLIENT_FILE, ClientFile, GATEWAY_KEY, LEDGER_KEY, MASTER_KEY, OPERATOR_KEY, SERVICE_FILE, ServiceFile, VIEWS,
    ensure_key, read_json, write_json, write_key,
};
use crate::files;
use crate::nats::NatsSettings;

/// The NATS passwords, kept so that a client's URL still works after a restart.
const ACCOUNTS_FILE: &str = "accounts.json";
const NATS_FOLDER: &str = "nats";
const DRAIN: Duration = Duration::from_secs(20);

#[derive(Default)]
pub struct LocalOptions {
    /// 0 picks a free port.
    pub nats_port: u16,
    /// 0 picks a free port.
    pub http_port: u16,
    pub clock: Clock,
    pub projector: ProjectorFlags,
    pub gateway: GatewayFlags,
}

/// The running whole.
pub struct Local {
    /// Where NATS listens, with no credentials.
    pub nats_address: String,
    pub http_url: String,
    /// Signs in to the console as the operator.
    pub console_link: String,
    sequencer: Sequencer,
    projector: Projector,
    gateway: JoinHandle<()>,
    stop_gateway: CancellationToken,
    stop_services: CancellationToken,
    server: Server,
}

impl Local {
    /// Starts everything on `dir`, or goes on with what is there. Once it can answer, it writes `client.json`.
    pub async fn start(dir: &Path, mut options: LocalOptions) -> Result<Self> {
        if dir.join(DEPLOYMENT_FILE).exists() {
            let dir = dir.display();
            return Err(Code::Conflict.error(format!("{dir} is a deployment's folder: give `dev` another --dir")));
        }
        super::raise_file_limit();
        files::private_folder(dir)?;
        let has_log =
            dir.join(NATS_FOLDER).join("jetstream/LEDGER/streams").read_dir().is_ok_and(|mut it| it.next().is_some());
        let accounts = read_json(&dir.join(ACCOUNTS_FILE))?.unwrap_or_else(Accounts::generate);
        // The server comes first because it locks the folder: a second `dev` stops here, having written nothing.
        let server = tokio::task::block_in_place(|| {
            Server::start(&dir.join(NATS_FOLDER), options.nats_port, &accounts.configuration())
        });
        let server = server.map_err(|error| Code::Unavailable.error(error.to_string()))?;
        let (listener, http_address) = super::listen(&format!("127.0.0.1:{}", options.http_port)).await?;
        files::remove(&dir.join(CLIENT_FILE))?;
        write_json(&dir.join(ACCOUNTS_FILE), &accounts)?;

        let (ledger, master) = (keyring(&dir.join(LEDGER_KEY), has_log)?, keyring(&dir.join(MASTER_KEY), has_log)?);
        let operator = ensure_key::<SecretKey>(&dir.join(OPERATOR_KEY))?;
        let delegate = ensure_key::<SecretKey>(&dir.join(GATEWAY_KEY))?;
        let nats_address = format!("127.0.0.1:{}", server.port());
        let login = |user| NatsSettings::at(format!("nats://{}@{nats_address}", accounts.login(user)));
        let client = ClientFile {
            nats: login(User::Operator),
            http_url: Some(format!("http://{http_address}")),
            ledger_key: ledger.newest()?.public(),
            gateway_key: Some(delegate.public()),
        };
        let service = ServiceFile {
            nats: login(User::Sequencer),
            ledger_key: Some(client.ledger_key),
            ledger_keys: ledger.publics(),
            operator_keys: vec![operator.public()],
            ..ServiceFile::default()
        };
        write_json(&dir.join(SERVICE_FILE), &service)?;

        let nats = service.nats.connect("grantlog sequencer").await?;
        let config = Config {
            clock: options.clock,
            ledger_file: Some(ledger.clone()),
            ..Config::new(nats, dir.join(VIEWS), service.ledger_keys, master)
        };
        let (stop_services, stop_gateway) = (config.shutdown.clone(), CancellationToken::new());
        let nats = login(User::Projector).connect("grantlog projector").await?;
        let (sequencer, projector) = tokio::try_join!(
            Sequencer::start(config.clone(), ledger, service.operator_keys),
            options.projector.start(Config { nats: nats.clone(), ..config }, true),
        )?;
        options.gateway.loopback_issuers = true;
        let operator_nats = login(User::Operator).connect("grantlog console").await?;
        let link = DevLink::new(OPERATOR.into(), operator, operator_nats);
        let console_link = link.url(&format!("http://{http_address}"));
        let door = Door { listener, tls: None, delegate, dev_link: Some(link) };
        let mut registry = Registry::default();
        sequencer.register(&mut registry);
        let gateway = options.gateway.start(projector.clone(), nats, door, registry, stop_gateway.clone())?;
        write_json(&dir.join(CLIENT_FILE), &client)?;
        let http_url = client.http_url.unwrap_or_default();
        Ok(Self {
            nats_address,
            http_url,
            console_link,
            sequencer,
            projector,
            gateway,
            stop_gateway,
            stop_services,
            server,
        })
    }

    /// Runs until `shutdown`, then drains and stops. It is an error if NATS stops first.
    pub async fn run_until(mut self, shutdown: &CancellationToken) -> Result<()> {
        let _ = shutdown.run_until_cancelled(server_end(&mut self.server)).await;
        // Ctrl-C reaches the server as well, and may be seen to end it before it is seen here.
        if tokio::time::timeout(Duration::from_millis(500), shutdown.cancelled()).await.is_err() {
            return Err(Code::Unavailable.error(format!("nats-server stopped: {}", self.server.last_words())));
        }
        self.stop().await;
        Ok(())
    }

    /// Drains the services, and stops NATS.
    pub async fn stop(mut self) {
        let drained = async {
            self.stop_gateway.cancel();
            let _ = self.gateway.await;
            self.stop_services.cancel();
            tokio::join!(self.sequencer.stopped(), self.projector.stopped());
        };
        tokio::select! {
            _ = tokio::time::timeout(DRAIN, drained) => {}
            () = server_end(&mut self.server) => {}
        }
        tokio::task::block_in_place(|| drop(self.server));
    }
}

async fn server_end(server: &mut Server) {
    while !server.has_stopped() {
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// A new key beside an old log would verify and open nothing.
fn keyring(path: &Path, has_log: bool) -> Result<Keyring> {
    if !path.exists() {
        if has_log {
            let path = path.display();
            return Err(Code::NotFound.error(format!("{path} is missing, and the log needs it: put it back")));
        }
        write_key(path, &SecretKey::generate())?;
    }
    Keyring::from_file(path)
}
