//! What `grantlog init` writes, for servers on loopback, and the ways to reach them.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use async_nats::{ConnectOptions, ServerAddr};
use grantlog_client::Client;
use grantlog_testkit::{Outcome, eventually, grantlog, nats_server, run};
use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::node::Node;

pub const ORGS: [&str; 2] = ["acme", "globex"];
/// How far above a server's port `init` puts the one for its peers.
pub const ROUTE_OFFSET: u16 = 2000;

/// A free port, with a free one for peers. Both are below those that the system hands out, so they stay free while
/// their process is down.
pub fn spare_port() -> u16 {
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    eventually("a port", || {
        Some(rand::random_range(12_000..30_000)).filter(|port| is_free(*port) && is_free(port + ROUTE_OFFSET))
    })
}

pub struct Site {
    pub runtime: Runtime,
    pub ports: Vec<u16>,
    scratch: TempDir,
}

impl Site {
    pub fn init(servers: usize) -> Self {
        let ports: Vec<_> = (0..servers).map(|_| spare_port()).collect();
        let site = Self {
            runtime: Runtime::new().unwrap(),
            ports,
            scratch: TempDir::with_prefix("grantlog-faults-").unwrap(),
        };
        let servers: Vec<_> = site.ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
        let gateway = format!("127.0.0.1:{}", spare_port());
        site.run(&["init", "--servers", &servers.join(","), "--gateway", &gateway, "--orgs", &ORGS.join(",")])
            .success();
        site
    }

    /// A path in the deployment's folder.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.scratch("deployment").join(path)
    }

    /// A path beside the deployment's folder.
    pub fn scratch(&self, name: impl AsRef<Path>) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Runs `grantlog --json WORDS` as the operator.
    pub fn run(&self, words: &[&str]) -> Outcome {
        run(grantlog(&["--json"]).args(words).env("GRANTLOG_DIR", self.path("")).current_dir(&self.scratch), "")
    }

    /// Runs it until it succeeds, as one does while services start.
    pub fn insist(&self, words: &[&str]) -> Outcome {
        let attempt = || Some(self.run(words)).filter(|it| it.code == 0 || !it.stdout.contains("UNAVAILABLE"));
        eventually(&words.join(" "), attempt).success()
    }

    /// Replaces text in one of the deployment's files.
    pub fn edit(&self, file: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(file)).unwrap();
        assert!(text.contains(from), "{file} lacks {from}");
        fs::write(self.path(file), text.replace(from, to)).unwrap();
    }

    /// A field of one of the deployment's JSON files.
    pub fn setting(&self, file: &str, field: &str) -> String {
        let settings: Value = serde_json::from_slice(&fs::read(self.path(file)).unwrap()).unwrap();
        settings[field].as_str().unwrap().to_owned()
    }

    /// The server at an index, started as the manual says.
    pub fn server(&self, index: usize, store: Option<&Path>) -> Node {
        let name = format!("nats-{}", index + 1);
        let mut command = Command::new(nats_server().unwrap());
        command.args(["-c", "nats.conf"]).current_dir(self.path(&name));
        store.inspect(|store| std::os::unix::fs::symlink(store, self.path(&name).join("data")).unwrap());
        self.node(name, &command)
    }

    /// The command of a service, which has its own folder and no more.
    pub fn service(&self, kind: &str, port: u16) -> Command {
        let mut command = grantlog(&["serve", kind, "--dir", ".", "--listen", &format!("127.0.0.1:{port}")]);
        command.current_dir(self.path(kind));
        command
    }

    pub fn node(&self, name: String, command: &Command) -> Node {
        let log = self.scratch(format!("{name}.log"));
        Node::new(name, command, log)
    }

    /// Connects with the credentials in a settings file, trying the servers from the index `first`.
    pub fn connect(&self, file: &str, first: usize, options: ConnectOptions) -> async_nats::Client {
        let mut servers: Vec<ServerAddr> =
            self.setting(file, "nats_url").split(',').map(|it| it.parse().unwrap()).collect();
        servers.rotate_left(first);
        let options = options
            .user_and_password(servers[0].username().unwrap().into(), servers[0].password().unwrap().into())
            .add_root_certificates(self.path("ca.pem"))
            .retain_servers_order()
            .ping_interval(Duration::from_secs(3))
            .reconnect_delay_callback(|_| Duration::from_millis(200))
            .retry_on_initial_connect();
        self.runtime.block_on(options.connect(servers)).unwrap()
    }

    /// The operator, on the credentials of an organization's applications.
    pub fn client(&self, org: &str, first: usize) -> Client {
        let nats = self.connect(&format!("clients/{org}/client.json"), first, ConnectOptions::new());
        let key = fs::read_to_string(self.path("operator.key")).unwrap().parse().unwrap();
        Client::new(nats, org).unwrap().with_key(key).with_timeout(Duration::from_secs(2))
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.scratch.disable_cleanup(true);
            eprintln!("Every process's output is kept in {}", self.scratch.path().display());
        }
    }
}
