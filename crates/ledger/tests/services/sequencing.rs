//! One chain, each change once.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use grantlog_client::{ChangeOptions, Client};
use grantlog_entry::SecretKey;
use grantlog_model::{Code, Intent, Query};
use serde_json::json;

use crate::rig::{Rig, apply, document, reader, refused};

#[tokio::test(flavor = "multi_thread")]
async fn two_racing_sequencers_leave_one_chain_with_each_change_once() {
    let rig = Rig::start().await;
    rig.sequencer().await;
    let author = async |author: usize| {
        let mut receipts = Vec::new();
        for change in 0..8 {
            let name = format!("{}:{author}-{change}", if change == 0 { "user" } else { "agent" });
            let options = ChangeOptions { reason: Some(format!("{author}-{change}").into()), ..Default::default() };
            receipts
                .push((rig.root.change(document(reader(&name)), options.clone()).await.unwrap().seq, options.reason));
        }
        receipts
    };
    let acknowledged: BTreeMap<_, _> = join_all((0..16).map(author)).await.into_iter().flatten().collect();
    let stored: BTreeMap<_, _> =
        rig.verified().await.into_iter().skip(1).map(|it| (it.entry.seq, it.change.reason)).collect();
    assert_eq!(stored.len(), 128);
    assert_eq!(stored, acknowledged);
    assert!(rig.log().head().await.unwrap().unwrap().position < 129, "changes that wait together are stored together");
    for author in 0..16 {
        assert!(rig.check(&format!("user:{author}-0")).await.allowed);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_administrators_who_remove_each_other_cannot_both_succeed() {
    let rig = Rig::start().await;
    rig.sequencer().await;
    for round in 0..6 {
        let names = [format!("user:ada{round}"), format!("user:bo{round}")];
        let bindings = names.each_ref().map(|name| json!({"principal": name, "role": "OrgAdmin"}));
        rig.apply(json!({"principals": [{"id": names[0]}, {"id": names[1]}], "bindings": bindings})).await;
        let clients = [rig.as_principal(&names[0]).await, rig.as_principal(&names[1]).await];
        let mut prepared = Vec::new();
        for (client, other) in clients.iter().zip(bindings.iter().rev()) {
            let removal = document(json!({"remove": {"bindings": [other]}}));
            prepared.push(client.prepare(removal, ChangeOptions::default()).await.unwrap());
        }
        let outcomes = join_all(clients.iter().zip(prepared).map(|(client, prepared)| client.submit(prepared))).await;
        let codes: Vec<_> = outcomes.iter().filter_map(|it| Some(it.as_ref().err()?.code)).collect();
        assert_eq!(codes, [Code::Forbidden]);
        for (name, outcome) in names.iter().zip(&outcomes) {
            assert_eq!(rig.check(name).await.allowed, outcome.is_ok());
        }
    }
    rig.verified().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_that_is_sent_again_gets_its_first_receipt() {
    let rig = Rig::start().await;
    let prepared = rig.root.prepare(document(reader("user:ada")), ChangeOptions::default()).await.unwrap();
    let receipts = join_all((0..4).map(|_| rig.root.submit(prepared.clone()))).await;
    assert!(receipts.iter().all(|it| it == &receipts[0] && it.as_ref().unwrap().seq == 2));

    // Prepared anew, this removal would be NOT_FOUND.
    let options = ChangeOptions { idempotency_key: Some("leaver-17".into()), ..Default::default() };
    let removal = document(json!({"remove": {"principals": ["user:ada"]}}));
    let first = rig.root.change(removal.clone(), options.clone()).await.unwrap();
    rig.sequencer().await;
    rig.advance(chrono::TimeDelta::days(30));
    for _ in 0..6 {
        assert_eq!(rig.root.change(removal.clone(), options.clone()).await.unwrap(), first);
        assert_eq!(rig.root.submit(prepared.clone()).await, receipts[0]);
    }
    assert_eq!(rig.verified().await.len(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_new_appends_nothing_and_an_unexpected_seq_conflicts() {
    let rig = Rig::start().await;
    let first = rig.apply(reader("agent:a")).await;
    let again = rig.apply(reader("agent:a")).await;
    assert_eq!((again.seq, again.at, again.changed), (first.seq, first.at, false));
    let expecting = |seq| ChangeOptions { expect_seq: Some(seq), ..Default::default() };
    refused(rig.root.change(document(reader("agent:b")), expecting(1)).await, Code::Conflict, "is 2");
    let prepared = rig.root.prepare(document(reader("agent:b")), expecting(2)).await.unwrap();
    rig.apply(reader("agent:c")).await;
    refused(rig.root.submit(prepared).await, Code::Conflict, "is 3");
}

#[tokio::test(flavor = "multi_thread")]
async fn authors_who_edit_one_record_at_once_lose_no_edit() {
    let rig = Rig::start().await;
    rig.apply(json!({"resources": [{"id": "doc:a"}]})).await;
    let edits = [json!({"name": "A"}), json!({"description": "B"}), json!({"visibility": "public"})];
    let edit = |mut edit: serde_json::Value| {
        edit["id"] = "doc:a".into();
        rig.apply(json!({"resources": [edit]}))
    };
    join_all(edits.map(edit)).await;
    let shown: serde_json::Value = rig.root.call("show", &json!({"kind": "resource", "id": "doc:a"})).await.unwrap();
    let item = &shown["document"]["resources"][0];
    assert_eq!([&item["name"], &item["description"], &item["visibility"]], ["A", "B", "public"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_larger_than_a_message_is_one_entry() {
    let rig = Rig::start().await;
    let resources: Vec<_> =
        (0..60).map(|n| json!({"id": format!("doc:{n}"), "description": "x".repeat(60_000)})).collect();
    assert_eq!(rig.apply(json!({"resources": resources})).await.seq, 2);
    assert_eq!(rig.apply(reader("agent:a")).await.seq, 3);
    assert!(rig.log().head().await.unwrap().unwrap().position > 5);
    assert_eq!(rig.verified().await.len(), 3);
    let answer =
        rig.root.check(&Query { min_seq: Some(3), ..Query::new("agent:a", "doc:read").on("doc:59") }).await.unwrap();
    assert!(answer.allowed && !answer.unregistered);
    let shown: serde_json::Value = rig.root.call("show", &json!({"kind": "resources"})).await.unwrap();
    assert_eq!(shown["document"]["resources"].as_array().unwrap().len(), 60);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_an_operator_founds_and_lists_organizations() {
    let (rig, stranger) = (Rig::start().await, SecretKey::generate());
    let founding = Intent::Found { operator: "operator:x".into(), public: stranger.public(), document: Box::default() };
    refused(
        rig.client("other", &stranger).change(founding, Default::default()).await,
        Code::Unauthorized,
        "operator keys",
    );
    refused(Client::orgs(rig.nats.clone(), stranger).await, Code::Unauthorized, "operator keys");
    refused(rig.root.change(rig.founding(), Default::default()).await, Code::Conflict, "exists already");
    refused(apply(&rig.client("other", &rig.operator), reader("agent:a")).await, Code::NotFound, "other");

    rig.sequencer().await;
    let twin = rig.client("twin", &rig.operator);
    let outcomes = join_all((0..6).map(|_| twin.change(rig.founding(), Default::default()))).await;
    assert_eq!(outcomes.iter().filter(|it| it.is_ok()).count(), 1, "{outcomes:?}");
    assert_eq!(Client::orgs(rig.nats.clone(), rig.operator.clone()).await.unwrap(), ["acme", "twin"]);
}
