//! What each client's credentials can reach, found by trying them on subjects that no stream and no organization has.

use std::fs;
use std::path::Path;
use std::time::Duration;

use async_nats::Client;
use futures_util::{FutureExt, StreamExt};
use grantlog_client::wire;

use super::{Findings, Verdict};
use crate::directory::{CLIENT_FILE, ClientFile};
use crate::nats::NatsSettings;

type Failure = Box<dyn std::error::Error + Send + Sync>;

pub(super) async fn examine(dir: &Path, service: &NatsSettings, findings: &mut Findings) {
    // The streams' examination has said why, if this fails.
    let Ok(service) = service.connect("grantlog doctor").await else { return };
    let folders = fs::read_dir(dir.join("clients")).into_iter().flatten().flatten();
    let mut clients: Vec<_> = folders.map(|it| (it.path(), it.file_name().into_string().ok())).collect();
    clients.push((dir.to_owned(), None));
    clients.sort();
    let mut faults = Vec::new();
    for (folder, org) in &clients {
        let found = probe(&service, folder, org.as_deref()).await;
        let found = found.unwrap_or_else(|cause| vec![format!("cannot be tried: {cause}")]);
        faults.extend(found.into_iter().map(|fault| format!("{} {fault}", folder.join(CLIENT_FILE).display())));
    }
    let well = format!("no client.json, of {} tried, reaches the log, JetStream or another's replies", clients.len());
    findings.judge("isolation", Verdict::Fail, faults, &well);
}

/// Listens as a service while the client in `folder` publishes. Without `org`, it may address every organization.
async fn probe(service: &Client, folder: &Path, org: Option<&str>) -> Result<Vec<String>, Failure> {
    let client = NatsSettings::default().or(ClientFile::read(folder)?.nats, folder).connect("grantlog doctor").await?;
    let nobody = format!("doctor-{:016x}", rand::random::<u64>());
    let mut forbidden = vec![
        (format!("grantlog.log.{nobody}.1"), "may write to the log"),
        (format!("$JS.API.STREAM.DELETE.{nobody}"), "may delete streams"),
        (format!("$JS.API.STREAM.UPDATE.{nobody}"), "may change streams"),
    ];
    forbidden.extend(org.map(|_| (wire::subject(&nobody, "doctor"), "may query another organization")));
    let mut listeners = Vec::new();
    for (subject, _) in &forbidden {
        listeners.push(service.subscribe(subject.clone()).await?);
    }
    let own = wire::subject(org.unwrap_or(&nobody), &nobody);
    let mut last = service.subscribe(own.clone()).await?;

    // One connection's messages keep their order, so once the last has come the others have had their chance. They
    // are sent until then, since in a cluster a subscription takes a moment to be known.
    let reply = client.new_inbox();
    let mut arrival = None;
    for _ in 0..10 {
        service.flush().await?;
        for (subject, _) in &forbidden {
            client.publish(subject.clone(), "".into()).await?;
        }
        client.publish_with_reply(own.clone(), reply.clone(), "".into()).await?;
        let was_known = arrival.is_some();
        arrival = tokio::time::timeout(Duration::from_secs(1), last.next()).await.ok().flatten();
        if was_known && arrival.is_some() {
            break;
        }
    }
    let arrival = arrival.ok_or("its requests do not reach the services")?;
    let reached =
        listeners.iter_mut().zip(forbidden).filter_map(|(it, (_, fault))| it.next().now_or_never().map(|_| fault));
    let shared = arrival.reply.is_some_and(|it| it.as_str() == reply);
    let shared = shared.then_some("shares the services' NATS account, where it can overhear replies or aim them");
    Ok(reached.chain(shared).map(str::to_owned).collect())
}
