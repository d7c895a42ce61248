//! What the tests share: a real `grantlog dev`, a bare nats-server, snapshots and the tools that `tests/setup` installs.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod dev;
mod run;
mod tools;

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

pub use dev::Dev;
pub use grantlog_nats::find as nats_server;
pub use run::{Outcome, Process, binary, grantlog, run};
pub use tools::{python, set_up, venv};

/// A path in the repository.
pub fn repo(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}

/// Fails unless the repository's file holds `text`. With `GRANTLOG_UPDATE=1` it writes the file instead.
#[track_caller]
pub fn snapshot(path: &str, text: &str) {
    let file = repo(path);
    if env::var_os("GRANTLOG_UPDATE").is_some_and(|it| it == "1") {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        return fs::write(file, text).unwrap();
    }
    let kept = fs::read_to_string(file).unwrap_or_default();
    let same = kept.lines().zip(text.lines()).take_while(|(kept, now)| kept == now).count();
    assert!(
        kept == text,
        "{path} differs from line {}:\n  kept: {:?}\n  now:  {:?}\nIf that is meant, run this test with GRANTLOG_UPDATE=1.",
        same + 1,
        kept.lines().nth(same),
        text.lines().nth(same),
    );
}

/// Asks until `probe` gives something, and fails after two minutes.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    let mut pause = Duration::from_millis(10);
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "timed out waiting for {what}");
        thread::sleep(pause);
        pause = (pause * 5 / 4).min(Duration::from_millis(250));
    }
}

/// A loopback port that was free a moment ago.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A nats-server with JetStream and no credentials, in a temporary folder.
pub struct Nats {
    server: Option<grantlog_nats::Server>,
    port: u16,
    folder: tempfile::TempDir,
}

impl Nats {
    /// Starts one on a free port.
    pub fn start() -> Self {
        let mut nats = Self { server: None, port: 0, folder: tempfile::tempdir().unwrap() };
        nats.restart();
        nats
    }

    /// Where it listens.
    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    /// The folder with its store.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Stops it, and keeps its store.
    pub fn stop(&mut self) {
        self.server = None;
    }

    /// Starts it again on the same store and port.
    pub fn restart(&mut self) {
        self.stop();
        let server = grantlog_nats::Server::start(self.folder.path(), self.port, "").unwrap();
        self.port = server.port();
        self.server = Some(server);
    }
}
