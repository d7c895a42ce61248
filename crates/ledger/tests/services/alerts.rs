//! Alerts: in the list, on NATS and at the webhook.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::http::{HeaderMap, StatusCode};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::TimeDelta;
use futures_util::StreamExt;
use grantlog_client::wire::{Alert, AlertKind, AlertPage, AlertQuery};
use grantlog_entry::SecretKey;
use grantlog_ledger::{Projector, ProjectorOptions, Verbs, Webhook};
use grantlog_model::{Duration, Intent};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::json;

use crate::rig::{Rig, latest};

async fn alerts(rig: &Rig) -> Vec<Alert> {
    let (mut asked, mut all) = (AlertQuery { limit: Some(2), ..Default::default() }, Vec::new());
    loop {
        let page: AlertPage = rig.root.call("alerts", &asked).await.unwrap();
        all.extend(page.items);
        asked.after = page.next;
        if page.next.is_none() {
            return all;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_cause_raises_one_alert_however_many_projectors_see_it() {
    let mut rig = Rig::start().await;
    let aside = ProjectorOptions { serve_nats: false, ..Default::default() };
    let aside = Projector::start(rig.config().await, aside, Verbs::standard()).await.unwrap();
    let mut heard = rig.nats.subscribe("grantlog.events.acme.alerts").await.unwrap();
    rig.apply(json!({
        "principals": [{"id": "user:ada"}, {"id": "user:bo"}, {"id": "user:cy"}],
        "groups": [{"id": "admins", "members": ["group:inner"]}, {"id": "inner"}],
        "roles": [{"id": "Reader", "permissions": ["doc:read"]}],
        "bindings": [{"principal": "group:admins", "role": "OrgAdmin"}],
        "elevations": [{"id": "glass", "eligible": "user:ada", "role": "Reader", "max": "1h", "approvals": 0, "break_glass": true}],
    }))
    .await;
    assert_eq!(alerts(&rig).await, []);

    let request = Intent::Request { policy: "glass".into(), duration: Duration(600), reason: "outage".into() };
    let request = rig.as_principal("user:ada").await.change(request, Default::default()).await.unwrap().id.unwrap();
    rig.apply(json!({"groups": [{"id": "inner", "members": ["user:bo"]}]})).await;
    rig.apply(json!({"groups": [{"id": "inner", "members": []}]})).await;
    let key =
        Intent::AddKey { principal: "operator:root".into(), public: SecretKey::generate().public(), replace: false };
    rig.client("acme", &rig.ledger.newest().unwrap()).change(key, Default::default()).await.unwrap();
    let due = rig.projector().now().plus(TimeDelta::days(1));
    rig.change(Intent::OpenReview { review: "q1".into(), scope: None, due }).await;
    rig.root.checks(&vec![latest("user:bo"); 49]).await.unwrap();
    assert_eq!(alerts(&rig).await.len(), 3);
    aside.org("acme").await.unwrap().checks(&vec![latest("user:cy"); 120]).await.unwrap();
    assert_eq!(alerts(&rig).await.len(), 4);
    rig.advance(TimeDelta::days(2));

    let all = alerts(&rig).await;
    let expected = [
        (AlertKind::BreakGlass, Some("user:ada"), true),
        (AlertKind::NewAdministrator, Some("user:bo"), false),
        (AlertKind::KeyRecovered, Some("operator:root"), false),
        (AlertKind::DenialBurst, Some("user:cy"), false),
        (AlertKind::ReviewOverdue, None, true),
    ];
    assert_eq!(all.iter().map(|it| (it.kind, it.subject.as_deref(), it.open)).collect::<Vec<_>>(), expected);
    assert!(all[0].message.starts_with("user:ada broke glass") && !rig.on_disk("user:ada"));
    let on_nats: Vec<Alert> =
        heard.by_ref().take(5).map(|it| serde_json::from_slice(&it.payload).unwrap()).collect().await;
    assert!(all.iter().all(|alert| on_nats.iter().any(|it| it.id == alert.id && !it.message.contains("user:ada"))));

    rig.change(Intent::Approve { request }).await;
    rig.stop_projector().await;
    rig.start_projector(Default::default()).await;
    let again = alerts(&rig).await;
    assert_eq!((again.len(), again[0].open), (5, false));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_webhook_is_signed_and_tried_again() {
    let (sender, mut posts) = tokio::sync::mpsc::unbounded_channel();
    let attempts = Arc::new(AtomicUsize::new(0));
    let receive = async move |headers: HeaderMap, body: String| {
        sender.send((headers, body)).unwrap();
        if attempts.fetch_add(1, Ordering::SeqCst) == 0 { StatusCode::BAD_GATEWAY } else { StatusCode::OK }
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/hook", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, axum::Router::new().route("/hook", axum::routing::post(receive))).into_future());
    let key = [9; 24];
    let webhook = Webhook::new(&url, &format!("whsec_{}", STANDARD.encode(key))).unwrap();
    assert!(Webhook::new(&url, "short").is_err() && Webhook::new("ftp://127.0.0.1", &"k".repeat(32)).is_err());
    let rig = Rig::with(ProjectorOptions { webhook: Some(webhook), ..Default::default() }).await;

    for name in ["user:ada", "user:bo"] {
        rig.apply(json!({"principals": [{"id": name}], "bindings": [{"principal": name, "role": "OrgAdmin"}]})).await;
    }
    for subject in ["user:ada", "user:ada", "user:bo"] {
        let (headers, body) =
            tokio::time::timeout(std::time::Duration::from_secs(120), posts.recv()).await.unwrap().unwrap();
        let header = |name| headers[name].to_str().unwrap();
        let signed = format!("{}.{}.{body}", header("webhook-id"), header("webhook-timestamp"));
        let signature = STANDARD.decode(header("webhook-signature").strip_prefix("v1,").unwrap()).unwrap();
        Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap().chain_update(signed).verify_slice(&signature).unwrap();
        let alert: Alert = serde_json::from_str(&body).unwrap();
        assert_eq!((alert.id.as_str(), alert.subject.as_deref()), (header("webhook-id"), Some(subject)));
    }
}
