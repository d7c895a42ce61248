//! Each bad request gets its code and its cause, appends nothing and stops nothing.

use std::time::Duration;

use async_nats::HeaderMap;
use chrono::{TimeDelta, Utc};
use grantlog_client::wire::{Blob, Failure, Format, Submit};
use grantlog_entry::{Change, SecretKey, SignedRequest};
use grantlog_model::{Code, Intent, Result, Time, limits};
use serde_json::{Value, json};

use crate::rig::{Rig, apply, document, eventually, latest, reader, refused};

async fn raw(rig: &Rig, subject: &str, headers: &[(&'static str, &str)], body: &[u8]) -> Result<Value> {
    let mut map = HeaderMap::new();
    headers.iter().for_each(|(name, value)| map.insert(*name, *value));
    let reply = rig.nats.request_with_headers(subject.to_owned(), map, body.to_vec().into()).await.unwrap();
    let format = Format::of(reply.headers.as_ref()).unwrap();
    format.decode(&reply.payload).map_or_else(|_| format.decode(&reply.payload), |Failure { error }| Err(error))
}

fn signature(key: &SecretKey, age: TimeDelta, subject: &str, body: &[u8]) -> String {
    SignedRequest::sign(key, None, Time(Utc::now() - age), subject, body)
}

async fn submit(rig: &Rig, org: &str, change: &Change, key: &SecretKey) -> Result<Value> {
    let signed = change.sign(key).unwrap();
    let body = Submit { change: Blob(signed.bytes), signature: signed.signature, profiles: None };
    raw(rig, &format!("grantlog.v1.{org}.submit"), &[], &serde_json::to_vec(&body).unwrap()).await
}

async fn prepared(rig: &Rig, value: Value) -> Change {
    let prepared = rig.root.prepare(document(value), Default::default()).await.unwrap();
    Change::decode(&prepared.change.unwrap().0).unwrap()
}

async fn assert_unharmed(rig: &Rig, entries: usize) {
    assert_eq!(rig.verified().await.len(), entries);
    rig.apply(reader("agent:afterwards")).await;
    assert!(rig.check("agent:afterwards").await.allowed);
}

#[tokio::test(flavor = "multi_thread")]
async fn garbage_on_any_subject_is_invalid() {
    let rig = Rig::start().await;
    let (deep_json, deep_pack) = (b"{\"subject\":\"a:b\",\"context\":".repeat(9000), b"\x81\xa7context".repeat(9000));
    let bodies: [&[u8]; 7] = [b"", b"\xff\xfe\x00", b"{", b"7", b"{\"nonsense\":1}", &deep_json, &deep_pack];
    for verb in
        ["check", "checks", "keys", "submit", "prepare", "plan", "filter", "list.subjects", "why", "show", "log"]
    {
        let subject = format!("grantlog.v1.acme.{verb}");
        for (body, media) in bodies.iter().flat_map(|body| [(body, "application/json"), (body, "application/msgpack")])
        {
            let signature = signature(&rig.operator, TimeDelta::zero(), &subject, body);
            let headers = [("Content-Type", media), (SignedRequest::HEADER, &signature)];
            refused(raw(&rig, &subject, &headers, body).await, Code::Invalid, "body");
        }
    }
    let check = async |body: &str| raw(&rig, "grantlog.v1.acme.check", &[], body.as_bytes()).await;
    refused(check(r#"{"subject":"a:b","permission":"c:d","resorce":"e:f"}"#).await, Code::Invalid, "resorce");
    refused(
        check(r#"{"subject":"a:b","permission":"c:d","subject":"e:f"}"#).await,
        Code::Invalid,
        "duplicate field `subject`",
    );
    refused(check(r#"["a:b","c:d"]"#).await, Code::Invalid, "must be a map");
    refused(check(r#"{"subject":"a:b","permission":"c:d","seq":2}"#).await, Code::Invalid, "past the head");
    let body = br#"{"subject":"a:b","permission":"c:d"}"#;
    refused(
        raw(&rig, "grantlog.v1.acme.check", &[("Content-Type", "text/xml")], body).await,
        Code::Invalid,
        "text/xml",
    );
    refused(raw(&rig, "grantlog.v1.Acme.check", &[], body).await, Code::Invalid, "Acme");
    refused(raw(&rig, "grantlog.v1.nobody.check", &[], body).await, Code::NotFound, "nobody");
    assert_unharmed(&rig, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_document_names_its_place() {
    let rig = Rig::start().await;
    let unknown_role =
        json!({"principals": [{"id": "user:ada"}], "bindings": [{"principal": "user:ada", "role": "Nope"}]});
    let error = refused(apply(&rig.root, unknown_role).await, Code::RoleNotFound, "Nope");
    assert!(error.path.unwrap().starts_with("bindings[0]"));
    let misspelt = json!({"intent": {"apply": {"bindings": [{"principal": "everyone", "efect": "deny"}]}}});
    refused(rig.root.call::<_, Value>("prepare", &misspelt).await, Code::Invalid, "efect");
    assert_unharmed(&rig, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_needs_its_authors_signature_and_rights() {
    let (rig, stranger) = (Rig::start().await, SecretKey::generate());
    rig.found("other").await;
    rig.apply(json!({"principals": [{"id": "user:eve"}]})).await;
    let eve = SecretKey::generate();
    rig.change(Intent::AddKey { principal: "user:eve".into(), public: eve.public(), replace: false }).await;
    let change = prepared(&rig, json!({"bindings": [{"principal": "user:eve", "role": "OrgAdmin"}]})).await;
    let by = |key: &SecretKey| Change { key: key.public(), ..change.clone() };

    refused(submit(&rig, "acme", &change, &stranger).await, Code::Unauthorized, "signature");
    refused(submit(&rig, "acme", &by(&stranger), &stranger).await, Code::Unauthorized, "unknown or revoked");
    refused(submit(&rig, "acme", &by(&eve), &eve).await, Code::Unauthorized, "not the author's");
    refused(submit(&rig, "other", &change, &rig.operator).await, Code::Unauthorized, "another organization");
    let delegate = Some(grantlog_entry::Delegation { issuer: "x".into(), token: eve.public() });
    refused(submit(&rig, "acme", &Change { delegate, ..by(&eve) }, &eve).await, Code::Unauthorized, "delegate");
    let old = Change { issued: change.issued.plus(-TimeDelta::hours(1)), ..change.clone() };
    refused(submit(&rig, "acme", &old, &rig.operator).await, Code::Unauthorized, "issued");

    // Without `prepare`, the judge is the same.
    let author = rig
        .projector()
        .org("acme")
        .await
        .unwrap()
        .read(Some(3), Default::default())
        .await
        .unwrap()
        .latest()
        .principal("user:eve");
    refused(
        submit(&rig, "acme", &Change { author: author.unwrap(), ..by(&eve) }, &eve).await,
        Code::Forbidden,
        "ledger:bind",
    );
    let without_profile = prepared(&rig, reader("user:ada")).await;
    refused(submit(&rig, "acme", &without_profile, &rig.operator).await, Code::Invalid, "profile");
    assert_unharmed(&rig, 3).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_read_needs_a_fresh_signature_of_its_own() {
    let (rig, subject) = (Rig::start().await, "grantlog.v1.acme.log");
    let send = async |signature: &str| raw(&rig, subject, &[(SignedRequest::HEADER, signature)], b"{}").await;
    let now = TimeDelta::zero();
    refused(raw(&rig, subject, &[], b"{}").await, Code::Unauthorized, "needs the header");
    refused(send("nonsense").await, Code::Unauthorized, "form");
    refused(
        send(&signature(&rig.operator, now, "grantlog.v1.acme.show", b"{}")).await,
        Code::Unauthorized,
        "not valid",
    );
    refused(send(&signature(&rig.operator, TimeDelta::hours(1), subject, b"{}")).await, Code::Unauthorized, "issued");
    refused(
        send(&signature(&SecretKey::generate(), now, subject, b"{}")).await,
        Code::Unauthorized,
        "unknown or revoked",
    );
    let good = signature(&rig.operator, now, subject, b"{}");
    assert_eq!(send(&good).await.unwrap()["seq"], 1);
    refused(send(&good).await, Code::Unauthorized, "sent before");
}

#[tokio::test(flavor = "multi_thread")]
async fn too_much_is_a_limit() {
    let rig = Rig::start().await;
    let size = (limits::REQUEST_BYTES + 1).to_string();
    refused(raw(&rig, "grantlog.v1.acme.submit", &[("Grantlog-Size", &size)], b"{").await, Code::Limit, &size);
    refused(raw(&rig, "grantlog.v1.acme.checks", &[("Grantlog-Size", "1")], b"[]").await, Code::Invalid, "announced");
    let batch = |count| serde_json::to_vec(&vec![json!({"subject": "a:b", "permission": "c:d"}); count]).unwrap();
    refused(raw(&rig, "grantlog.v1.acme.checks", &[], &batch(limits::BATCH_QUERIES + 1)).await, Code::Limit, "10001");
    let mut query = latest("agent:a");
    query.context.insert("x".into(), "x".repeat(2 << 20).into());
    refused(rig.root.check(&query).await, Code::Limit, "one message");
    assert_unharmed(&rig, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_service_replies_only_to_an_inbox() {
    let rig = Rig::start().await;
    for subject in ["grantlog.v1.acme.check", "grantlog.v1.acme.submit", "$SRV.PING"] {
        rig.nats.publish_with_reply(subject, rig.log().subject(), "{}".into()).await.unwrap();
        // Answered after the one above, which came on the same subscription.
        rig.nats.request(subject, "{}".into()).await.unwrap();
    }
    assert_unharmed(&rig, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_is_down_is_unavailable_and_the_services_go_on_when_it_is_back() {
    let options = grantlog_ledger::ProjectorOptions { max_staleness: Duration::from_millis(300), ..Default::default() };
    let mut rig = Rig::with(options).await;
    rig.apply(reader("agent:a")).await;
    assert!(rig.check("agent:a").await.allowed);
    let org = rig.projector().org("acme").await.unwrap();
    rig.server.stop();
    let impatient = rig.root.clone().with_timeout(Duration::from_millis(200));
    refused(impatient.check(&latest("agent:a")).await, Code::Unavailable, "no answer");
    refused(org.check(&latest("agent:a")).await, Code::Unavailable, "JetStream");
    let bounded = grantlog_model::Query::new("agent:a", "doc:read");
    let error = eventually("the bound to run out", async || org.check(&bounded).await.err()).await;
    assert_eq!(error.code, Code::Unavailable);

    rig.server.restart();
    assert!(eventually("an answer", async || org.check(&bounded).await.ok()).await.allowed);
    eventually("a change", async || apply(&rig.root, reader("agent:b")).await.ok()).await;
    assert_unharmed(&rig, 3).await;
}
