//! The projector's verbs.

use async_nats::HeaderMap;
use futures_util::StreamExt;
use grantlog_client::wire::{Format, LogPage, LogQuery};
use grantlog_model::{Answer, Code, Intent, Query, Uid};
use serde_json::{Value, json};

use crate::rig::{Rig, eventually, latest, reader, refused};

#[tokio::test(flavor = "multi_thread")]
async fn checks_come_in_json_and_messagepack_and_as_fresh_as_asked() {
    let rig = Rig::start().await;
    for round in 0..20 {
        let name = format!("agent:{round}");
        let seq = rig.apply(reader(&name)).await.seq;
        let query =
            if round % 2 == 0 { latest(&name) } else { Query { min_seq: Some(seq), ..Query::new(&name, "doc:read") } };
        let answer = rig.root.check(&query).await.unwrap();
        assert_eq!((answer.allowed, answer.seq), (true, seq));
    }
    let never = Query { min_seq: Some(99), ..Query::new("agent:0", "doc:read") };
    refused(rig.root.check(&never).await, Code::Unavailable, "entry 99");
    let outcomes = rig.root.checks(&[latest("agent:0"), never, latest("agent:x")]).await.unwrap();
    let outcomes: Vec<_> = outcomes.into_iter().map(|it| it.map(|it| it.allowed).map_err(|it| it.code)).collect();
    assert_eq!(outcomes, [Ok(true), Err(Code::Unavailable), Ok(false)]);

    let mut headers = HeaderMap::new();
    headers.insert("content-type", "application/msgpack");
    let body = Format::MessagePack.encode(&Query::new("agent:0", "doc:read")).unwrap();
    let reply = rig.nats.request_with_headers("grantlog.v1.acme.check", headers, body.into()).await.unwrap();
    assert!(rmp_serde::from_slice::<Answer>(&reply.payload).unwrap().allowed);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_projector_folds_an_append_without_being_asked() {
    let rig = Rig::start().await;
    let mut head = rig.projector().org("acme").await.unwrap().watch();
    let seq = rig.apply(reader("agent:a")).await.seq;
    // Left to itself, it would look again only after half a minute.
    tokio::time::timeout(std::time::Duration::from_secs(25), head.wait_for(|head| *head == seq))
        .await
        .unwrap()
        .unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn anyone_asks_about_themselves_and_all_else_needs_a_right() {
    let rig = Rig::start().await;
    rig.apply(reader("user:ada")).await;
    rig.apply(json!({"resources": [{"id": "doc:a"}, {"id": "doc:b"}]})).await;
    let ada = rig.as_principal("user:ada").await;
    let about = |subject: &str| {
        [
            ("list.resources", json!({"subject": subject, "permission": "doc:read", "type": "doc"})),
            ("list.permissions", json!({"subject": subject})),
            ("filter", json!({"subject": subject, "permission": "doc:read", "resources": ["doc:b"]})),
            ("why", json!({"subject": subject, "permission": "doc:read"})),
        ]
    };
    let mut own = Vec::new();
    for (verb, request) in about("user:ada") {
        let reply: Value = ada.call(verb, &request).await.unwrap();
        own.push(reply.get("items").or(reply.get("allowed")).cloned().unwrap());
    }
    assert_eq!(own, [json!(["doc:a", "doc:b"]), json!(["doc:read"]), json!(["doc:b"]), json!(true)]);
    let guarded = ["show", "log", "decisions", "alerts"].map(|verb| (verb, json!({})));
    let subjects = ("list.subjects", json!({"permission": "doc:read"}));
    let proxied = ("why", json!({"subject": "user:ada", "permission": "doc:read", "on_behalf_of": "operator:root"}));
    for (verb, request) in about("operator:root").into_iter().chain(guarded).chain([subjects, proxied]) {
        refused(ada.call::<_, Value>(verb, &request).await, Code::Forbidden, "ledger:");
        rig.root.call::<_, Value>(verb, &request).await.unwrap();
    }
    let answer: Answer = rig.projector().call("acme", Uid::FOUNDER, "check", &latest("user:ada")).await.unwrap();
    assert!(answer.allowed);

    assert_eq!(rig.root.keys("user:ada").await.unwrap().len(), 1);
    rig.change(Intent::RevokeKeys { principal: "user:ada".into(), public: None }).await;
    let [(verb, request), ..] = about("user:ada");
    refused(ada.call::<_, Value>(verb, &request).await, Code::Unauthorized, "revoked");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_log_has_names_and_pages_both_ways() {
    let rig = Rig::start().await;
    rig.apply(reader("user:ada")).await;
    rig.apply(reader("agent:a")).await;
    let removed = rig.apply(json!({"remove": {"principals": ["user:ada"]}})).await;
    rig.apply(reader("user:ada")).await;
    let seqs = async |mut asked: LogQuery| {
        let mut seqs = Vec::new();
        loop {
            let page: LogPage = rig.root.call("log", &asked).await.unwrap();
            seqs.extend(page.items.iter().map(|entry| entry.seq));
            asked.after = page.next;
            if page.next.is_none() {
                return seqs;
            }
        }
    };
    let by_twos = LogQuery { limit: Some(2), ..Default::default() };
    assert_eq!(seqs(by_twos.clone()).await, [1, 2, 3, 4, 5]);
    assert_eq!(seqs(LogQuery { newest_first: true, ..by_twos.clone() }).await, [5, 4, 3, 2, 1]);
    assert_eq!(seqs(LogQuery { subject: Some("user:ada".into()), ..by_twos.clone() }).await, [2, 4, 5]);
    assert_eq!(seqs(LogQuery { from: Some(removed.at), to: Some(removed.at), ..by_twos }).await, [4]);

    let page: LogPage = rig.root.call("log", &LogQuery { after: Some(3), ..Default::default() }).await.unwrap();
    assert_eq!(
        (page.items[0].author.as_str(), page.items[0].hash),
        ("operator:root", rig.verified().await[3].entry.hash)
    );
    let binding = page.items[0].events.iter().find(|event| event.kind.as_deref() == Some("binding")).unwrap();
    assert_eq!(
        (binding.op.as_str(), &binding.fields["principal"], &binding.fields["scope"]),
        ("remove", &json!("user:ada"), &json!("/acme"))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_services_show_in_the_service_api_and_in_metrics() {
    let rig = Rig::start().await;
    rig.check("agent:a").await;
    rig.nats.request("grantlog.v1.acme.check", "garbage".into()).await.unwrap();
    let inbox = rig.nats.new_inbox();
    let replies = rig.nats.subscribe(inbox.clone()).await.unwrap();
    rig.nats.publish_with_reply("$SRV.INFO", inbox, "".into()).await.unwrap();
    let read =
        |reply: async_nats::Message| serde_json::from_slice::<async_nats::service::Info>(&reply.payload).unwrap().name;
    let mut names: Vec<_> = replies.take(2).map(read).collect().await;
    names.sort();
    assert_eq!(names, ["grantlog-projector", "grantlog-sequencer"]);
    let stats = rig.nats.request("$SRV.STATS.grantlog-projector", "".into()).await.unwrap();
    let check = &serde_json::from_slice::<Value>(&stats.payload).unwrap()["endpoints"][0];
    assert_eq!([&check["name"], &check["num_requests"], &check["num_errors"]], [&json!("check"), &json!(2), &json!(1)]);

    let mut registry = prometheus_client::registry::Registry::default();
    rig.projector().register(&mut registry);
    let metrics = eventually("the decision to be counted", async || {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry).unwrap();
        text.contains("grantlog_decisions_logged_total{service=\"projector\"} 1").then_some(text)
    });
    let metrics = metrics.await;
    assert!(
        metrics.contains(r#"grantlog_refusals_total{service="projector",verb="check",code="INVALID"} 1"#),
        "{metrics}"
    );
    assert!(!metrics.contains("acme"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_projector_that_is_told_to_stop_answers_what_it_has() {
    let mut rig = Rig::start().await;
    let (root, nats) = (rig.root.clone(), rig.nats.clone());
    let mut seen = nats.subscribe("grantlog.v1.acme.log").await.unwrap();
    let waiting = LogQuery { after: Some(1), wait: true, ..Default::default() };
    let waiting = tokio::spawn(async move { root.call::<_, LogPage>("log", &waiting).await });
    seen.next().await.unwrap();
    // The projector's connection has had the request by the time that it answers a later one.
    rig.check("agent:a").await;
    rig.stop_projector().await;
    assert_eq!(waiting.await.unwrap().unwrap().seq, 1);
    refused(rig.root.check(&latest("agent:a")).await, Code::Unavailable, "no service is listening");
}
