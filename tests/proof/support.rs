use std::fs;
use std::path::{Path, PathBuf};

use grantlog_testkit::{Dev, Outcome, grantlog, run};
use serde_json::{Value, json};

pub const ADA: &str = "user:ada.lovelace@example.org";
pub const BO: &str = "user:bo.diddley@example.org";

/// Two entries: Ada and Bo may read, and Ada, by her attribute, may also sign.
pub fn company() -> Dev {
    let dev = Dev::with_org("acme", "none");
    dev.apply(json!({
        "principals": [
            {"id": ADA, "attributes": {"team": "analytical-engines"}, "personal": {"phone": "+44 20 7946 0321"}},
            {"id": BO, "attributes": {"team": "rhythm-section"}},
        ],
        "groups": [{"id": "staff", "members": [ADA, BO]}],
        "bindings": [
            {"id": "read", "principal": "group:staff", "permissions": ["doc:read"]},
            {"principal": "group:staff", "permissions": ["doc:sign"], "when": {"user.team": {"starts_with": "ana"}}},
        ],
    }));
    dev
}

/// One more entry, which lets Bo do this.
pub fn grant(dev: &Dev, permission: &str) -> u64 {
    dev.apply(json!({"bindings": [{"principal": BO, "permissions": [permission]}]}))
}

/// `grantlog --json WORDS` in the test's folder, with no server to reach.
pub fn offline(dev: &Dev, words: &[&str]) -> Outcome {
    run(grantlog(words).args(["--json", "--dir", "nowhere"]).current_dir(dev.scratch()), "")
}

pub fn attempt(dev: &Dev, words: &[&str]) -> Outcome {
    dev.run(&[&["--json"], words].concat())
}

/// The `first_bad_seq` and `problem` of a verification that must fail.
#[track_caller]
pub fn failure(outcome: Outcome) -> (u64, String) {
    let verdict = outcome.exits(1).json();
    assert_eq!(verdict["ok"], false);
    (verdict["first_bad_seq"].as_u64().unwrap(), verdict["problem"].as_str().unwrap().into())
}

pub fn files(folder: &Path) -> Vec<PathBuf> {
    let listed = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    listed.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Makes `to` a copy of `from`.
pub fn copy(from: &Path, to: &Path) {
    fs::remove_dir_all(to).ok();
    for file in files(from) {
        let target = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::copy(file, target).unwrap();
    }
}

/// The folder in which nats-server keeps each stream's files.
pub fn streams(dir: &Path) -> PathBuf {
    dir.join("nats/jetstream/LEDGER/streams")
}

/// Stops `dev`, lets `work` at its files, and starts it again with no views, as if on a new machine.
pub fn while_stopped(dev: &mut Dev, work: impl FnOnce(&Dev)) {
    assert_eq!(dev.process.terminate(), 0);
    work(dev);
    dev.rebuild();
}

/// A connection with the sequencer's rights.
pub async fn as_service(dev: &Dev) -> async_nats::Client {
    let settings: Value = serde_json::from_slice(&fs::read(dev.dir().join("service.json")).unwrap()).unwrap();
    let server: async_nats::ServerAddr = settings["nats_url"].as_str().unwrap().parse().unwrap();
    let (user, password) = (server.username().unwrap().into(), server.password().unwrap().into());
    async_nats::ConnectOptions::with_user_and_password(user, password).connect(server).await.unwrap()
}

/// Whether `check` allows, once the organization answers.
pub fn allowed_in_time(dev: &Dev, words: &[&str]) -> bool {
    grantlog_testkit::eventually("an answer", || {
        attempt(dev, &[&["check"], words].concat()).json()["allowed"].as_bool()
    })
}
