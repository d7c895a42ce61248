use std::fs;

use grantlog_entry::Tree;
use grantlog_testkit::Dev;
use serde_json::json;

use crate::support::*;

fn lose_streams(dev: &mut Dev, prefix: &str) {
    while_stopped(dev, |dev| {
        let all = fs::read_dir(streams(&dev.dir())).unwrap().flatten();
        let lost = all.filter(|stream| stream.file_name().to_string_lossy().starts_with(prefix));
        lost.for_each(|stream| fs::remove_dir_all(stream.path()).unwrap());
    });
}

#[test]
fn a_restore_verifies_and_applies_every_erasure_again() {
    let mut dev = company();
    attempt(&dev, &["backup", "--out", "old", "--keys", "old/keys"]).refused("INVALID");
    dev.apply(format!("holds: [{{person: '{ADA}', reason: lifted after the backup}}]"));
    dev.json(&["backup", "--out", "old", "--keys", "old-keys"]);
    dev.apply(format!("remove: {{holds: ['{ADA}']}}"));
    dev.json(&["erase", ADA, "--reason", "request 44"]);
    dev.json(&["backup", "--out", "new", "--keys", "keys"]);

    lose_streams(&mut dev, "GRANTLOG");
    let refusal = |file: &str, damage: &dyn Fn(&mut Vec<u8>)| {
        copy(&dev.scratch().join("old"), &dev.scratch().join("damaged"));
        let path = dev.scratch().join("damaged/acme").join(file);
        let mut bytes = fs::read(&path).unwrap();
        damage(&mut bytes);
        fs::write(path, bytes).unwrap();
        let refusal = attempt(&dev, &["restore", "damaged", "--keys", "keys"]).exits(2).stdout;
        attempt(&dev, &["check", BO, "doc:read"]).refused("NOT_FOUND");
        refusal
    };
    let alter = |bytes: &mut Vec<u8>| {
        let byte = bytes.iter_mut().nth_back(60).unwrap();
        *byte = if *byte == b'A' { b'B' } else { b'A' };
    };
    assert!(refusal("log.jsonl", &alter).contains("log.jsonl fails at entry 3"));
    assert!(refusal("vault.jsonl", &alter).contains("vault.jsonl: it is damaged"));
    let root = Tree::default().root(0);
    let empty = json!({"kind": "grantlog vault", "format": 1, "org": "acme", "messages": 0, "root": root});
    assert!(refusal("vault.jsonl", &|bytes| *bytes = empty.to_string().into()).contains("lacks a profile"));

    let restored = dev.json(&["restore", "old", "--keys", "keys"]);
    assert!(restored["entries"] == 4 && restored["erased"] == 1, "{restored}");
    assert!(allowed_in_time(&dev, &[BO, "doc:read"]));
    assert!(!dev.allowed(&[ADA, "doc:read"]) && !dev.allowed(&[ADA, "doc:read", "--seq", "2"]));
    assert_eq!(dev.json(&["restore", "old", "--keys", "old-keys"])["entries"], 4, "a second time adds nothing");
    attempt(&dev, &["backup", "--out", "new", "--keys", "keys"]).refused("CONFLICT");
    attempt(&dev, &["restore", "new", "--keys", "keys"]).refused("CONFLICT");
    assert_eq!(dev.json(&["restore", "new", "--keys", "keys", "--force"])["lost"], 1);

    // A key store that is lost is no erasure, and an old one brings nobody back whom the log erases.
    lose_streams(&mut dev, "GRANTLOG_KEYS");
    assert!(attempt(&dev, &["check", BO, "doc:read"]).refused("UNAVAILABLE").contains("key store"));
    dev.json(&["restore", "old", "--keys", "old-keys"]);
    assert!(allowed_in_time(&dev, &[BO, "doc:read"]));
    assert!(!dev.allowed(&[ADA, "doc:read", "--seq", "2"]));
    assert_eq!(grant(&dev, "doc:print"), 7);
    assert_eq!(dev.json(&["verify"])["entries"], 7);
}

#[test]
fn a_restore_keeps_a_rotation_and_shows_that_decisions_were_lost() {
    let mut dev = company();
    assert!(dev.allowed(&[BO, "doc:read"]));
    assert!(!attempt(&dev, &["decisions"]).success().stdout.contains("damaged"));
    dev.json(&["backup", "--out", "backup", "--keys", "keys"]);
    dev.json(&["key", "rotate", "ledger"]);
    let current = dev.setting("ledger_key");

    lose_streams(&mut dev, "GRANTLOG");
    let restore = || dev.json(&["restore", "backup", "--keys", "keys"])["rotated"].clone();
    assert_eq!([restore(), restore()], [true, false]);
    assert!(allowed_in_time(&dev, &[BO, "doc:read"]));
    dev.json(&["export", "--out", "log.jsonl"]);
    offline(&dev, &["verify", "log.jsonl", "--key", &current]).success();
    let decisions = attempt(&dev, &["decisions"]).success();
    assert!((decisions.stdout + &decisions.stderr).contains("damaged"));
}
