//! A deployment on one server, run as the manual says.

use std::collections::BTreeSet;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use async_nats::{ConnectOptions, Event, Request};
use futures_util::{FutureExt, StreamExt};
use grantlog_client::{Client, Consistency, Query};
use grantlog_testkit::{eventually, repo};
use rustix::process::Signal;
use serde_json::Value;

use crate::fault::files;
use crate::node::Node;
use crate::site::{ORGS, Site, spare_port};

const LOG: &str = "GRANTLOG_LOG_acme_1";

struct Single {
    server: Node,
    /// Each with the port of its metrics.
    services: [(Node, u16); 2],
    site: Site,
}

impl Single {
    fn start(site: Site) -> Self {
        let mut server = site.server(0, None);
        server.start();
        eventually("NATS", || server.output().contains("Server is ready").then_some(()));
        let services = ["sequencer", "projector"].map(|kind| {
            let port = spare_port();
            let mut node = site.node(kind.into(), &site.service(kind, port));
            node.start();
            (node, port)
        });
        for org in ORGS {
            site.insist(&["org", "create", org, "--presets", "none"]);
        }
        Self { server, services, site }
    }

    /// The `seq` that a client's answer names, or its error.
    fn ask(&self, client: &Client) -> grantlog_client::Result<u64> {
        let query = Query { consistency: Consistency::Latest, ..Query::new("operator:root", "ledger:read") };
        self.site.runtime.block_on(client.check(&query)).map(|answer| answer.seq)
    }

    /// What `doctor` finds unsafe.
    fn failures(&self) -> String {
        let outcome = self.site.run(&["doctor"]);
        let findings = outcome.json()["findings"].as_array().unwrap().clone();
        let failures = findings.iter().filter(|it| it["verdict"] == "fail").map(|it| it["detail"].as_str().unwrap());
        let failures = failures.collect::<Vec<_>>().join("\n");
        outcome.exits(i32::from(!failures.is_empty()));
        failures
    }
}

#[test]
fn a_client_reaches_its_own_organization_and_nothing_else() {
    let single = Single::start(Site::init(1));
    let site = &single.site;
    let (refusals, refused) = std::sync::mpsc::channel();
    let options = ConnectOptions::new().event_callback(move |event| {
        if let Event::ServerError(error) = event {
            refusals.send(error.to_string().to_lowercase()).ok();
        }
        async {}
    });
    let acme = site.connect("clients/acme/client.json", 0, options);
    let (own, neighbour) = (Client::new(acme.clone(), "acme").unwrap(), site.client("globex", 0));
    eventually("answers", || single.ask(&own).and(single.ask(&neighbour)).ok());
    let log = || {
        let service = site.connect("service.json", 0, ConnectOptions::new());
        let stream =
            site.runtime.block_on(async { async_nats::jetstream::new(service).get_stream(LOG).await.unwrap() });
        (stream.cached_info().config.clone(), stream.cached_info().state.messages)
    };
    let before = log();

    let mut forbidden = vec!["grantlog.log.acme.1".to_owned(), "grantlog.v1.globex.check".into(), "$SRV.STATS".into()];
    forbidden.extend(
        ["PURGE", "DELETE", "UPDATE", "MSG.DELETE", "MSG.GET"].map(|verb| format!("$JS.API.STREAM.{verb}.{LOG}")),
    );
    let expect_refusal = |subject: &str| {
        let refusal = refused.recv_timeout(Duration::from_secs(120)).unwrap();
        assert!(refusal.contains("permissions violation") && refusal.contains(&subject.to_lowercase()), "{refusal}");
    };
    for subject in &forbidden {
        site.runtime.block_on(acme.publish(subject.clone(), "".into())).unwrap();
        expect_refusal(subject);
    }
    // Nor may it take the projector's place, and answer its own organization's checks.
    for subject in [">", "grantlog.v1.acme.check", "grantlog.v1.globex.>", "grantlog.events.globex.>", "grantlog.log.>"]
    {
        site.runtime.block_on(async { drop(acme.subscribe(subject).await.unwrap()) });
        expect_refusal(subject);
    }

    site.runtime.block_on(async {
        let question = r#"{"subject": "operator:root", "permission": "ledger:read"}"#;
        for reply in ["grantlog.log.acme.1".to_owned(), format!("$JS.API.STREAM.DELETE.{LOG}")] {
            acme.publish_with_reply("grantlog.v1.acme.check", reply, question.into()).await.unwrap();
        }
        let mut overheard = acme.subscribe("_INBOX.>").await.unwrap();
        let ask = || acme.send_request("grantlog.v1.acme.check", Request::new().payload(question.into()));
        ask().await.unwrap();
        neighbour.check(&Query::new("agent:neighbour", "doc:read")).await.unwrap();
        ask().await.unwrap();
        let overheard: Vec<_> = std::iter::from_fn(|| overheard.next().now_or_never()?).collect();
        let allowed =
            overheard.iter().map(|it| serde_json::from_slice::<Value>(&it.payload).unwrap()["allowed"] == true);
        let allowed: Vec<_> = allowed.collect();
        assert!(!allowed.is_empty() && !allowed.contains(&false), "it hears its own answers, and not the neighbour's");
    });
    assert_eq!(log(), before);
    site.run(&["--org", "acme", "verify"]).success();

    let url = format!("127.0.0.1:{}", site.ports[0]);
    let stranger = ConnectOptions::new().add_root_certificates(site.path("ca.pem")).connect(url);
    assert!(site.runtime.block_on(stranger).unwrap_err().to_string().contains("authorization"));
    assert_eq!(single.failures(), "");
}

