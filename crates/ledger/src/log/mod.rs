//! An organization's log in JetStream: one stream, to which entries are appended by compare-and-set.
//!
//! A *position* is the stream's count of messages, and is not the ledger's `seq`: see [`frames`].

mod draft;
mod frames;

use async_nats::HeaderValue;
use bytes::Bytes;
use grantlog_client::wire;
use grantlog_model::{Code, Result, check_org_name};
pub use grantlog_views::Stored;
use serde_json::json;

use crate::stream::{self, Stream};

const STREAM_PREFIX: &str = "GRANTLOG_LOG_";
/// NATS announces each stored message, without its body, on `ANNOUNCED.ORG.GENERATION`.
pub(crate) const ANNOUNCED: &str = "grantlog.appended";
/// The most messages that NATS takes as one atomic batch.
const BATCH_MESSAGES: usize = 1000;

/// Where a log ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    /// The position of its last message, or 0.
    pub position: u64,
    /// The first message that it once held and holds no more.
    pub lost: Option<u64>,
    /// It takes no more entries, so the log may go on in a successor.
    pub sealed: bool,
}

/// Some entries, as they are stored. Nothing in it is verified.
#[derive(Clone, Debug, Default)]
pub struct Page {
    /// The entries, in order.
    pub entries: Vec<Stored>,
    /// The position of the last message that they fill.
    pub end: u64,
    /// Why what comes after them cannot be read as an entry.
    pub problem: Option<String>,
}

/// One generation of one organization's log. `recover` starts the next.
#[derive(Clone)]
pub struct Log {
    stream: Stream,
    org: String,
    generation: u32,
}

fn parse_name(stream: &str) -> Option<(&str, u32)> {
    let (org, generation) = stream.strip_prefix(STREAM_PREFIX)?.split_once('_')?;
    check_org_name(org).ok().and(Some((org, generation.parse().ok()?)))
}

impl Log {
    /// A generation, from 1, whether its stream exists or not.
    pub fn new(nats: &async_nats::Client, org: &str, generation: u32) -> Self {
        let stream = Stream { nats: nats.clone(), name: format!("{STREAM_PREFIX}{org}_{generation}") };
        Self { stream, org: org.into(), generation }
    }

    /// The newest generation that has a stream.
    pub async fn find(nats: &async_nats::Client, org: &str) -> Result<Option<Self>> {
        check_org_name(org)?;
        let names = stream::names(nats, &format!("grantlog.log.{org}.*")).await?;
        let generations = names.iter().filter_map(|name| parse_name(name)).filter(|(owner, _)| *owner == org);
        Ok(generations.max().map(|(_, generation)| Self::new(nats, org, generation)))
    }

    /// The organizations that have a log, sorted.
    pub async fn orgs(nats: &async_nats::Client) -> Result<Vec<String>> {
        let names = stream::names(nats, "grantlog.log.>").await?;
        let mut orgs: Vec<_> = names.iter().filter_map(|name| Some(parse_name(name)?.0.to_owned())).collect();
        orgs.sort_unstable();
        orgs.dedup();
        Ok(orgs)
    }

    /// Its stream's name.
    pub fn name(&self) -> &str {
        &self.stream.name
    }

    /// Its generation.
    pub fn generation(&self) -> u32 {
        self.generation
    }

    /// The subject that its stream takes.
    pub fn subject(&self) -> String {
        format!("grantlog.log.{}.{}", self.org, self.generation)
    }

    /// Creates its stream. Never do this because a stream seems to be missing: under a wrong encryption key NATS
    /// hides the stream, and creating it again erases it.
    pub async fn create(&self, replicas: usize) -> Result<()> {
        self.stream.create(self.settings(), replicas).await
    }

    fn settings(&self) -> serde_json::Value {
        let announced = format!("{ANNOUNCED}.{}.{}", self.org, self.generation);
        let republish = json!({"src": self.subject(), "dest": announced, "headers_only": true});
        json!({"subjects": [self.subject()], "discard": "new", "allow_atomic": true, "republish": republish})
    }

    /// Where it ends, or `None` if it has no stream.
    pub async fn head(&self) -> Result<Option<Head>> {
        Ok(self.stream.contents(None).await?.map(|contents| Head {
            position: contents.last_seq,
            sealed: contents.sealed,
            lost: if contents.first_seq > 1 { Some(1) } else { contents.deleted.into_iter().min() },
        }))
    }

    /// Whether the message at `position` ends with these bytes.
    pub(crate) async fn has_ending(&self, position: u64, ending: &[u8]) -> Result<bool> {
        Ok(self.stream.get(position).await?.is_some_and(|message| message.payload.ends_with(ending)))
    }

    /// Whole entries after position `after`: about 8 MB of them, or those up to position `last`. It gives at least
    /// one entry, or a problem.
    pub async fn read(&self, after: u64, last: u64) -> Result<Page> {
        let (mut page, mut joiner) = (Page { end: after, ..Page::default() }, frames::Joiner::default());
        let mut next = after + 1;
        while page.entries.is_empty() {
            let messages = self.stream.read(next, last.max(next + joiner.parts_left().saturating_sub(1))).await?;
            if messages.is_empty() {
                page.problem = Some(format!("it is missing: {} has no message {next}", self.name()));
                break;
            }
            for message in &messages {
                if let Err(problem) = joiner.push(message, &mut page.entries) {
                    return Ok(Page { problem: Some(format!("message {next} of {} {problem}", self.name())), ..page });
                }
                if joiner.parts_left() == 0 {
                    page.end = next;
                }
                next += 1;
            }
        }
        Ok(page)
    }

    /// Stores all these entries or none, if the log still ends at position `after`; `None` means that it does not.
    ///
    /// After an error they may have been stored or not. Only one append may be in flight: a second, sent before the
    /// first is acknowledged, can follow another writer's entry and fork the chain.
    pub async fn append(&self, after: u64, entries: &[Bytes]) -> Result<Option<Page>> {
        self.append_on(&self.subject(), after, entries).await
    }

    async fn append_on(&self, subject: &str, after: u64, entries: &[Bytes]) -> Result<Option<Page>> {
        let (mut messages, entries) = frames::cut(after, entries, wire::part_bytes(self.stream.nats.max_payload()));
        let count = messages.len();
        if count > BATCH_MESSAGES {
            return Err(Code::Limit.error("the change takes too many messages: raise NATS's max_payload to 1 MB"));
        }
        let batch = format!("{:032x}", rand::random::<u128>());
        for (index, (headers, _)) in messages.iter_mut().enumerate() {
            if index == 0 {
                headers.insert("Nats-Expected-Last-Sequence", HeaderValue::from(after));
            }
            if count > 1 {
                headers.insert("Nats-Batch-Id", batch.as_str());
                headers.insert("Nats-Batch-Sequence", HeaderValue::from(index + 1));
            }
        }
        let Some((mut headers, payload)) = messages.pop() else {
            return Ok(Some(Page { end: after, ..Page::default() }));
        };
        if count > 1 {
            headers.insert("Nats-Batch-Commit", "1");
        }
        for (headers, payload) in messages {
            self.stream.stage(subject, headers, payload).await?;
        }
        match self.stream.publish(subject, headers, payload, count as u32).await? {
            Some(end) if end != after + count as u64 => {
                Err(Code::Unavailable.error(format!("{} stored the entries at another place than asked", self.name())))
            }
            end => Ok(end.map(|end| Page { entries, end, problem: None })),
        }
    }
}
