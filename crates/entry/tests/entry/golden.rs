//! `schemas/golden-entries.json` pins the stored format: these entries must keep these bytes for good.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use grantlog_entry::{Change, Delegation, Verifier};
use grantlog_model::record::{Delegate, Entity, Identity, Person, Profile, Visibility};
use grantlog_model::{Bytes32, Event, Uid};
use serde_json::{Value, json};

use crate::log::*;

const GATEWAY: u8 = 5;
const PERSON: Uid = Uid(0x0123_4567_89ab_cdef);
const PROFILE: &str = r#"{"salt":"0909090909090909090909090909090909090909090909090909090909090909","id":"user:ada"}"#;

fn log() -> Log {
    let delegate = Delegate { id: "gateway".into(), public: key(GATEWAY).public() };
    let mut log = Log::founded(LEDGER, vec![Event::Put { uid: Uid(301), record: delegate.into() }]);
    let person = Person { commitment: Profile::commitment(PERSON, PROFILE.as_bytes()), profile: None };
    let entity = Entity {
        id: Identity::Person(Box::new(person)),
        principal: true,
        disabled: false,
        ou: Uid::ROOT,
        owner: Some(PERSON),
        visibility: Visibility::Private,
        details: None,
    };
    let delegated = Change {
        delegate: Some(Delegation { issuer: "https://login.example.com".into(), token: Bytes32([6; 32]) }),
        expect_seq: Some(1),
        reason: Some("Einführung".into()),
        ..log.change(Uid::FOUNDER, &key(GATEWAY), vec![Event::Put { uid: PERSON, record: entity.into() }])
    };
    log.append(&delegated, &key(GATEWAY));
    let mut log = log.rotated(NEXT_LEDGER);
    log.add(vec![Event::Erase { person: PERSON }]);
    log
}

fn golden() -> Value {
    let (log, mut verifier) = (log(), Verifier::new("acme", &[key(LEDGER).public()]));
    let entry = |stored| {
        let linked = verifier.push(stored).unwrap();
        json!({
            "seq": linked.entry.seq,
            "at": linked.entry.at,
            "prev": linked.entry.prev,
            "key": linked.entry.key,
            "change": linked.change,
            "change_bytes": BASE64.encode(&linked.entry.change.bytes),
            "change_signature": linked.entry.change.signature,
            "signature": linked.entry.signature,
            "hash": linked.entry.hash,
            "entry": BASE64.encode(&linked.entry.bytes),
        })
    };
    let pair = |seed| json!({"seed": *key(seed).to_text(), "public": key(seed).public()});
    json!({
        "description": "Entries of format 1, for testing another implementation. The keys are public: never use them.",
        "keys": {
            "ledger": pair(LEDGER),
            "next_ledger": pair(NEXT_LEDGER),
            "founder": pair(FOUNDER),
            "gateway": pair(GATEWAY),
        },
        "profiles": {PERSON.to_string(): PROFILE},
        "entries": log.stored().into_iter().map(entry).collect::<Vec<_>>(),
        "checkpoint": log.checkpoint().to_string(),
        "checkpoint_verifier_key": log.checkpoint().verifier_key(key(NEXT_LEDGER).public()),
    })
}

#[test]
fn the_golden_entries_keep_their_bytes_and_their_meaning() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../schemas/golden-entries.json");
    let stored: Value = serde_json::from_slice(&std::fs::read(path).unwrap_or_default()).unwrap_or_default();
    let made = golden();
    assert!(made == stored, "the stored format has changed, which needs a new format version. It is now:\n{made:#}\n");
}
