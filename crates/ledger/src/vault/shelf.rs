//! The few things that the vault asks of a stream.

use async_nats::{HeaderMap, HeaderValue};
use bytes::Bytes;
use grantlog_model::Result;
use serde_json::json;

use crate::stream::Stream;

/// How much goes into one message: well under NATS's 1 MiB, which a single profile may come near.
pub(super) const MESSAGE_BYTES: usize = 384 << 10;

pub(super) struct Shelf {
    pub stream: Stream,
    /// Its messages' subjects are this and one more token.
    pub prefix: String,
}

impl Shelf {
    pub async fn create(&self, replicas: usize) -> Result<()> {
        if self.stream.contents(None).await?.is_some() {
            return Ok(());
        }
        self.stream.create(json!({"subjects": [format!("{}.*", self.prefix)], "discard": "new"}), replicas).await
    }

    /// Stores a message. With `after`, only as the next after that one: false if it is not, or the stream is gone.
    pub async fn append(&self, token: &str, after: Option<u64>, payload: Bytes) -> Result<bool> {
        let mut headers = HeaderMap::new();
        if let Some(after) = after {
            headers.insert("Nats-Expected-Last-Sequence", HeaderValue::from(after));
        }
        match self.stream.publish(&format!("{}.{token}", self.prefix), headers, payload, 1).await {
            Err(_) if after.is_some() && self.stream.contents(None).await?.is_none() => Ok(false),
            stored => Ok(stored?.is_some()),
        }
    }

    /// Whether it exists and holds a message with this last token.
    pub async fn holds(&self, token: &str) -> Result<bool> {
        let contents = self.stream.contents(Some(&format!("{}.{token}", self.prefix))).await?;
        Ok(contents.is_some_and(|contents| !contents.subjects.is_empty()))
    }

    /// Some of the messages that follow `after`, or `None` if there is no stream that has come so far.
    pub async fn page(&self, after: u64) -> Result<Option<Vec<Bytes>>> {
        let last = match self.stream.contents(None).await?.map(|contents| contents.last_seq) {
            Some(last) if last > after => last,
            last => return Ok((last == Some(after)).then(Vec::new)),
        };
        match self.stream.read(after + 1, last).await {
            Err(_) if self.stream.contents(None).await?.is_none() => Ok(None),
            Err(error) => Err(error),
            // One that NATS has lost stands as an empty one, which is damaged.
            Ok(page) if page.is_empty() => Ok(Some(vec![Bytes::new()])),
            Ok(page) => Ok(Some(page.into_iter().map(|message| message.payload).collect())),
        }
    }
}
