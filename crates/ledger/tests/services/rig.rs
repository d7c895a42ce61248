//! An installation with one organization, `acme`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use chrono::{TimeDelta, Utc};
use grantlog_client::{ChangeOptions, Client, Receipt};
use grantlog_entry::{Chain, Linked, SecretKey};
use grantlog_ledger::log::Log;
use grantlog_ledger::{Clock, Config, Keyring, Projector, ProjectorOptions, Sequencer, Verbs};
use grantlog_model::{Answer, Code, Consistency, Document, Error, Intent, Query, Result, Time};
use grantlog_testkit::Nats;
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

pub struct Rig {
    pub server: Nats,
    pub nats: async_nats::Client,
    pub root: Client,
    pub operator: SecretKey,
    pub ledger: Keyring,
    master: Keyring,
    folder: tempfile::TempDir,
    seconds_ahead: Arc<AtomicI64>,
    running: Option<(Projector, CancellationToken)>,
}

pub fn document(value: Value) -> Document {
    serde_json::from_value(value).unwrap()
}

/// A document that makes a principal, and lets it read documents.
pub fn reader(id: &str) -> Value {
    json!({"principals": [{"id": id}], "bindings": [{"principal": id, "permissions": ["doc:read"]}]})
}

pub fn latest(subject: &str) -> Query {
    Query { consistency: Consistency::Latest, ..Query::new(subject, "doc:read") }
}

pub async fn apply(client: &Client, value: Value) -> Result<Receipt> {
    client.change(document(value), ChangeOptions::default()).await
}

#[track_caller]
pub fn refused<T: std::fmt::Debug>(outcome: Result<T>, code: Code, naming: &str) -> Error {
    let error = outcome.unwrap_err();
    assert!(error.code == code && error.message.contains(naming), "wanted {code} naming {naming:?}, got {error}");
    error
}

pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(Instant::now() < deadline, "timed out waiting for {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

pub fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

fn keyring() -> Keyring {
    Keyring::from_text(&SecretKey::generate().to_text()).unwrap()
}

impl Rig {
    pub async fn start() -> Self {
        Self::with(ProjectorOptions::default()).await
    }

    pub async fn with(options: ProjectorOptions) -> Self {
        let (server, operator) = (Nats::start(), SecretKey::generate());
        let nats = async_nats::connect(server.url()).await.unwrap();
        let root = Client::new(nats.clone(), "acme").unwrap().with_key(operator.clone());
        let (ledger, master, folder) = (keyring(), keyring(), tempfile::tempdir().unwrap());
        let mut rig =
            Self { server, nats, root, operator, ledger, master, folder, seconds_ahead: Arc::default(), running: None };
        rig.sequencer().await;
        rig.found("acme").await;
        rig.start_projector(options).await;
        rig
    }

    pub fn views(&self) -> PathBuf {
        self.folder.path().to_owned()
    }

    /// With a connection of its own.
    pub async fn config(&self) -> Config {
        let (nats, ahead) = (async_nats::connect(self.server.url()).await.unwrap(), self.seconds_ahead.clone());
        let clock = Clock::new(move || Time(Utc::now() + TimeDelta::seconds(ahead.load(Ordering::SeqCst))));
        Config { clock, ..Config::new(nats, self.views(), self.ledger.publics(), self.master.clone()) }
    }

    pub fn advance(&self, by: TimeDelta) {
        self.seconds_ahead.fetch_add(by.num_seconds(), Ordering::SeqCst);
    }

    pub async fn sequencer(&self) -> Sequencer {
        Sequencer::start(self.config().await, self.ledger.clone(), vec![self.operator.public()]).await.unwrap()
    }

    pub async fn start_projector(&mut self, options: ProjectorOptions) {
        let config = self.config().await;
        let shutdown = config.shutdown.clone();
        self.running = Some((Projector::start(config, options, Verbs::standard()).await.unwrap(), shutdown));
    }

    pub fn projector(&self) -> &Projector {
        &self.running.as_ref().unwrap().0
    }

    pub async fn stop_projector(&mut self) {
        let (projector, shutdown) = self.running.take().unwrap();
        shutdown.cancel();
        projector.stopped().await;
    }

    pub fn founding(&self) -> Intent {
        Intent::Found { operator: "operator:root".into(), public: self.operator.public(), document: Box::default() }
    }

    pub fn client(&self, org: &str, key: &SecretKey) -> Client {
        Client::new(self.nats.clone(), org).unwrap().with_key(key.clone())
    }

    pub async fn found(&self, org: &str) -> Client {
        let client = self.client(org, &self.operator);
        assert_eq!(client.change(self.founding(), ChangeOptions::default()).await.unwrap().seq, 1);
        client
    }

    pub async fn apply(&self, value: Value) -> Receipt {
        apply(&self.root, value).await.unwrap()
    }

    pub async fn change(&self, intent: Intent) -> Receipt {
        self.root.change(intent, ChangeOptions::default()).await.unwrap()
    }

    /// A client with a new key for a principal that exists.
    pub async fn as_principal(&self, id: &str) -> Client {
        let key = SecretKey::generate();
        self.change(Intent::AddKey { principal: id.into(), public: key.public(), replace: false }).await;
        self.client("acme", &key)
    }

    pub async fn check(&self, subject: &str) -> Answer {
        self.root.check(&latest(subject)).await.unwrap()
    }

    pub fn log(&self) -> Log {
        Log::new(&self.nats, "acme", 1)
    }

    /// The stream's entries, with every link and signature checked.
    pub async fn verified(&self) -> Vec<Linked> {
        let (log, mut chain) = (self.log(), Chain::new("acme", &self.ledger.publics()));
        let (last, mut position, mut entries) = (log.head().await.unwrap().unwrap().position, 0, Vec::new());
        while position < last {
            let page = log.read(position, last).await.unwrap();
            assert_eq!(page.problem, None);
            entries.extend(page.entries.into_iter().map(|entry| chain.push(entry.bytes).unwrap()));
            position = page.end;
        }
        entries
    }

    /// Whether any file of NATS or of the views holds this text.
    pub fn on_disk(&self, text: &str) -> bool {
        let all = [files(self.server.folder()), files(self.folder.path())].concat();
        all.iter().any(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap_or_default()).contains(text))
    }
}
