use std::fs;

use grantlog_testkit::eventually;
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn an_export_and_proofs_verify_with_no_server() {
    let mut dev = company();
    let key = dev.setting("ledger_key");
    dev.json(&["checkpoint", "--out", "early.txt"]);
    grant(&dev, "doc:print");
    dev.json(&["key", "new", BO]);
    for verb in ["export", "checkpoint", "verify"] {
        attempt(&dev, &["--as", BO, verb]).refused("FORBIDDEN");
    }
    grant(&dev, "ledger:audit");
    assert_eq!(dev.json(&["--as", BO, "verify", "--checkpoint", "early.txt"])["entries"], 5);
    assert_eq!(dev.json(&["--as", BO, "export", "--out", "log.jsonl"])["entries"], 5);
    dev.json(&["prove", "--seq", "3", "--out", "third.json"]);
    dev.json(&["prove", "--since", "early.txt", "--out", "grown.json"]);
    attempt(&dev, &["prove", "--seq", "6"]).refused("INVALID");
    dev.process.terminate();

    let verify = |words: &[&str]| offline(&dev, &[&["verify", "--key", &key], words].concat());
    let (read, write) = (
        |name| fs::read_to_string(dev.scratch().join(name)).unwrap(),
        |bytes: &[u8]| fs::write(dev.scratch().join("edited"), bytes).unwrap(),
    );
    assert_eq!(verify(&["log.jsonl", "--checkpoint", "early.txt"]).success().json()["entries"], 5);
    assert_eq!(failure(offline(&dev, &["verify", "log.jsonl", "--key", &"ab".repeat(32)])).0, 1);
    verify(&["absent.jsonl"]).refused("NOT_FOUND");
    verify(&["log.jsonl", "--checkpoint", "log.jsonl"]).refused("INVALID");

    let export = read("log.jsonl");
    let mut lines: Vec<_> = export.lines().collect();
    lines.swap(3, 4);
    write(lines.join("\n").as_bytes());
    assert_eq!(failure(verify(&["edited"])).0, 3);
    let windows = format!("\u{feff}{}", export.replace('\n', "\r\n"));
    write(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    verify(&["edited"]).success();

    verify(&["--proof", "third.json"]).success();
    verify(&["--proof", "grown.json", "--checkpoint", "early.txt"]).success();
    verify(&["--proof", "grown.json"]).refused("INVALID");
    let mut moved: Value = serde_json::from_str(&read("third.json")).unwrap();
    moved["seq"] = json!(4);
    write(moved.to_string().as_bytes());
    assert_eq!(failure(verify(&["--proof", "edited"])).0, 4);
}

#[test]
fn a_rolled_back_server_and_its_forked_history_fail_against_a_kept_checkpoint() {
    let mut dev = company();
    while_stopped(&mut dev, |dev| copy(&streams(&dev.dir()), &dev.scratch().join("older")));
    grant(&dev, "doc:print");
    grant(&dev, "doc:copy");
    dev.json(&["checkpoint", "--out", "kept.txt"]);
    while_stopped(&mut dev, |dev| copy(&dev.scratch().join("older"), &streams(&dev.dir())));

    let key = dev.setting("ledger_key");
    let fails = |entries: u64, seq: u64, problem: &str| {
        dev.json(&["export", "--out", "log.jsonl"]);
        for words in [&["verify"][..], &["verify", "log.jsonl", "--key", &key]] {
            assert_eq!(dev.json(words)["entries"], entries, "it is validly signed");
            let found = failure(attempt(&dev, &[words, &["--checkpoint", "kept.txt"]].concat()));
            assert!(found.0 == seq && found.1.contains(problem), "{found:?}");
        }
        dev.json(&["prove", "--since", "kept.txt", "--out", "grown.json"]);
        assert_eq!(failure(attempt(&dev, &["verify", "--proof", "grown.json", "--checkpoint", "kept.txt"])).0, seq);
    };
    fails(2, 3, "rolled back");
    for permission in ["doc:a", "doc:b", "doc:c"] {
        grant(&dev, permission);
    }
    fails(5, 4, "forked");
    eventually("the alert", || attempt(&dev, &["alerts"]).stdout.contains("verification_failed").then_some(()));
}
