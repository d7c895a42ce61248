use bytes::Bytes;
use grantlog_entry::{Chain, Change, SignedChange, SignedEntry, SignedRequest};
use grantlog_model::{Code, Uid};

use crate::log::*;

fn replay(run: &[Bytes]) -> (usize, Option<u64>) {
    let mut chain = Chain::new("acme", &[key(LEDGER).public()]);
    let (taken, fault) = chain.extend(run);
    assert_eq!(chain.seq(), taken.len() as u64);
    (taken.len(), fault.map(|fault| fault.seq))
}

#[test]
fn a_run_is_taken_across_a_rotation() {
    assert_eq!(replay(&Log::of(3).rotated(NEXT_LEDGER).grown(2, 0).stored()), (6, None));
}

#[test]
fn a_run_stops_before_the_entry_with_any_flipped_byte() {
    let good = Log::of(3).stored();
    for index in 0..good.len() {
        for byte in 0..good[index].len() {
            let (mut run, mut altered) = (good.clone(), good[index].to_vec());
            altered[byte] ^= 1 << (byte % 8);
            run[index] = altered.into();
            assert_eq!(replay(&run), (index, Some(index as u64 + 1)), "byte {byte}");
        }
    }
}

#[test]
fn a_forged_rotation_does_not_hand_over_the_chain() {
    let mut log = Log::of(2).rotated(STRANGER);
    let mut unsigned = log.entries.pop().unwrap().bytes.to_vec();
    *unsigned.last_mut().unwrap() ^= 1;
    let change = log.change(Uid::FOUNDER, &key(FOUNDER), vec![]).sign(&key(FOUNDER)).unwrap();
    let next = SignedEntry::sign(4, minute(9), SignedEntry::hash_of(&unsigned), &change, &key(STRANGER)).unwrap();
    assert_eq!(replay(&[log.stored(), vec![unsigned.into(), next.bytes]].concat()), (2, Some(3)));
}

#[test]
fn a_retired_key_another_organization_and_an_earlier_time_are_refused() {
    let log = Log::of(2).rotated(NEXT_LEDGER);
    let problem = |org: &str, at, ledger| {
        let change = Change { org: org.into(), ..log.change(Uid::FOUNDER, &key(FOUNDER), vec![]) };
        let entry = SignedEntry::sign(4, at, log.chain.hash(), &change.sign(&key(FOUNDER)).unwrap(), &key(ledger));
        log.chain.clone().push(entry.unwrap().bytes).err().map(|fault| fault.problem)
    };
    assert_eq!(problem("acme", minute(3), NEXT_LEDGER), None);
    assert!(problem("acme", minute(3), LEDGER).unwrap().contains("signed by the key"));
    assert!(problem("other", minute(3), NEXT_LEDGER).unwrap().contains("belongs to the organization"));
    assert!(problem("acme", minute(2), NEXT_LEDGER).unwrap().contains("earlier"));
}

#[test]
fn a_change_opens_only_whole_and_under_its_own_key() {
    let change = Log::of(1).change(Uid::FOUNDER, &key(FOUNDER), vec![]);
    assert_eq!(change.sign(&key(FOUNDER)).unwrap().open().unwrap(), change);
    assert_eq!(change.sign(&key(STRANGER)).unwrap().open().unwrap_err().code, Code::Unauthorized);
    let padded = [change.encode().unwrap(), vec![0x91]].concat();
    assert_eq!(SignedChange::sign(padded.into(), &key(FOUNDER)).open().unwrap_err().code, Code::Invalid);
}

#[test]
fn deep_nesting_is_an_error_and_not_an_overflow() {
    let nested = [b"\x81\xa1x".to_vec(), vec![0x91; 100_000]].concat();
    assert_eq!(Change::decode(&nested).unwrap_err().code, Code::Invalid);
}

#[test]
fn a_newer_change_or_entry_is_refused_by_name() {
    let newer = grantlog_entry::encode(&serde_json::json!({"v": 2, "unheard_of": true})).unwrap();
    for error in [Change::decode(&newer).unwrap_err(), SignedEntry::decode(newer.clone().into()).unwrap_err()] {
        assert!(error.message.contains("has format 2, and this grantlog reads format 1"), "{error}");
    }
}

#[test]
fn a_request_is_bound_to_its_subject_body_and_claims() {
    let header = SignedRequest::sign(&key(FOUNDER), Some(Uid(0x700)), minute(1), "grantlog.v1.acme.log", b"{}");
    let request = SignedRequest::verify(&header, "grantlog.v1.acme.log", b"{}").unwrap();
    assert_eq!((request.key, request.issued, request.principal), (key(FOUNDER).public(), minute(1), Some(Uid(0x700))));
    let for_another = header.replace("for=0000000000000700", "for=0000000000000005");
    for (header, subject, body) in [
        (header.as_str(), "grantlog.v1.other.log", "{}"),
        (&header, "grantlog.v1.acme.log", "{ }"),
        (&for_another, "grantlog.v1.acme.log", "{}"),
        ("garbage", "grantlog.v1.acme.log", "{}"),
    ] {
        assert_eq!(SignedRequest::verify(header, subject, body.as_bytes()).unwrap_err().code, Code::Unauthorized);
    }
}
