//! The part of JetStream that the ledger uses. It needs no consumer, so an idle organization costs NATS nothing.

use std::collections::BTreeMap;
use std::time::Duration;

use async_nats::{HeaderMap, Request, StatusCode};
use bytes::Bytes;
use futures_util::StreamExt;
use grantlog_client::wire::Blob;
use grantlog_model::{Code, Error, Result};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const TIMEOUT: Duration = Duration::from_secs(4);
/// A replica waits longer than this before it calls an election, so until then no other leader can have written.
const LEADER_LEASE: Duration = Duration::from_millis(3500);
/// What one read asks for.
pub(crate) const PAGE_BYTES: usize = 8 << 20;
const PAGE_MESSAGES: u64 = 4096;

const NO_MESSAGE: u32 = 10037;
const NO_STREAM: u32 = 10059;
const WRONG_LAST_SEQUENCE: [u32; 2] = [10071, 10164];

#[derive(Deserialize)]
struct Refusal {
    #[serde(default)]
    err_code: u32,
    #[serde(default)]
    description: String,
}

/// What a stream holds.
#[derive(Debug, Default, Deserialize)]
pub(crate) struct Contents {
    pub first_seq: u64,
    pub last_seq: u64,
    #[serde(default)]
    pub deleted: Vec<u64>,
    /// Those that were asked for, each with its number of messages.
    #[serde(default)]
    pub subjects: BTreeMap<String, u64>,
    /// It takes no more writes.
    #[serde(skip)]
    pub sealed: bool,
}

#[derive(Deserialize)]
struct Cluster {
    #[serde(default)]
    leader: String,
    #[serde(default)]
    replicas: Vec<Peer>,
}

#[derive(Deserialize)]
struct Peer {
    /// Nanoseconds since it was heard from, or 0 if it never was.
    #[serde(default)]
    active: i64,
}

impl Cluster {
    /// A leader that was paused or cut off still answers for a while, with a head that may be old.
    fn holds_lease(&self) -> bool {
        let heard = self.replicas.iter().filter(|peer| (1..LEADER_LEASE.as_nanos() as i64).contains(&peer.active));
        self.replicas.is_empty() || (!self.leader.is_empty() && 2 * (heard.count() + 1) > self.replicas.len() + 1)
    }
}

/// One stored message.
pub(crate) struct Stored {
    pub position: u64,
    pub headers: HeaderMap,
    pub payload: Bytes,
}

impl Stored {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.as_str())
    }
}

#[derive(Clone)]
pub(crate) struct Stream {
    pub nats: async_nats::Client,
    pub name: String,
}

fn unreachable(cause: impl std::fmt::Display) -> Error {
    Code::Unavailable.error(format!("JetStream cannot be reached: {cause}"))
}

async fn within<T, E: std::fmt::Display>(limit: Duration, work: impl Future<Output = Result<T, E>>) -> Result<T> {
    tokio::time::timeout(limit, work).await.map_err(|_| unreachable("it timed out"))?.map_err(unreachable)
}

/// Gives `None` for a refusal with one of the `expected` codes.
async fn ask<T: DeserializeOwned>(
    nats: &async_nats::Client,
    subject: String,
    request: Request,
    limit: Duration,
    expected: &[u32],
) -> Result<Option<T>> {
    #[derive(Deserialize)]
    struct Reply {
        error: Option<Refusal>,
    }
    if nats.connection_state() != async_nats::connection::State::Connected {
        return Err(unreachable("the connection to NATS is down"));
    }
    let reply = within(limit, nats.send_request(subject, request.timeout(None))).await?;
    match serde_json::from_slice::<Reply>(&reply.payload).map_err(unreachable)?.error {
        None => serde_json::from_slice(&reply.payload).map(Some).map_err(unreachable),
        Some(refusal) if expected.contains(&refusal.err_code) => Ok(None),
        Some(refusal) => Err(Code::Unavailable.error(format!("JetStream refused: {}", refusal.description))),
    }
}

fn body(value: &Value) -> Request {
    Request::new().payload(value.to_string().into())
}

