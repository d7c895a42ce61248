//! A real `grantlog dev` with a workload in it.

use std::process::Command;
use std::sync::Once;
use std::time::Instant;

use grantlog_client::{ChangeOptions, Client, SecretKey};
use grantlog_model::Query;
use grantlog_testkit::{Dev, Process, repo, run};
use grantlog_workload::Workload;

use crate::engine::Engine;
use crate::{ORG, Scale};

pub struct Deployment {
    pub dev: Dev,
    pub nats: async_nats::Client,
    /// Signs as the operator.
    pub client: Client,
    pub load_seconds: f64,
    pub queries: Vec<Query>,
}

/// S and M, each with the answers that the engine in this process gives.
pub struct Loaded {
    pub small: (Deployment, Vec<bool>),
    pub medium: (Deployment, Vec<bool>),
}

pub async fn loaded<'a>(slot: &'a mut Option<Loaded>, scale: &Scale) -> &'a Loaded {
    if slot.is_none() {
        let load =
            async |workload| (Deployment::new(workload).await, Engine::new(workload).answers(&workload.queries()));
        *slot = Some(Loaded { small: load(&scale.small).await, medium: load(&scale.medium).await });
    }
    slot.as_ref().unwrap()
}

/// The binary is another package's, which cargo does not build for this one.
fn build_binary() {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| {
        // `cargo test --workspace` has just built it, with features that another build would compile afresh.
        if !(cfg!(debug_assertions) && grantlog_testkit::binary().exists()) {
            let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
            let mut cargo = Command::new(env!("CARGO"));
            cargo.current_dir(repo("")).args(["build", "--locked", "--bin", "grantlog", "--profile", profile]);
            assert!(cargo.status().unwrap().success(), "the binary did not build");
        }
    });
}

pub async fn connect(url: &str) -> async_nats::Client {
    let login = url.trim_start_matches("nats://").split_once('@').and_then(|(login, _)| login.split_once(':'));
    let with_login = |(user, password): (&str, &str)| {
        async_nats::ConnectOptions::with_user_and_password(user.into(), password.into())
    };
    login.map(with_login).unwrap_or_default().connect(url).await.unwrap()
}

/// A process's resident bytes.
pub fn resident(process: u32) -> f64 {
    let kilobytes = run(Command::new("ps").args(["-o", "rss=", "-p", &process.to_string()]), "").success().stdout;
    kilobytes.trim().parse::<f64>().unwrap() * 1024.0
}

impl Deployment {
    pub async fn new(workload: &Workload) -> Self {
        build_binary();
        let dev = Dev::with_org(ORG, "none");
        let nats = connect(&dev.setting("nats_url")).await;
        let client = Client::new(nats.clone(), ORG).unwrap().with_key(operator_key(&dev));
        let (start, mut seq) = (Instant::now(), 0);
        for document in workload.documents(ORG) {
            seq = client.change(document, ChangeOptions::default()).await.unwrap().seq;
        }
        client.check(&Query { min_seq: Some(seq), ..workload.questions[0].query() }).await.unwrap();
        Self { dev, nats, client, load_seconds: start.elapsed().as_secs_f64(), queries: workload.queries() }
    }

    /// Where the services connect, with their credentials.
    pub fn service_url(&self) -> String {
        let settings: serde_json::Value =
            serde_json::from_slice(&std::fs::read(self.dev.dir().join("service.json")).unwrap()).unwrap();
        settings["nats_url"].as_str().unwrap().to_owned()
    }

    /// One more projector, with views of its own, and the seconds until it could answer.
    pub fn projector(&self) -> (Process, f64) {
        let start = Instant::now();
        let process = Process::spawn(&mut self.dev.command(&["serve", "projector", "--views", "other-views"]));
        while !process.output().contains(" is ready") {
            assert!(start.elapsed().as_secs() < 900, "the projector did not start: {}", process.output());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        (process, start.elapsed().as_secs_f64())
    }
}

pub fn operator_key(dev: &Dev) -> SecretKey {
    std::fs::read_to_string(dev.dir().join("operator.key")).unwrap().trim().parse().unwrap()
}