#[test]
fn doctor_names_what_is_unsafe() {
    let site = Site::init(1);
    site.edit("nats-1/nats.conf", "sync_interval: always", "");
    site.edit("nats-1/nats.conf", "server_name", "no_auth_user: operator\nserver_name");
    let [own, services] = ["clients/acme/client.json", "service.json"].map(|file| site.setting(file, "nats_url"));
    site.edit("clients/acme/client.json", &own, &services);
    fs::copy(site.path("ledger.key"), site.path("projector/ledger.key")).unwrap();
    fs::set_permissions(site.path("master.key"), fs::Permissions::from_mode(0o644)).unwrap();
    let mut single = Single::start(site);
    let service = single.site.connect("service.json", 0, ConnectOptions::new());
    single.site.runtime.block_on(async {
        let jetstream = async_nats::jetstream::new(service);
        let mut config = jetstream.get_stream(LOG).await.unwrap().cached_info().config.clone();
        config.max_age = Duration::from_secs(86_400);
        jetstream.update_stream(config).await.unwrap();
    });
    single.services[1].0.kill();

    let failures = single.failures();
    for expected in [
        "acknowledges before it syncs",
        "lets anyone in",
        "acme/client.json may write to the log",
        "acme/client.json may delete streams",
        "acme/client.json may query another organization",
        "acme/client.json shares the services' NATS account",
        "projector/ledger.key does not belong",
        "master.key: chmod 600",
        "GRANTLOG_LOG_acme_1 has a limit",
        "no projector answers",
        "globex gets none",
    ] {
        assert!(failures.contains(expected), "{expected}:\n{failures}");
    }
    assert!(!failures.contains("globex/client.json"), "{failures}");
}