/// The names of the streams that take any subject under `filter`.
pub(crate) async fn names(nats: &async_nats::Client, filter: &str) -> Result<Vec<String>> {
    #[derive(Default, Deserialize)]
    struct Page {
        total: usize,
        streams: Option<Vec<String>>,
    }
    let mut names = Vec::new();
    loop {
        let request = body(&json!({"subject": filter, "offset": names.len()}));
        let page: Page = ask(nats, "$JS.API.STREAM.NAMES".into(), request, TIMEOUT, &[]).await?.unwrap_or_default();
        let found = page.streams.unwrap_or_default();
        let done = found.is_empty() || names.len() + found.len() >= page.total;
        names.extend(found);
        if done {
            return Ok(names);
        }
    }
}

impl Stream {
    async fn api<T: DeserializeOwned>(&self, verb: &str, request: &Value, expected: &[u32]) -> Result<Option<T>> {
        let limit = if verb == "CREATE" { TIMEOUT * 4 } else { TIMEOUT };
        ask(&self.nats, format!("$JS.API.STREAM.{verb}.{}", self.name), body(request), limit, expected).await
    }

    fn config(&self, mut settings: Value, replicas: usize) -> Value {
        let fixed = json!({
            "name": self.name, "num_replicas": replicas, "storage": "file",
            "deny_delete": true, "deny_purge": true, "allow_direct": true,
        });
        if let (Some(settings), Value::Object(fixed)) = (settings.as_object_mut(), fixed) {
            settings.extend(fixed);
        }
        settings
    }

    /// Under a wrong encryption key NATS hides a stream, and creating it again erases it. So this is only for a new
    /// organization, or for one whose log has just been read.
    pub async fn create(&self, settings: Value, replicas: usize) -> Result<()> {
        self.api::<Value>("CREATE", &self.config(settings, replicas), &[]).await.map(drop)
    }

    /// Creates the stream, with the same caution, or brings its `max_age` to that of `settings`. True if it was missing.
    pub async fn provide(&self, settings: Value, replicas: usize) -> Result<bool> {
        let Some(mut info) = self.api::<Value>("INFO", &json!({}), &[NO_STREAM]).await? else {
            return self.create(settings, replicas).await.map(|()| true);
        };
        if let (Some(wanted), Some(config)) = (settings.get("max_age"), info["config"].as_object_mut())
            && config.insert("max_age".into(), wanted.clone()).as_ref() != Some(wanted)
            && let Err(error) = self.api::<Value>("UPDATE", &info["config"], &[]).await
        {
            let message = "the stream keeps its old retention: changing it takes the sequencer's NATS credentials";
            tracing::warn!(stream = self.name, cause = error.message, "{message}");
        }
        Ok(false)
    }

    /// How many copies NATS keeps.
    pub async fn replicas(&self) -> Result<usize> {
        let info = self.api::<Value>("INFO", &json!({}), &[]).await?.unwrap_or_default();
        Ok(info["config"]["num_replicas"].as_u64().map_or(1, |replicas| replicas as usize))
    }

    /// Changes these settings, and leaves the others.
    pub async fn update(&self, settings: Value) -> Result<()> {
        let mut info = self.api::<Value>("INFO", &json!({}), &[]).await?.unwrap_or_default();
        if let (Some(config), Value::Object(settings)) = (info["config"].as_object_mut(), settings) {
            config.extend(settings);
        }
        self.api::<Value>("UPDATE", &info["config"], &[]).await.map(drop)
    }

    /// Deletes the stream if it is there, with all its files on every server.
    pub async fn delete(&self) -> Result<()> {
        let subject = format!("$JS.API.STREAM.DELETE.{}", self.name);
        ask::<Value>(&self.nats, subject, Request::new(), TIMEOUT * 4, &[NO_STREAM]).await.map(drop)
    }

    /// What the stream holds, by its leader's word, with the `subjects` that match a filter. `None`: no such stream.
    pub async fn contents(&self, subjects: Option<&str>) -> Result<Option<Contents>> {
        #[derive(Deserialize)]
        struct Settings {
            #[serde(default)]
            sealed: bool,
        }
        #[derive(Deserialize)]
        struct Info {
            state: Contents,
            config: Settings,
            cluster: Option<Cluster>,
        }
        let request = json!({"deleted_details": true, "subjects_filter": subjects.unwrap_or_default()});
        match self.api::<Info>("INFO", &request, &[NO_STREAM]).await? {
            Some(Info { cluster: Some(cluster), .. }) if !cluster.holds_lease() => {
                Err(unreachable(format!("{} has no leader that a quorum follows", self.name)))
            }
            info => Ok(info.map(|info| Contents { sealed: info.config.sealed, ..info.state })),
        }
    }

