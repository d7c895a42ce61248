use bytes::Bytes;
use grantlog_client::SecretKey;
use grantlog_entry::SignedEntry;
use grantlog_ledger::log::Log;
use grantlog_testkit::Dev;

use crate::support::*;

async fn stored(log: &Log) -> (u64, Vec<Bytes>) {
    let end = log.head().await.unwrap().unwrap().position;
    (end, log.read(0, end).await.unwrap().entries.into_iter().map(|it| it.bytes).collect())
}

/// Alters one entry of the stream, as a bad disk would.
async fn damage(dev: &mut Dev, seq: usize) {
    let nats = as_service(dev).await;
    let log = Log::find(&nats, "acme").await.unwrap().unwrap();
    let (_, mut entries) = stored(&log).await;
    let mut altered = entries[seq - 1].to_vec();
    altered[200] ^= 1;
    entries[seq - 1] = altered.into();
    async_nats::jetstream::new(nats).delete_stream(log.name()).await.unwrap();
    log.create(1).await.unwrap();
    log.append(0, &entries).await.unwrap().unwrap();
    dev.rebuild();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_forged_entry_is_named_and_the_log_goes_on_in_a_successor() {
    let dev = company();
    dev.json(&["checkpoint", "--out", "kept.txt"]);
    let whole = dev.json(&["recover", "--reason", "nothing is wrong"]);
    assert!(whole["entries"] == 2 && whole["old_stream"].is_null(), "{whole}");

    let nats = as_service(&dev).await;
    for (generation, seq) in [(1, 3), (2, 5)] {
        let log = Log::new(&nats, "acme", generation);
        let (end, entries) = stored(&log).await;
        let head = SignedEntry::decode(entries.last().unwrap().clone()).unwrap();
        let forged = SignedEntry::sign(seq, head.at, head.hash, &head.change, &SecretKey::generate()).unwrap();
        log.append(end, std::slice::from_ref(&forged.bytes)).await.unwrap().unwrap();

        attempt(&dev, &["check", BO, "doc:read"]).refused("UNAVAILABLE");
        assert_eq!(failure(attempt(&dev, &["verify"])).0, seq);
        let mended = dev.json(&["recover", "--reason", "a forgery"]);
        assert!(mended["first_bad_seq"] == seq && mended["old_stream"] == log.name(), "{mended}");

        assert!(allowed_in_time(&dev, &[ADA, "doc:sign"]));
        assert_eq!(grant(&dev, &format!("doc:after{seq}")), seq + 1);
        assert_eq!(dev.json(&["verify", "--checkpoint", "kept.txt"])["entries"], seq + 1);
        assert_eq!(stored(&log).await.1.last(), Some(&forged.bytes), "the evidence is kept");
        assert!(log.append(end + 1, &[forged.bytes]).await.is_err(), "and sealed");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn damage_in_the_middle_loses_no_later_entry_unless_that_is_forced() {
    let mut dev = company();
    grant(&dev, "doc:print");
    dev.json(&["backup", "--out", "backup", "--keys", "keys"]);
    dev.apply("remove: {bindings: [read]}");
    damage(&mut dev, 3).await;

    assert_eq!(failure(attempt(&dev, &["verify"])).0, 3);
    attempt(&dev, &["recover", "--reason", "a bad disk"]).refused("CONFLICT");
    attempt(&dev, &["backup", "--out", "backup", "--keys", "keys"]).refused("UNAVAILABLE");
    let mended = dev.json(&["restore", "backup", "--keys", "keys"]);
    assert!(mended["entries"] == 5 && mended["lost"] == 0, "{mended}");
    assert!(allowed_in_time(&dev, &[BO, "doc:print"]));
    assert!(!dev.allowed(&[BO, "doc:read"]), "the revocation after the backup stands");

    damage(&mut dev, 4).await;
    assert_eq!(dev.json(&["recover", "--reason", "no backup has it", "--force"])["lost"], 1);
    assert!(allowed_in_time(&dev, &[BO, "doc:read"]));
}