#[test]
fn the_store_is_encrypted_and_outlives_a_wrong_key() {
    let mut single = Single::start(Site::init(1));
    single.site.insist(&[
        "--org",
        "acme",
        "grant",
        "operator:root",
        "OrgAdmin",
        "--scope",
        "operator:root",
        "--reason",
        "a telltale reason",
    ]);
    let holds_reason = |folder| {
        let contents = files(&single.site.path(folder)).into_iter().filter_map(|file| fs::read(file).ok());
        contents.into_iter().any(|bytes| bytes.windows(8).any(|it| it == b"telltale"))
    };
    eventually("the views to show what a search can find", || holds_reason("projector").then_some(()));
    assert!(!holds_reason("nats-1"));

    let client = single.site.client("acme", 0);
    single.site.edit("nats-1/node.conf", "STORE_KEY: \"", "STORE_KEY: \"wrong");
    single.server.start();
    let is_refused = |error: grantlog_client::Error| error.message.contains("wrong encryption key");
    eventually("the projector to say why", || single.ask(&client).is_err_and(is_refused).then_some(()));
    // To create its stream again would erase it.
    single.site.run(&["org", "create", "acme"]).refused("UNAVAILABLE");

    single.site.edit("nats-1/node.conf", "STORE_KEY: \"wrong", "STORE_KEY: \"");
    single.server.start();
    assert_eq!(eventually("the log to be back", || single.ask(&client).ok()), 2);
}

#[test]
fn init_again_keeps_the_keys_and_adds_an_organization() {
    let mut single = Single::start(Site::init(1));
    let site = &single.site;
    let kept = || {
        ["ledger.key", "master.key", "ca.pem", "nats-1/node.conf", "clients/acme/client.json"]
            .map(|it| fs::read(site.path(it)).unwrap())
    };
    let before = kept();
    site.run(&["init", "--orgs", "initech"]).success();
    site.run(&["init", "--servers", "elsewhere.example"]).refused("CONFLICT");
    site.run(&["init", "--orgs", "Not\"One"]).refused("INVALID");
    assert_eq!(kept(), before);

    for reloads in 1..=2 {
        single.server.signal(Signal::HUP);
        let is_done = || single.server.output().matches("Reloaded server configuration").count() == reloads;
        eventually("the reload", || is_done().then_some(()));
    }
    site.insist(&["org", "create", "initech", "--presets", "none"]);
    let client = site.client("initech", 0);
    assert_eq!(eventually("the new account", || single.ask(&client).ok()), 1);
}

#[test]
fn alerts_and_the_dashboard_use_metrics_that_exist() {
    let single = Single::start(Site::init(1));
    single.site.insist(&["--org", "acme", "check", "operator:root", "ledger:read"]);
    single.site.run(&["--org", "acme", "check", "operator:root", "ledger:read", "--seq", "9"]).exits(2);
    let scrape = |(_, port): &(Node, u16)| {
        let (mut connection, mut text) = (TcpStream::connect(("127.0.0.1", *port)).unwrap(), String::new());
        connection.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        connection.read_to_string(&mut text).unwrap();
        text
    };
    // A labelled metric is exported once it has counted something, and a new administrator raises an alert.
    fs::write(single.site.scratch("deputy.yaml"), "principals: [{id: 'agent:deputy'}]").unwrap();
    single.site.insist(&["--org", "acme", "apply", "deputy.yaml"]);
    single.site.insist(&["--org", "acme", "grant", "agent:deputy", "OrgAdmin"]);
    let scraped = || Some(single.services.iter().map(scrape).collect::<String>());
    let exported = eventually("the alert", || scraped().filter(|text| text.contains("new_administrator")));
    let mut series = BTreeSet::new();
    for (name, kind) in exported.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' ')) {
        let endings: &[_] = match kind {
            "counter" => &["_total"],
            "histogram" => &["_bucket", "_sum", "_count"],
            _ => &[""],
        };
        series.extend(endings.iter().map(|ending| format!("{name}{ending}")));
    }
    for file in ["ops/prometheus/alerts.yml", "ops/prometheus/dashboard.json"] {
        let text = fs::read_to_string(repo(file)).unwrap();
        let words = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
        let used: Vec<_> = words.filter(|word| word.starts_with("grantlog_")).collect();
        let unknown: Vec<_> = used.iter().filter(|name| !series.contains(**name)).collect();
        assert!(!used.is_empty() && unknown.is_empty(), "{file} uses {unknown:?}; there are {series:?}");
    }
}
