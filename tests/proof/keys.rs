use std::fs;

use grantlog_testkit::eventually;

use crate::support::*;

#[test]
fn history_verifies_under_the_keys_of_its_day() {
    let mut dev = company();
    let old = dev.setting("ledger_key");
    dev.json(&["checkpoint", "--out", "kept.txt"]);
    dev.json(&["key", "new", "operator:root", "--replace"]);
    let staged = dev.json(&["key", "rotate", "ledger", "--stage"]);
    assert_eq!((dev.head(), dev.setting("ledger_key")), (3, old.clone()));
    let new = dev.json(&["key", "rotate", "ledger"])["key"].as_str().unwrap().to_owned();
    assert!(staged["key"] == new && new != old && dev.setting("ledger_key") == new);

    for entries in [4, 5] {
        dev.json(&["export", "--out", "log.jsonl"]);
        for key in [&old, &new] {
            let verified = offline(&dev, &["verify", "log.jsonl", "--key", key, "--checkpoint", "kept.txt"]);
            assert_eq!(verified.success().json()["entries"], entries);
        }
        grant(&dev, &format!("doc:after{entries}"));
    }
    dev.json(&["org", "create", "later", "--presets", "none"]);
    assert_eq!(dev.json(&["--org", "later", "verify"])["entries"], 1);
    dev.rebuild();
    assert!(dev.allowed(&[BO, "doc:after5"]));
}

#[test]
fn after_a_rotation_the_old_master_key_opens_nothing() {
    let mut dev = company();
    let file = dev.dir().join("master.key");
    let old = fs::read_to_string(&file).unwrap();
    dev.json(&["backup", "--out", "backup", "--keys", "keys"]);
    dev.json(&["key", "rotate", "master"]);
    let new = fs::read_to_string(&file).unwrap();
    assert!(new.lines().count() == 1 && !new.contains(old.trim()));

    dev.apply("{principals: [{id: 'user:cy'}], bindings: [{principal: 'user:cy', permissions: ['doc:read']}]}");
    dev.json(&["checkpoint"]);
    assert!(attempt(&dev, &["restore", "backup", "--keys", "keys"]).exits(2).stdout.contains("master key"));
    while_stopped(&mut dev, |_| fs::write(&file, old).unwrap());
    assert!(attempt(&dev, &["check", ADA, "doc:sign"]).refused("UNAVAILABLE").contains("master key"));
    fs::write(&file, new).unwrap();
    assert!(allowed_in_time(&dev, &[ADA, "doc:sign"]) && dev.allowed(&["user:cy", "doc:read"]));
}

#[test]
fn the_ledgers_key_gives_an_administrator_a_new_key_and_raises_an_alert() {
    let dev = company();
    let lost = dev.json(&["key", "new", "operator:root", "--replace"]);
    fs::remove_file(lost["file"].as_str().unwrap()).unwrap();
    dev.try_apply("roles: [{id: clerk}]", &[]).refused("UNAUTHORIZED");

    attempt(&dev, &["key", "recover", BO]).refused("FORBIDDEN");
    let recovered = dev.json(&["key", "recover", "operator:root"]);
    assert_eq!(dev.json(&["key", "list", "operator:root"])["items"], serde_json::json!([recovered["public"]]));
    assert_eq!(grant(&dev, "doc:print"), 5);
    assert_eq!(dev.json(&["verify"])["entries"], 5);
    eventually("the alert", || attempt(&dev, &["alerts"]).stdout.contains("key_recovered").then_some(()));
}
