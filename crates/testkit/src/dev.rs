//! A real `grantlog dev`, and the command line that talks to it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::{Outcome, Process, grantlog, run};

/// One `grantlog dev` on free ports, in a temporary folder. Dropping it kills it.
pub struct Dev {
    /// The running `dev`.
    pub process: Process,
    org: Option<String>,
    scratch: TempDir,
}

impl Dev {
    /// Starts one with no organization.
    #[track_caller]
    pub fn start() -> Self {
        Self::start_in(tempfile::tempdir().unwrap())
    }

    /// Starts one whose directory is `data` in `scratch`, which may be there already.
    #[track_caller]
    pub fn start_in(scratch: TempDir) -> Self {
        Self { process: launch(&scratch.path().join("data")), org: None, scratch }
    }

    /// Starts one with an organization. `presets` is as for `org create`: `fleet,tools` or `none`.
    #[track_caller]
    pub fn with_org(org: &str, presets: &str) -> Self {
        let mut dev = Self::start();
        dev.create_org(org, presets);
        dev
    }

    /// Creates an organization, which later commands address unless they have `--org`.
    #[track_caller]
    pub fn create_org(&mut self, org: &str, presets: &str) {
        self.org = Some(org.to_owned());
        self.run(&["org", "create", org, "--presets", presets]).success();
    }

    /// Kills it with SIGKILL if it is running, and starts it again on new ports.
    #[track_caller]
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = launch(&self.dir());
    }

    /// Kills it, deletes its views and starts it again.
    #[track_caller]
    pub fn rebuild(&mut self) {
        self.process.kill();
        fs::remove_dir_all(self.dir().join("views")).unwrap();
        self.restart();
    }

    /// Its `--dir`.
    pub fn dir(&self) -> PathBuf {
        self.scratch().join("data")
    }

    /// A folder for the test's own files, and the working directory of its commands.
    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    /// A field of `client.json`: `nats_url`, `http_url` or `ledger_key`.
    #[track_caller]
    pub fn setting(&self, name: &str) -> String {
        let settings: Value = serde_json::from_slice(&fs::read(self.dir().join("client.json")).unwrap()).unwrap();
        settings[name].as_str().unwrap().to_owned()
    }

    /// `grantlog WORDS`, aimed at this `dev` and not yet run.
    pub fn command(&self, words: &[&str]) -> Command {
        let mut command = grantlog(words);
        command.current_dir(self.scratch()).env("GRANTLOG_DIR", self.dir());
        command.envs(self.org.iter().map(|org| ("GRANTLOG_ORG", org)));
        command
    }

    /// A second gateway, on the NATS of this `dev`, and its address.
    pub fn gateway(&self, flags: &[&str]) -> (Process, String) {
        let words = [&["serve", "gateway", "--listen", "127.0.0.1:0", "--views", "gateway-views"], flags].concat();
        let mut process = Process::spawn(&mut self.command(&words));
        process.wait_for(" is ready on ");
        let address = process.output().split(" is ready on ").nth(1).unwrap().lines().next().unwrap().to_owned();
        (process, address)
    }

    /// Runs `grantlog WORDS`.
    #[track_caller]
    pub fn run(&self, words: &[&str]) -> Outcome {
        self.pipe(words, "")
    }

    /// Runs `grantlog WORDS` with `input` on its standard input.
    #[track_caller]
    pub fn pipe(&self, words: &[&str], input: impl AsRef<[u8]>) -> Outcome {
        run(&mut self.command(words), input)
    }

    /// What `grantlog --json WORDS` prints. It must succeed.
    #[track_caller]
    pub fn json(&self, words: &[&str]) -> Value {
        self.run(&[&["--json"], words].concat()).success().json()
    }

    /// Applies a document in YAML or JSON, which must land. Returns its `seq`.
    #[track_caller]
    pub fn apply(&self, document: impl ToString) -> u64 {
        self.try_apply(document, &[]).success().json()["seq"].as_u64().unwrap()
    }

    /// Runs `apply --json` on a document, with more flags.
    #[track_caller]
    pub fn try_apply(&self, document: impl ToString, flags: &[&str]) -> Outcome {
        self.pipe(&[&["--json", "apply", "-"], flags].concat(), document.to_string())
    }

    /// Whether `grantlog check WORDS` allows. An error fails the test.
    #[track_caller]
    pub fn allowed(&self, words: &[&str]) -> bool {
        let outcome = self.run(&[&["--json", "check"], words].concat());
        let allowed = outcome.json()["allowed"] == true;
        outcome.exits(i32::from(!allowed));
        allowed
    }

    /// The answer to each query, from `check --batch`. All must be answered.
    #[track_caller]
    pub fn checks(&self, queries: &[Value]) -> Vec<Value> {
        let input: String = queries.iter().map(|query| format!("{query}\n")).collect();
        let answers = self.pipe(&["--json", "check", "--batch", "-"], input).success().lines();
        assert_eq!(answers.len(), queries.len());
        answers
    }

    /// The `seq` of the newest entry.
    #[track_caller]
    pub fn head(&self) -> u64 {
        self.run(&["--json", "check", "operator:root", "ledger:read"]).json()["seq"].as_u64().unwrap()
    }
}

#[track_caller]
fn launch(dir: &Path) -> Process {
    let mut process = Process::spawn(grantlog(&["dev", "--nats-port", "0", "--http-port", "0", "--dir"]).arg(dir));
    process.wait_for(" is ready");
    process
}
