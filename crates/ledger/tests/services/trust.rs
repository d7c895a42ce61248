//! A projector believes neither its own files nor the stream.

use std::fs;

use grantlog_client::wire::{AlertKind, AlertPage, AlertQuery};
use grantlog_entry::{SecretKey, SignedEntry};
use grantlog_ledger::ProjectorOptions;
use grantlog_model::{Answer, Code, Query};
use serde_json::json;

use crate::rig::{Rig, apply, eventually, files, latest, reader, refused};

/// Every answer about two principals at every entry.
async fn answers(rig: &Rig) -> Vec<Answer> {
    let at = |seq| ["user:ada", "agent:a"].map(|subject| Query { seq: Some(seq), ..latest(subject) });
    let queries: Vec<_> = (0..=4).flat_map(at).collect();
    rig.root.checks(&queries).await.unwrap().into_iter().map(Result::unwrap).collect()
}

async fn history() -> (Rig, Vec<Answer>) {
    let rig = Rig::start().await;
    rig.apply(reader("user:ada")).await;
    rig.apply(reader("agent:a")).await;
    rig.apply(json!({"remove": {"bindings": [{"principal": "user:ada"}]}})).await;
    let answers = answers(&rig).await;
    let allowed: String = answers.iter().map(|it| if it.allowed { 'Y' } else { '-' }).collect();
    assert_eq!(allowed, "----Y-YY-Y");
    (rig, answers)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restart_loads_the_view_and_replays_nothing() {
    let (mut rig, before) = history().await;
    rig.stop_projector().await;
    let mut reads = rig.nats.subscribe("$JS.API.DIRECT.GET.GRANTLOG_LOG_acme_1").await.unwrap();
    rig.nats.request("$JS.API.INFO", "".into()).await.unwrap();
    rig.start_projector(Default::default()).await;
    assert_eq!(answers(&rig).await, before);
    // The first read that anyone makes of the log is this one.
    rig.log().read(3, 4).await.unwrap();
    let first = futures_util::StreamExt::next(&mut reads).await.unwrap();
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&first.payload).unwrap()["seq"], 4);
    assert!(!rig.on_disk("user:ada") && rig.on_disk("agent:a"));
}

#[tokio::test(flavor = "multi_thread")]
async fn deleted_and_damaged_views_rebuild_to_the_same_answers() {
    let (mut rig, before) = history().await;
    let damages: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(bytes.len().min(700)),
        |bytes| bytes.iter_mut().take(8192).step_by(97).for_each(|byte| *byte ^= 0x55),
        |bytes| bytes.iter_mut().take(8192).skip(600).step_by(211).for_each(|byte| *byte ^= 1),
        |bytes| bytes.fill(0xff),
    ];
    let folder = rig.views().join("projector-v1-1");
    for damage in damages.into_iter().map(Some).chain([None]) {
        rig.stop_projector().await;
        assert!(files(&folder).len() > 1);
        match damage {
            None => fs::remove_dir_all(&folder).unwrap(),
            Some(damage) => files(&folder).iter().for_each(|file| {
                let mut bytes = fs::read(file).unwrap();
                damage(&mut bytes);
                fs::write(file, bytes).unwrap();
            }),
        }
        rig.start_projector(Default::default()).await;
        assert_eq!(answers(&rig).await, before);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_forged_entry_stops_its_organization_alone() {
    let mut rig = Rig::start().await;
    let other = rig.found("other").await;
    rig.apply(reader("agent:a")).await;
    let last = rig.verified().await.pop().unwrap().entry;
    let forged = SignedEntry::sign(3, last.at, last.hash, &last.change, &SecretKey::generate()).unwrap();
    rig.log().append(2, &[forged.bytes]).await.unwrap().unwrap();

    for _ in ["as it runs", "after a restart"] {
        refused(rig.root.check(&latest("agent:a")).await, Code::Unavailable, "entry 3");
        refused(rig.root.check(&Query::new("agent:a", "doc:read")).await, Code::Unavailable, "entry 3");
        assert!(
            apply(&other, reader("agent:b")).await.is_ok() && other.check(&latest("agent:b")).await.unwrap().allowed
        );
        let alerts: AlertPage = rig.root.call("alerts", &AlertQuery::default()).await.unwrap();
        assert_eq!(
            alerts.items.iter().map(|it| (it.kind, it.seq)).collect::<Vec<_>>(),
            [(AlertKind::VerificationFailed, 3)]
        );
        rig.stop_projector().await;
        rig.start_projector(Default::default()).await;
    }
    let impatient = rig.root.clone().with_timeout(std::time::Duration::ZERO);
    refused(apply(&impatient, reader("agent:c")).await, Code::Unavailable, "entry 3");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_log_that_is_gone_or_shorter_is_neither_believed_nor_made_again() {
    let mut rig = Rig::start().await;
    rig.apply(reader("agent:a")).await;
    rig.apply(json!({"remove": {"principals": ["agent:a"]}})).await;
    assert!(!rig.check("agent:a").await.allowed);
    let entries: Vec<_> = rig.verified().await.into_iter().map(|it| it.entry.bytes).collect();
    let impatient = rig.root.clone().with_timeout(std::time::Duration::ZERO);

    rig.nats.request("$JS.API.STREAM.DELETE.GRANTLOG_LOG_acme_1", "".into()).await.unwrap();
    refused(rig.root.check(&latest("agent:a")).await, Code::Unavailable, "is gone");
    refused(impatient.change(rig.founding(), Default::default()).await, Code::Unavailable, "is gone");
    assert_eq!(rig.log().head().await.unwrap(), None);

    rig.log().create(1).await.unwrap();
    for (position, entry) in entries.iter().enumerate().take(2) {
        rig.log().append(position as u64, std::slice::from_ref(entry)).await.unwrap().unwrap();
    }
    rig.stop_projector().await;
    rig.start_projector(Default::default()).await;
    refused(rig.root.check(&latest("agent:a")).await, Code::Unavailable, "entry 3");

    rig.log().append(2, &entries[2..]).await.unwrap().unwrap();
    assert!(!eventually("the whole log", async || rig.root.check(&latest("agent:a")).await.ok()).await.allowed);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_projector_with_a_share_serves_only_that() {
    let rig = Rig::with(ProjectorOptions { orgs: vec!["acme".into(), "later".into()], ..Default::default() }).await;
    let (other, later) = (rig.found("other").await, rig.found("later").await);
    assert!(later.check(&latest("operator:root")).await.unwrap().allowed);
    refused(other.check(&latest("operator:root")).await, Code::Unavailable, "no service is listening");
    assert_eq!(rig.projector().orgs(), ["acme", "later"]);
}
