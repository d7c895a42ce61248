use std::fs;
use std::path::Path;

use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use grantlog_testkit::{Dev, eventually};
use serde_json::{Value, json};

use crate::support::*;

const ADAS_DATA: [&str; 3] = ["ada.lovelace", "analytical-engines", "7946 0321"];

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// Whatever could be a MessagePack `bin` in these bytes, with the bytes before it.
fn bins(bytes: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    (0..bytes.len()).filter_map(|at| {
        let width = [1, 2, 4].get(usize::from(bytes[at].checked_sub(0xc4)?))?;
        let size = bytes.get(at + 1..at + 1 + width)?.iter().fold(0, |size, byte| size << 8 | usize::from(*byte));
        Some((&bytes[..at], bytes[at + 1 + width..].get(..size)?))
    })
}

fn open(key: &[u8], aad: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (nonce, msg) = sealed.split_first_chunk::<24>()?;
    XChaCha20Poly1305::new_from_slice(key).ok()?.decrypt(&XNonce::from(*nonce), Payload { msg, aad }).ok()
}

/// What someone recovers who has these folders' raw files and the master key. It shares no code with the vault, and
/// does not ask NATS which bytes still count.
struct Recovered {
    raw: Vec<Vec<u8>>,
    keys: Vec<Vec<u8>>,
    /// Each with the key that opened it.
    profiles: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Recovered {
    fn from(dev: &Dev, folders: &[&Path]) -> Self {
        let paths: Vec<_> = folders.iter().flat_map(|folder| files(folder)).collect();
        let mut raw: Vec<_> = paths.iter().filter_map(|path| fs::read(path).ok()).collect();
        raw.extend(paths.iter().map(|path| path.as_os_str().as_encoded_bytes().to_vec()));
        raw.push(dev.process.output().into());
        let all: Vec<_> = raw.iter().flat_map(|file| bins(file)).collect();

        let master = hex::decode(fs::read_to_string(dev.dir().join("master.key")).unwrap().trim()).unwrap();
        let master = blake3::derive_key("grantlog v1 master key wrapping", &master);
        let wrapped = all.iter().filter(|(before, _)| before.ends_with(b"sealed"));
        let records: Vec<_> = wrapped.filter_map(|(_, bin)| open(&master, b"the key store of acme", bin)).collect();
        let keys = records.iter().flat_map(|record| bins(record)).filter(|(_, bin)| bin.len() == 32);
        let keys: Vec<_> = keys.map(|(_, key)| key.to_vec()).collect();

        let mut profiles = Vec::new();
        for (before, sealed) in &all {
            if let Some([0xc4, 32, commitment @ ..]) = before.last_chunk::<34>() {
                profiles.extend(keys.iter().filter_map(|key| Some((key.clone(), open(key, commitment, sealed)?))));
            }
        }
        Self { raw, keys, profiles }
    }

    fn key_to(&self, text: &str) -> Option<Vec<u8>> {
        self.profiles.iter().find(|(_, profile)| holds(profile, text.as_bytes())).map(|(key, _)| key.clone())
    }

    fn in_plain(&self, bytes: &[u8]) -> bool {
        self.raw.iter().any(|file| holds(file, bytes))
    }
}

fn bos_answers(dev: &Dev) -> Vec<Value> {
    let ask = |seq| ["doc:read", "doc:sign"].map(|it| json!({"subject": BO, "permission": it, "seq": seq}));
    dev.checks(&(1..=4).flat_map(ask).collect::<Vec<_>>())
}

/// Ada shows in the past as a pseudonym, which this returns, and nowhere by name.
#[track_caller]
fn assert_erased(dev: &Dev) -> String {
    assert!(!allowed_in_time(dev, &[ADA, "doc:read"]));
    assert!(!dev.allowed(&[ADA, "doc:read", "--seq", "2"]));
    for words in [&["log"][..], &["show", "--seq", "2"], &["decisions"]] {
        let shown = attempt(dev, words).success().stdout;
        // A stranger may be asked about under any name, hers too.
        let secrets = if words == ["decisions"] { &ADAS_DATA[1..] } else { &ADAS_DATA };
        assert!(!secrets.iter().any(|secret| shown.contains(secret)), "{words:?}: {shown}");
    }
    let readers = dev.json(&["list", "subjects", "doc:read", "--seq", "2"]);
    let readers: Vec<_> = readers["items"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()).collect();
    let pseudonym = readers.iter().find(|id| id.starts_with("user:anon-")).unwrap();
    assert!(readers.contains(&BO) && !readers.contains(&ADA), "{readers:?}");
    assert!(dev.allowed(&[pseudonym, "doc:read", "--seq", "2"]));
    assert!(!dev.allowed(&[pseudonym, "doc:read"]));
    assert_eq!(attempt(dev, &["check", pseudonym, "doc:sign", "--seq", "2"]).json()["code"], "INDETERMINATE");
    assert_eq!(dev.json(&["verify"])["ok"], true);
    pseudonym.to_string()
}

#[test]
fn no_file_and_no_key_in_use_brings_an_erased_person_back() {
    let mut dev = company();
    let (dir, older) = (dev.dir(), dev.scratch().join("older"));
    dev.apply(json!({"principals": [{"id": ADA, "attributes": {"team": "analytical-engines-2"}}]}));
    dev.json(&["key", "new", ADA]);
    assert!(dev.allowed(&[ADA, "doc:sign", "--context", "note=analytical-engines"]));
    assert!(!dev.allowed(&[BO, "user:update", ADA]));
    assert!(dev.allowed(&[BO, "doc:read", "--on-behalf-of", ADA]));
    eventually("the decision", || {
        (attempt(&dev, &["decisions"]).success().stdout.matches(ADA).count() >= 3).then_some(())
    });
    let log_and_vault = ["GRANTLOG_LOG_acme_1", "GRANTLOG_VAULT_acme"];
    while_stopped(&mut dev, |_| log_and_vault.iter().for_each(|it| copy(&streams(&dir).join(it), &older.join(it))));
    let answers = bos_answers(&dev);

    let before = Recovered::from(&dev, &[&dir]);
    assert!(ADAS_DATA.iter().all(|data| before.key_to(data).is_some() && !before.in_plain(data.as_bytes())));
    let adas_key = before.key_to(ADA).unwrap();

    assert_eq!(dev.json(&["erase", ADA, "--reason", "request 44"])["seq"], 5);
    // NATS answers once a stream's folder is renamed, and removes it a moment later.
    let after = eventually("the old key store's files to go", || {
        Some(Recovered::from(&dev, &[&dir, &older])).filter(|found| !found.keys.contains(&adas_key))
    });
    assert!(after.key_to(BO).is_some() && !after.in_plain(&adas_key));
    assert!(ADAS_DATA.iter().all(|data| after.key_to(data).is_none() && !after.in_plain(data.as_bytes())));

    assert!(!attempt(&dev, &["decisions"]).success().stdout.contains(ADAS_DATA[0]));

    let pseudonym = assert_erased(&dev);
    assert_eq!(bos_answers(&dev), answers);
    dev.rebuild();
    assert_eq!((assert_erased(&dev), bos_answers(&dev)), (pseudonym.clone(), answers.clone()));

    while_stopped(&mut dev, |_| log_and_vault.iter().for_each(|it| copy(&older.join(it), &streams(&dir).join(it))));
    assert!(attempt(&dev, &["check", BO, "doc:read"]).refused("UNAVAILABLE").contains("was destroyed"));
    assert_eq!(dev.json(&["recover", "--reason", "an older copy"])["erased"], 1);
    assert_eq!((assert_erased(&dev), bos_answers(&dev)), (pseudonym, answers));
}

#[test]
fn a_hold_blocks_erasure_and_a_person_may_only_ask_for_their_own() {
    let dev = company();
    dev.json(&["key", "new", ADA]);
    attempt(&dev, &["--as", ADA, "erase", BO, "--reason", "spite"]).refused("FORBIDDEN");
    let request = dev.json(&["--as", ADA, "erase", ADA, "--reason", "leaving"]);
    let request = request["id"].as_str().unwrap();
    attempt(&dev, &["--as", ADA, "approve", request]).refused("FORBIDDEN");

    dev.apply(json!({"holds": [{"person": ADA, "reason": "Case 114"}]}));
    for words in [&["erase", ADA, "--reason", "asked"][..], &["approve", request]] {
        assert!(attempt(&dev, words).exits(2).stdout.contains("Case 114"));
    }
    assert!(dev.allowed(&[ADA, "doc:sign"]));
    dev.apply(json!({"remove": {"holds": [ADA]}}));
    dev.json(&["approve", request]);
    assert_erased(&dev);

    dev.apply(json!({"principals": [{"id": ADA}]}));
    assert!(!dev.allowed(&[ADA, "doc:read"]), "a new person of that name inherits nothing");
    dev.apply(json!({"remove": {"principals": [BO]}}));
    dev.json(&["erase", BO, "--reason", "left long ago"]);
    assert!(!attempt(&dev, &["log"]).success().stdout.contains(BO));
}