    /// The message at a position, by the leader's word.
    pub async fn get(&self, position: u64) -> Result<Option<Stored>> {
        self.get_by(json!({"seq": position})).await
    }

    /// The newest message on a subject, by the leader's word.
    pub async fn last(&self, subject: &str) -> Result<Option<Stored>> {
        self.get_by(json!({"last_by_subj": subject})).await
    }

    async fn get_by(&self, request: Value) -> Result<Option<Stored>> {
        #[derive(Deserialize)]
        struct Reply {
            message: Raw,
        }
        #[derive(Deserialize)]
        struct Raw {
            seq: u64,
            #[serde(default)]
            hdrs: Blob,
            #[serde(default)]
            data: Blob,
        }
        Ok(self.api("MSG.GET", &request, &[NO_MESSAGE, NO_STREAM]).await?.map(|Reply { message }| {
            let text = String::from_utf8_lossy(&message.hdrs.0);
            let fields = text.lines().skip(1).filter_map(|line| line.split_once(':'));
            let headers = fields.filter_map(|(name, value)| Some((name.parse().ok()?, value.trim().parse().ok()?)));
            Stored { position: message.seq, headers: headers.collect(), payload: message.data.0 }
        }))
    }

    /// Consecutive messages from `first`, up to `last` or a page of them. None means that `first` is not there.
    pub async fn read(&self, first: u64, last: u64) -> Result<Vec<Stored>> {
        // Any replica serves a direct read, and it may be behind.
        match self.read_direct(first, (last.saturating_sub(first) + 1).min(PAGE_MESSAGES)).await {
            page if page.is_empty() => Ok(self.get(first).await?.into_iter().collect()),
            page => Ok(page),
        }
    }

    async fn read_direct(&self, first: u64, count: u64) -> Vec<Stored> {
        let (inbox, mut page) = (self.nats.new_inbox(), Vec::new());
        let request = json!({"seq": first, "batch": count, "max_bytes": PAGE_BYTES, "next_by_subj": ">"}).to_string();
        let read = async {
            let mut replies = self.nats.subscribe(inbox.clone()).await.ok()?;
            self.nats
                .publish_with_reply(format!("$JS.API.DIRECT.GET.{}", self.name), inbox, request.into())
                .await
                .ok()?;
            while (page.len() as u64) < count {
                let reply = replies.next().await.filter(|reply| reply.status.is_none_or(|it| it == StatusCode::OK))?;
                let headers = reply.headers?;
                let position = headers.get_last("Nats-Sequence")?.as_str().parse().ok();
                let position = position.filter(|position| *position == first + page.len() as u64)?;
                page.push(Stored { position, headers, payload: reply.payload });
            }
            Some(())
        };
        tokio::time::timeout(TIMEOUT / 4, read).await.ok();
        page
    }

    /// Sends a message of an atomic batch that is not its last.
    pub async fn stage(&self, subject: &str, headers: HeaderMap, payload: Bytes) -> Result<()> {
        within(TIMEOUT, self.nats.publish_with_headers(subject.to_owned(), headers, payload)).await
    }

    /// Stores a message if the last on its subject is at `position`, which is 0 for none.
    pub async fn publish_after(&self, subject: &str, position: u64, payload: Bytes) -> Result<Option<u64>> {
        let mut headers = HeaderMap::new();
        headers.insert("Nats-Expected-Last-Subject-Sequence", async_nats::HeaderValue::from(position));
        self.publish(subject, headers, payload, 1).await
    }

    /// Stores a message, or the batch of `messages` that it ends, and gives its position. `None` means that an
    /// expected sequence in its headers did not hold. After an error it may have been stored or not.
    pub async fn publish(
        &self,
        subject: &str,
        headers: HeaderMap,
        payload: Bytes,
        messages: u32,
    ) -> Result<Option<u64>> {
        #[derive(Deserialize)]
        struct Ack {
            seq: u64,
        }
        let (request, limit) = (Request::new().headers(headers).payload(payload), TIMEOUT + TIMEOUT / 8 * messages);
        Ok(ask(&self.nats, subject.to_owned(), request, limit, &WRONG_LAST_SEQUENCE).await?.map(|Ack { seq }| seq))
    }
}
