use std::fs;

use grantlog_testkit::Dev;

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
    for file in ["log.jsonl", "vault.jsonl"] {
        copy(&dev.scratch().join("old"), &dev.scratch().join("damaged"));
        let path = dev.scratch().join("damaged/acme").join(file);
        let mut bytes = fs::read(&path).unwrap();
        // Within both people's ciphertext, or the last entry.
        let (one, other) = (bytes.len() - 60, bytes.len() - 360);
        [one, other].into_iter().for_each(|at| bytes[at] = if bytes[at] == b'A' { b'B' } else { b'A' });
        fs::write(path, bytes).unwrap();
        attempt(&dev, &["restore", "damaged", "--keys", "keys"]).exits(2);
        attempt(&dev, &["check", BO, "doc:read"]).refused("NOT_FOUND");
    }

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
