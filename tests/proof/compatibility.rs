//! What earlier releases stored must keep its meaning: see `stored/README.md`.

use std::fs;
use std::path::PathBuf;

use grantlog_ledger::log::Log;
use grantlog_testkit::{Dev, repo};
use serde_json::{Value, json};

use crate::support::*;

fn stored(name: &str) -> PathBuf {
    repo("tests/proof/stored/format-1").join(name)
}

fn lines(path: PathBuf) -> Vec<Value> {
    fs::read_to_string(path).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A later release may say more than an earlier one did, and nothing else.
fn says(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => then.iter().all(|(key, then)| says(&now[key], then)),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && then.iter().all(|then| now.iter().any(|now| says(now, then)))
        }
        _ => now == then,
    }
}

/// A `dev` on a copy of the stored folder, with or without its streams.
fn start(streams: bool) -> Dev {
    let scratch = tempfile::tempdir().unwrap();
    copy(&stored(""), scratch.path());
    for folder in ["data/nats", "data/views"].into_iter().filter(|_| !streams) {
        fs::remove_dir_all(scratch.path().join(folder)).unwrap();
    }
    Dev::start_in(scratch)
}

#[track_caller]
fn assert_same_answers(dev: &Dev) {
    let (queries, answers) = (lines(stored("../queries.jsonl")), lines(stored("answers.jsonl")));
    assert!(answers.len() == queries.len() && answers.iter().any(|it| it["allowed"] == true));
    for ((now, then), query) in dev.checks(&queries).iter().zip(&answers).zip(&queries) {
        assert!(["allowed", "code", "seq"].iter().all(|field| now[field] == then[field]), "{query}: {now}, was {then}");
    }
    let state = dev.json(&["show"]);
    assert!(says(&state, &lines(stored("state.json"))[0]), "{state}");
}

#[test]
fn a_stored_folder_gives_its_answers_and_takes_new_changes() {
    let mut dev = start(true);
    assert_same_answers(&dev);
    dev.rebuild();
    assert_same_answers(&dev);
    let head = dev.head();
    dev.json(&["--as", "user:zoë", "request", "glass", "--for", "1h", "--reason", "Years later"]);
    assert_eq!(dev.json(&["verify", "--key", "first.key", "--checkpoint", "checkpoint.txt"])["entries"], head + 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stored_export_verifies_its_backup_restores_and_a_newer_format_is_refused_by_name() {
    let dev = start(false);
    let verify = ["verify", "backup/acme/log.jsonl", "--key", "first.key", "--checkpoint", "checkpoint.txt"];
    let entries = offline(&dev, &verify).success().json()["entries"].clone();
    let restore = ["restore", "backup", "--keys", "keys"];
    assert_eq!(dev.json(&restore)["entries"], entries);
    assert_same_answers(&dev);

    let newer = "has format 2, and this grantlog reads format 1";
    for file in ["keys/acme.keys.jsonl", "backup/acme/vault.jsonl", "backup/acme/log.jsonl"] {
        let path = dev.scratch().join(file);
        fs::write(&path, fs::read_to_string(&path).unwrap().replacen("\"format\":1", "\"format\":2", 1)).unwrap();
        let refusal = attempt(&dev, &restore).refused("INVALID");
        assert!(refusal.contains(newer) && refusal.contains(file), "{refusal}");
    }
    assert!(failure(offline(&dev, &verify)).1.contains(newer));

    let log = Log::new(&as_service(&dev).await, "acme", 1);
    let entry = grantlog_entry::encode(&json!({"v": 2, "unheard_of": true})).unwrap();
    log.append(log.head().await.unwrap().unwrap().position, &[entry.into()]).await.unwrap().unwrap();
    assert!(attempt(&dev, &["check", "user:bo", "doc:read"]).refused("UNAVAILABLE").contains(newer));
}
