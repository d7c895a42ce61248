//! Whether the streams keep what they are given.

use async_nats::jetstream::stream::{Info, RetentionPolicy, StorageType};
use futures_util::TryStreamExt;

use super::{Findings, Verdict};
use crate::nats::NatsSettings;

pub(super) async fn examine(service: &NatsSettings, findings: &mut Findings) {
    let listed = match service.connect("grantlog doctor").await {
        Ok(connection) => {
            async_nats::jetstream::new(connection).streams().try_collect().await.map_err(|it| it.to_string())
        }
        Err(error) => Err(error.message),
    };
    let mut streams: Vec<Info> = match listed {
        Ok(streams) => streams,
        Err(cause) => return findings.add("streams", Verdict::Fail, format!("JetStream does not list them: {cause}")),
    };
    streams.retain(|stream| stream.config.name.starts_with("GRANTLOG_"));
    if streams.is_empty() {
        let detail = "there are none. If there should be, NATS may have the wrong encryption key: create nothing";
        return findings.add("streams", Verdict::Warn, detail);
    }
    let kept_for_good = |it: &&Info| {
        ["LOG_", "VAULT_", "KEYS_"].iter().any(|kind| it.config.name["GRANTLOG_".len()..].starts_with(kind))
    };
    let leaky = streams.iter().filter(kept_for_good).filter_map(|it| Some(format!("{} {}", it.config.name, leak(it)?)));
    findings.judge("streams", Verdict::Fail, leaky, "no log, vault or key store can lose a message");

    let single = streams.iter().filter(|it| it.config.num_replicas < 3).count();
    let single =
        (single > 0).then(|| format!("{single} streams have fewer than three copies, and cannot lose a server"));
    let behind = streams.iter().filter_map(|stream| {
        let (name, cluster) =
            (&stream.config.name, stream.cluster.as_ref().filter(|_| stream.config.num_replicas > 1)?);
        match cluster.replicas.iter().find(|peer| peer.offline || !peer.current) {
            _ if cluster.leader.is_none() => Some(format!("{name} has no leader")),
            peer => peer.map(|peer| format!("the copy of {name} on {} is behind", peer.name)),
        }
    });
    findings.judge(
        "replicas",
        Verdict::Warn,
        single.into_iter().chain(behind),
        "every stream has three current copies or more",
    );
}

fn leak(stream: &Info) -> Option<&'static str> {
    let config = &stream.config;
    let is_limited = config.max_messages > 0 || config.max_messages_per_subject > 0 || config.max_bytes > 0;
    [
        (config.storage != StorageType::File, "is kept in memory"),
        (config.retention != RetentionPolicy::Limits, "drops a message once it is read"),
        (is_limited || !config.max_age.is_zero(), "has a limit on its size or age"),
        (!config.deny_delete || !config.deny_purge, "allows deletes or purges"),
        (stream.state.first_sequence > 1, "has lost its first messages"),
    ]
    .into_iter()
    .find_map(|(holds, fault)| holds.then_some(fault))
}
