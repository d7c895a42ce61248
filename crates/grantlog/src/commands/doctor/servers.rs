//! What each NATS server says of itself, and which services answer.

use std::collections::BTreeMap;
use std::time::Duration;

use async_nats::{Client, ServerAddr};
use chrono::{DateTime, TimeDelta, Utc};
use futures_util::StreamExt;
use serde_json::Value;
use tokio::time::timeout;

use super::{Findings, Verdict};
use crate::deployment::Address;
use crate::nats::NatsSettings;

/// How long the first answer to a broadcast is awaited, and how long each later one.
const PATIENCE: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(1)];
const CLOCKS_APART: TimeDelta = TimeDelta::seconds(30);
const RENEW_BEFORE: TimeDelta = TimeDelta::days(30);

pub(super) struct Reached {
    pub connection: Client,
    pub count: usize,
}

/// Connects to each server in turn.
pub(super) async fn examine(client: &NatsSettings, findings: &mut Findings) -> Option<Reached> {
    let urls: Vec<_> = client.nats_url.iter().flat_map(|urls| urls.split(',')).map(str::trim).collect();
    // Whoever holds the credentials may have given them with the first URL alone.
    let login = urls.iter().find_map(|url| Some(url.split_once("://")?.1.rsplit_once('@')?.0));
    let (mut faults, mut plain, mut open, mut connections) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for server in urls.iter().filter_map(|url| url.parse::<ServerAddr>().ok()) {
        let address = Address { host: server.host().into(), port: server.port() };
        let at = |login: &str| Some(format!("{}://{login}{address}", server.scheme()));
        let alone =
            NatsSettings { nats_url: at(&login.map(|it| format!("{it}@")).unwrap_or_default()), ..client.clone() };
        let connection = match alone.connect("grantlog doctor").await {
            Ok(connection) => connection,
            Err(error) => {
                faults.push(error.message);
                continue;
            }
        };
        let info = connection.server_info();
        if !connection.is_server_compatible(2, 12, 0) {
            faults.push(format!("{address} runs nats-server {}, and grantlog needs 2.12", info.version));
        }
        if !info.tls_required {
            plain.push(address.clone());
        }
        let stranger = NatsSettings { nats_url: at(""), nats_ca: client.nats_ca.clone(), ..NatsSettings::default() };
        if stranger.connect("grantlog doctor").await.is_ok() {
            open.push(format!("{address} lets anyone in with no credentials"));
        }
        connections.push(connection);
    }
    let count = connections.len();
    if count == 0 && faults.is_empty() {
        faults.push("client.json names no NATS server that can be read".into());
    }
    findings.judge("servers", Verdict::Fail, faults, &format!("{count} of {count} answer, and are recent enough"));
    let connection = connections.pop()?;
    let verdict = if plain.iter().all(Address::is_loopback) { Verdict::Warn } else { Verdict::Fail };
    let plain = plain.iter().map(|it| format!("{it} does not require TLS, so passwords and names travel in the clear"));
    findings.judge("tls", verdict, plain, "every server requires TLS");
    findings.judge("credentials", Verdict::Fail, open, "every server requires credentials");
    Some(Reached { connection, count })
}

pub(super) async fn examine_settings(system: Option<NatsSettings>, servers: usize, findings: &mut Findings) {
    let Some(system) = system else {
        return findings.add(
            "sync",
            Verdict::Warn,
            "not examined: give --system-url, so that the servers can be asked",
        );
    };
    let connection = match system.connect("grantlog doctor").await {
        Ok(connection) => connection,
        Err(error) => return findings.add("sync", Verdict::Fail, format!("as the system account: {}", error.message)),
    };
    let replies = broadcast(&connection, "$SYS.REQ.SERVER.PING.VARZ", servers).await;
    let name = |reply: &Value| reply["server"]["name"].as_str().unwrap_or("a server").to_owned();
    let lazy = replies.iter().filter(|reply| reply["data"]["jetstream"]["config"]["sync_always"] != true);
    let lazy = lazy.map(|it| {
        format!("{} acknowledges before it syncs, so a crash loses changes: set `sync_interval: always`", name(it))
    });
    let silent =
        (replies.len() < servers).then(|| format!("only {} of {servers} servers gave their settings", replies.len()));
    findings.judge("sync", Verdict::Fail, lazy.chain(silent), "every server syncs before it acknowledges");

    let time = |value: &Value| serde_json::from_value::<DateTime<Utc>>(value.clone()).ok();
    let apart =
        replies.iter().filter(|it| time(&it["data"]["now"]).is_some_and(|now| (now - Utc::now()).abs() > CLOCKS_APART));
    let apart =
        apart.map(|it| format!("the clock of {} is over {} s from this one", name(it), CLOCKS_APART.num_seconds()));
    findings.judge("clocks", Verdict::Warn, apart, "the servers' clocks agree with this one");

    let ends: Vec<_> =
        replies.iter().filter_map(|it| Some((name(it), time(&it["data"]["tls_cert_not_after"])?))).collect();
    if let Some(first) = ends.iter().map(|(_, end)| end.date_naive()).min() {
        let ending = ends.iter().filter(|(_, end)| *end - Utc::now() < RENEW_BEFORE);
        let ending = ending.map(|(name, end)| format!("that of {name} ends on {}: `init` renews it", end.date_naive()));
        findings.judge("certificates", Verdict::Warn, ending, &format!("the servers' are valid until {first}"));
    }
}

pub(super) async fn examine_services(connection: &Client, findings: &mut Findings) {
    let mut counts = BTreeMap::from([("projector", 0), ("sequencer", 0)]);
    for reply in broadcast(connection, "$SRV.PING", 0).await {
        let name = reply["name"].as_str().unwrap_or_default();
        counts.iter_mut().filter(|(service, _)| name.ends_with(**service)).for_each(|(_, count)| *count += 1);
    }
    for (service, count) in counts {
        match count {
            0 => findings.add("services", Verdict::Fail, format!("no {service} answers: `grantlog serve {service}`")),
            1 => findings.add("services", Verdict::Warn, format!("one {service} answers, with none to take over")),
            _ => findings.add("services", Verdict::Ok, format!("{count} {service}s answer")),
        }
    }
}

/// Every answer to a request that many may answer. It waits longer for the first, and for as many as are `expected`.
async fn broadcast(connection: &Client, subject: &'static str, expected: usize) -> Vec<Value> {
    let inbox = connection.new_inbox();
    let Ok(mut answers) = connection.subscribe(inbox.clone()).await else { return Vec::new() };
    let mut replies = Vec::new();
    if connection.publish_with_reply(subject, inbox, "".into()).await.is_ok() {
        while let Ok(Some(answer)) =
            timeout(PATIENCE[usize::from(replies.len() >= expected.max(1))], answers.next()).await
            && let Ok(reply) = serde_json::from_slice(&answer.payload)
        {
            replies.push(reply);
        }
    }
    replies
}
