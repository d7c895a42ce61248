//! `serve gateway`: rates, TLS and the drain.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use grantlog_testkit::{Dev, eventually};
use serde_json::json;

use crate::client::{Http, Reply, token};
use crate::nginx::nginx;

#[test]
fn a_principal_past_its_rate_waits_and_a_stopping_gateway_finishes_its_requests() {
    let dev = Dev::with_org("acme", "team");
    dev.apply("principals: [{id: 'user:ada'}]");
    let (mut process, address) = dev.gateway(&["--call-rate", "1", "--check-rate", "1"]);
    let [ada_token, root_token] = ["user:ada", "operator:root"].map(|principal| token(&dev, &[principal]));
    let (ada, root) = (Http::at(&address).bearing(&ada_token), Http::at(&address).bearing(&root_token));
    let throttled = |http: &Http, path| (0..1000).map(|_| http.get(path)).find(|reply| reply.status == 429).unwrap();

    let refusal = throttled(&ada, "/api/v1/requests");
    refusal.refused(429, "LIMIT");
    assert_eq!(refusal.header("Retry-After"), Some("1"));
    root.get("/api/v1/requests").is(200);
    ada.get("/api/v1/check?subject=user:ada&permission=agent:read").is(200);
    let (_nginx, proxy) = nginx(&dev, &address);
    assert_eq!(throttled(&proxy.bearing(&ada_token), "/agents").header("Retry-After"), Some("1"));
    let metrics = root.get("/metrics").text;
    assert!(
        metrics.contains(r#"grantlog_http_requests_total{route="GET /api/v1/requests",status="429"} 1"#),
        "{metrics}"
    );

    let body = json!({"id": "late"}).to_string();
    let mut under_way = root.with("Expect", "100-continue").begin("POST", "/api/v1/groups", body.len());
    under_way.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    std::thread::scope(|scope| {
        let exit = scope.spawn(|| process.terminate());
        eventually("the gateway to stop listening", || TcpStream::connect(&address).err());
        under_way.write_all(body.as_bytes()).unwrap();
        Reply::read(under_way).is(201);
        assert_eq!(exit.join().unwrap(), 0);
    });
    Http::anonymous(&dev).bearing(&root_token).get("/api/v1/groups/late").is(200);
}

#[tokio::test]
async fn it_speaks_tls() {
    let dev = Dev::with_org("acme", "none");
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    fs::write(dev.scratch().join("cert.pem"), made.cert.pem()).unwrap();
    fs::write(dev.scratch().join("key.pem"), made.signing_key.serialize_pem()).unwrap();
    let swapped = dev.run(&["--json", "serve", "gateway", "--tls-cert", "cert.pem", "--tls-key", "cert.pem"]);
    assert!(swapped.refused("INVALID").contains("cert.pem"));
    let (_process, address) = dev.gateway(&["--tls-cert", "cert.pem", "--tls-key", "key.pem"]);

    // A client that never finishes its handshake holds up nobody.
    let _silent = TcpStream::connect(&address).unwrap();
    #[expect(deprecated, reason = "it is the provider that the product is built with")]
    rustls::crypto::ring::default_provider().install_default().unwrap();
    let trusted = reqwest::Certificate::from_der(made.cert.der()).unwrap();
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([trusted]).build().unwrap();
    let get = |path: &str| client.get(format!("https://{address}{path}"));
    let metadata: serde_json::Value =
        get("/.well-known/authzen-configuration").send().await.unwrap().json().await.unwrap();
    assert_eq!(metadata["policy_decision_point"], format!("https://{address}"));
    assert_eq!(get("/api/v1/roles").bearer_auth(token(&dev, &["operator:root"])).send().await.unwrap().status(), 200);
    assert!(client.get(format!("http://{address}/healthz")).send().await.is_err());
}
