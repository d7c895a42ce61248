//! A sequencer and projectors on a real nats-server, whose clock the test sets, and the command line aimed at them.

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use grantlog_client::SecretKey;
use grantlog_ledger::{Clock, Config, Keyring, Projector, ProjectorOptions, Sequencer, Verbs};
use grantlog_model::Time;
use grantlog_testkit::{Nats, Outcome, grantlog, run};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub struct Ledger {
    /// The ledger's public key.
    pub key: String,
    now: Arc<Mutex<Time>>,
    config: Config,
    runtime: Runtime,
    nats: Nats,
    scratch: TempDir,
}

impl Ledger {
    /// Starts at `time`, with the organization `acme`.
    pub fn start(time: &str) -> Self {
        let (nats, scratch, runtime) = (Nats::start(), tempfile::tempdir().unwrap(), Runtime::new().unwrap());
        let [ledger, master, operator] = [(); 3].map(|()| SecretKey::generate());
        let keyring = |key: &SecretKey| Keyring::from_text(&key.to_text()).unwrap();
        let now = Arc::new(Mutex::new(time.parse().unwrap()));
        let config = runtime.block_on(async {
            let connection = async_nats::connect(nats.url()).await.unwrap();
            let mut config =
                Config::new(connection, scratch.path().join("views"), vec![ledger.public()], keyring(&master));
            let now = Arc::clone(&now);
            config.clock = Clock::new(move || *now.lock().unwrap());
            Sequencer::start(config.clone(), keyring(&ledger), vec![operator.public()]).await.unwrap();
            config
        });
        let settings = json!({"nats_url": nats.url(), "ledger_key": ledger.public()});
        fs::write(scratch.path().join("client.json"), settings.to_string()).unwrap();
        fs::write(scratch.path().join("operator.key"), &*operator.to_text()).unwrap();
        let started = Self { key: ledger.public().to_string(), now, config, runtime, nats, scratch };
        started.add_projector();
        started.json(&["org", "create", "acme", "--presets", "none"]);
        started
    }

    /// Starts one more in the queue group.
    pub fn add_projector(&self) {
        let mut verbs = Verbs::standard();
        grantlog_audit::add_verbs(&mut verbs);
        self.runtime.block_on(Projector::start(self.config.clone(), ProjectorOptions::default(), verbs)).unwrap();
    }

    /// Stops NATS, so that nothing can ask a server.
    pub fn go_offline(&mut self) {
        self.config.shutdown.cancel();
        self.nats.stop();
    }

    pub fn set_time(&self, time: &str) {
        let (mut now, time) = (self.now.lock().unwrap(), time.parse().unwrap());
        assert!(*now <= time, "the clock would go back from {now} to {time}");
        *now = time;
    }

    /// A path in the commands' working directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn pipe(&self, words: &[&str], input: impl AsRef<[u8]>) -> Outcome {
        let mut command = grantlog(words);
        run(
            command
                .current_dir(self.scratch.path())
                .env("GRANTLOG_DIR", self.scratch.path())
                .env("GRANTLOG_ORG", "acme"),
            input,
        )
    }

    /// Runs a command, with `--json`.
    pub fn run(&self, words: &[&str]) -> Outcome {
        self.pipe(&[&["--json"], words].concat(), "")
    }

    /// What a command that must succeed prints with `--json`.
    #[track_caller]
    pub fn json(&self, words: &[&str]) -> Value {
        self.run(words).success().json()
    }

    /// What it prints for people.
    #[track_caller]
    pub fn text(&self, words: &[&str]) -> String {
        self.pipe(words, "").success().stdout
    }

    /// Applies a document, and gives its `seq`.
    #[track_caller]
    pub fn apply(&self, document: impl ToString, flags: &[&str]) -> u64 {
        let outcome = self.pipe(&[&["--json", "apply", "-"], flags].concat(), document.to_string());
        outcome.success().json()["seq"].as_u64().unwrap()
    }

    /// Whether each of `SUBJECT PERMISSION RESOURCE` is allowed.
    #[track_caller]
    pub fn ask(&self, questions: &[impl AsRef<str>]) -> Vec<bool> {
        let line = |question: &str| {
            let words: Vec<&str> = question.split(' ').collect();
            format!("{}\n", json!({"subject": words[0], "permission": words[1], "resource": words[2]}))
        };
        let input: String = questions.iter().map(|it| line(it.as_ref())).collect();
        let answers = self.pipe(&["--json", "check", "--batch", "-"], input).success().lines();
        answers.iter().map(|answer| answer["allowed"] == true).collect()
    }

    /// Gives each a key, for `--as`.
    pub fn give_keys(&self, principals: &[&str]) {
        principals.iter().for_each(|principal| drop(self.json(&["key", "new", principal])));
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        self.config.shutdown.cancel();
    }
}
