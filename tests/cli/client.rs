//! The client crate's shorthands and its tower layer.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::http::Request;
use axum::routing::get;
use axum::{Extension, Router};
use futures_util::{StreamExt, TryStreamExt};
use grantlog_client::middleware::{Access, Require, Subject};
use grantlog_client::wire::ListSubjects;
use grantlog_client::{Client, Code};
use grantlog_testkit::{Dev, Nats};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::{company, words};

async fn connect(dev: &Dev) -> Client {
    let url: async_nats::ServerAddr = dev.setting("nats_url").parse().unwrap();
    let (user, password) = (url.username().unwrap().into(), url.password().unwrap().into());
    let nats = async_nats::ConnectOptions::with_user_and_password(user, password).connect(url).await.unwrap();
    Client::new(nats, "acme").unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_shorthands_answer_page_and_follow() {
    let dev = company();
    dev.json(&words("grant user:ada AgentOperator --scope /acme/research"));
    let unsigned = connect(&dev).await;
    assert!(unsigned.can_access("user:ada", "agent:invoke", "agent:tagger").await.unwrap());
    assert!(!unsigned.has_permission("user:ada", "agent:invoke").await.unwrap());
    assert_eq!(unsigned.get_permissions("user:ada", None).await.unwrap_err().code, Code::Unauthorized);

    let client = unsigned.with_key(std::fs::read_to_string(dev.dir().join("operator.key")).unwrap().parse().unwrap());
    assert_eq!(client.get_permissions("user:ada", Some("agent:tagger")).await.unwrap(), ["agent:invoke", "agent:read"]);
    let allowed = client.filter("user:ada", "agent:invoke", ["agent:payroll", "agent:tagger"]).await.unwrap();
    assert_eq!(allowed, ["agent:tagger"]);

    let mut entries = std::pin::pin!(client.follow(2));
    assert_eq!(entries.try_next().await.unwrap().unwrap().seq, 3);
    dev.json(&words("grant everyone AgentOperator"));
    assert_eq!(entries.try_next().await.unwrap().unwrap().seq, 4);
    assert!(client.has_permission("user:ada", "agent:invoke").await.unwrap());

    let one_a_page = ListSubjects { permission: "agent:invoke".into(), limit: Some(1), ..ListSubjects::default() };
    assert_eq!(client.list(one_a_page).await.unwrap().items, ["agent:scout", "operator:root", "user:ada", "user:bo"]);
}

async fn visit(application: &Router, subject: Option<&str>, path: &str) -> (u16, Value) {
    let mut request = Request::get(path).body(Body::empty()).unwrap();
    if let Some(subject) = subject {
        request.extensions_mut().insert(Subject(subject.into()));
    }
    let response = application.clone().oneshot(request).await.unwrap();
    let status = response.status().as_u16();
    (status, serde_json::from_slice(&to_bytes(response.into_body(), 1 << 20).await.unwrap()).unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_layer_refuses_in_the_contracts_shape_and_remembers_for_one_request() {
    let dev = Arc::new(company());
    dev.json(&words("grant user:ada AgentOperator --scope /acme/research --id operate"));
    dev.json(&words("grant user:bo AgentViewer"));
    let require = Require::new(connect(&dev).await, "agent:invoke").on(|it| format!("agent:{}", &it.uri.path()[1..]));
    let revoke_and_ask_again = async move |Extension(access): Extension<Access>| {
        dev.json(&words("revoke --id operate"));
        let allowed = async |permission| access.check(permission, Some("agent:tagger")).await.unwrap().allowed;
        json!({"remembered": allowed("agent:invoke").await, "fresh": allowed("agent:read").await}).to_string()
    };
    let application = Router::new().route("/{name}", get(revoke_and_ask_again)).route_layer(require);

    let (status, body) = visit(&application, None, "/tagger").await;
    assert_eq!((status, &body["error"]["code"]), (401, &json!("UNAUTHORIZED")));
    let message = "you do not have agent:invoke on agent:tagger";
    let error = json!({"code": "FORBIDDEN", "message": message, "requiredRole": "AgentOperator", "currentRoles": ["AgentViewer"]});
    assert_eq!(visit(&application, Some("user:bo"), "/tagger").await, (403, json!({"error": error})));
    assert_eq!(visit(&application, Some("user:ada"), "/payroll").await.0, 403);
    assert_eq!(
        visit(&application, Some("user:ada"), "/tagger").await,
        (200, json!({"remembered": true, "fresh": false}))
    );
    assert_eq!(visit(&application, Some("user:ada"), "/tagger").await.0, 403);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_layer_fails_closed_when_the_ledger_is_silent() {
    let server = Nats::start();
    let nats = async_nats::connect(server.url()).await.unwrap();
    let mut unanswered = nats.subscribe("grantlog.v1.acme.check").await.unwrap();
    let client = Client::new(nats, "acme").unwrap().with_timeout(Duration::from_millis(200));
    let reached = Arc::new(AtomicUsize::new(0));
    let count = reached.clone();
    let handler = async move || count.fetch_add(1, Ordering::Relaxed).to_string();
    let application = Router::new().route("/", get(handler)).route_layer(Require::new(client, "agent:invoke"));

    let (status, body) = visit(&application, Some("user:ada"), "/").await;
    assert_eq!((status, &body["error"]["code"]), (503, &json!("UNAVAILABLE")));
    assert_eq!(reached.load(Ordering::Relaxed), 0);
    assert!(unanswered.next().await.is_some());
}
